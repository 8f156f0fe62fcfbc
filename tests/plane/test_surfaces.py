"""`reconstruct_surface`, as a user calls it."""

import numpy as np
import pytest
from plane_problems import INNER, flown, hills, rms, scattered
from scipy.interpolate import griddata

from mlrecon import InputError, OptionError, reconstruct_surface


def error(surface, field=hills):
    return surface(*INNER) - field(*INNER)


@pytest.fixture(scope="module")
def plain():
    return reconstruct_surface(*scattered(200))


def test_the_noise_the_map_and_its_band(plain):
    assert plain.noise == pytest.approx(0.05, rel=0.2)
    assert rms(error(plain)) < 0.035
    assert 0.6 < rms(error(plain) / plain.std(*INNER)) < 1.3
    assert plain.warnings == ()
    assert not plain.outliers.any()
    assert plain.track_offset is None
    widths = plain.std([0.5, 1.1, 1.4], 0.5)
    assert widths[0] < widths[1] / 3 < widths[2] / 6
    assert plain([0.1, 0.2, 0.3], [[0.1], [0.2]]).shape == (2, 3)


def test_no_unit_or_origin_matters(plain):
    x, y, values = scattered(200)
    other = reconstruct_surface(5e5 + 4e3 * x, 1e-6 * y - 7e-6, 1e20 * values + 3e21)
    at = 5e5 + 4e3 * INNER[0], 1e-6 * INNER[1] - 7e-6
    np.testing.assert_allclose(other(*at) / 1e20 - 30, plain(*INNER), atol=1e-5)
    np.testing.assert_allclose(other.std(*at) / 1e20, plain.std(*INNER), rtol=1e-3)
    np.testing.assert_allclose(other.bandwidths, np.divide(plain.bandwidths, [4e3, 1e-6]), 1e-3)


def test_a_trend_goes_on_past_the_samples():
    surface = reconstruct_surface(*scattered(80, field=lambda x, y: 3 * x - 2 * y))
    assert surface(2, -1) == pytest.approx(8, abs=0.4)


def test_fringes_with_two_spacings_a_cycle_are_found():
    def fringes(x, y):
        return np.cos(20 * x - 35 * y) + np.cos(3 * y)

    surface = reconstruct_surface(*scattered(200, field=fringes))
    across, up, density = surface.spectrum()
    density[:, across < 1] = density[up > -1] = 0
    row, column = np.unravel_index(density.argmax(), density.shape)
    assert rms(error(surface, fringes)) < 0.1
    assert 2 * np.pi * np.array([across[column], up[row]]) == pytest.approx([20, -35], abs=2)


def test_many_samples_show_what_no_patch_can():
    """The hills lie under the noise, and a line lies far under the hills."""

    def striped(x, y):
        return hills(x, y) + 0.17 * np.sin(150 * x + 60 * y)

    x, y, values = scattered(120_000, noise=2, field=striped)
    values[::5000] += 40
    surface = reconstruct_surface(x, y, values)
    assert surface.log["route"] == "series"
    assert surface.noise == pytest.approx(2, rel=0.05)
    assert np.array_equal(np.flatnonzero(surface.outliers), np.arange(0, 120_000, 5000))
    assert rms(error(surface, striped)) < 0.085
    assert 0.6 < rms(error(surface, striped) / surface.std(*INNER)) < 1.3


def test_the_band_follows_noise_that_changes_over_the_map():
    count = 250
    x, y, _ = scattered(count)
    noise = np.where(x > 0.5, 0.3, 0.05) * np.random.default_rng(1).standard_normal(count)
    widths = reconstruct_surface(x, y, hills(x, y) + noise).std(*INNER)
    assert widths[INNER[0] > 0.65].mean() > 2 * widths[INNER[0] < 0.35].mean()


def test_sigmas_weigh_the_samples_and_are_checked():
    x, y, _ = scattered(200)
    sigma = np.where(np.arange(200) % 3, 0.02, 1)
    values = hills(x, y) + sigma * np.random.default_rng(1).standard_normal(200)
    surface = reconstruct_surface(x, y, values, sigma=sigma)
    assert (rms(error(surface)) < 0.03, surface.warnings) == (True, ())
    assert "`sigma`" in reconstruct_surface(x, y, values, sigma=sigma / 20).warnings[0]


@pytest.mark.parametrize(("every", "size"), [(25, 6), (100, 1e7), (10, 6)])
def test_outliers_are_set_aside(every, size):
    x, y, values = scattered(250)
    values[3::every] += size
    x[0] = np.nan
    surface = reconstruct_surface(x, y, values)
    assert np.array_equal(np.flatnonzero(surface.outliers), np.arange(3, 250, every))
    assert rms(error(surface)) < 0.04
    assert '`outliers="keep"`' in surface.warnings[0]


def test_outliers_on_request():
    x, y, values = scattered(100)
    values[3] += 20
    dropped = reconstruct_surface(x, y, values, outliers="drop")
    assert (dropped.outliers.sum(), dropped.warnings) == (1, ())
    assert not reconstruct_surface(x, y, values, outliers="keep").outliers.any()


@pytest.mark.parametrize(
    "field",
    [lambda x, y: np.exp(-250 * ((x - 0.5) ** 2 + (y - 0.5) ** 2)), lambda x, y: 1.0 * (x + y > 1)],
)
def test_a_peak_and_a_cliff_are_no_outliers(field):
    assert not reconstruct_surface(*scattered(250, 0.003, field)).outliers.any()


def test_lines_that_disagree_are_levelled_and_a_wrong_stretch_is_set_aside():
    x, y, line = flown(9, 3, 50)
    rng = np.random.default_rng(0)
    offsets = rng.normal(0, 0.3, 12)
    values = hills(x, y) + (offsets - offsets.mean())[line] + 0.02 * rng.standard_normal(600)
    values[205:235] += 15
    surface = reconstruct_surface(x, y, values)
    assert np.array_equal(np.flatnonzero(surface.outliers), np.arange(205, 235))
    assert surface.track_offset == pytest.approx(offsets.std(), rel=0.4)
    assert rms(error(surface)) < 0.03


def ridge(x, y):
    return 50 * np.exp(-25 * (y - 0.5) ** 2) + 2 * np.sin(7 * x)


def test_lines_along_a_ridge_keep_it_as_shuffled_rows_do():
    x, y, _ = flown(9, 0, 30)
    values = ridge(x, y) + 0.1 * np.random.default_rng(0).standard_normal(270)
    rows = np.random.default_rng(1).permutation(270)
    surface = reconstruct_surface(x, y, values)
    assert surface.track_offset is None
    assert rms(error(surface, ridge)) < 0.2
    shuffled = reconstruct_surface(x[rows], y[rows], values[rows])
    np.testing.assert_allclose(surface(*INNER), shuffled(*INNER), atol=1e-5)


def test_large_offsets_of_lines_that_do_not_cross_are_taken_out_with_a_warning():
    x, y, line = flown(10, 0, 32)
    rng = np.random.default_rng(0)
    values = np.sin(6 * x) + 0.5 * (-1) ** (line * line // 3) + 0.05 * rng.standard_normal(320)
    surface = reconstruct_surface(x, y, values)
    assert np.ptp(surface(0.5, np.linspace(0, 1, 50))) < 0.3
    assert "do not cross" in surface.warnings[0]
    assert surface.validation.error == pytest.approx(0.05, rel=0.3)
    assert rms(reconstruct_surface(x, y, values, track_offsets=False)(x, y) - values) < 0.06


def test_the_order_of_the_rows_does_not_choose_the_patches():
    columns = np.array(scattered(400, noise=0.3))
    first, second = (reconstruct_surface(*own) for own in (columns, columns[:, ::-1]))
    np.testing.assert_allclose(first(*INNER), second(*INNER), atol=1e-8)


def test_two_high_readings_draw_no_streak():
    x, y, values = scattered(150, noise=0.5, field=lambda x, y: x)
    x[:2], y[:2], values[:2] = (0.4, 0.5), (0.5, 0.56), (90, 70)
    surface = reconstruct_surface(x, y, values, outliers="keep")
    steps = np.linspace(0, 1, 101)
    far = np.hypot(steps - 0.45, steps[:, None] - 0.53) > 0.2
    assert np.abs(surface(steps, steps[:, None]) - steps)[far].max() < 4


def test_storms_do_not_hide_that_neighbours_are_alike():
    x, y, logs = scattered(100, 0.9, lambda x, y: 2 * np.sin(7 * x) * np.cos(6 * y), seed=3)
    surface = reconstruct_surface(x, y, np.exp(logs), outliers="keep")
    assert surface.validation.error > 0.95 * np.exp(logs).std()
    assert surface.warnings == ()


def test_a_map_that_one_value_flattens_says_so():
    x, y, values = scattered(100)
    x[1], y[1], values[0] = x[0], y[0], 1e4
    assert "nearly flat" in reconstruct_surface(x, y, values, outliers="keep").warnings[0]


def test_validation_foretells_the_errors_at_new_samples(plain):
    x, y, values = scattered(200)
    *at, new = scattered(3000, seed=1)
    lines = griddata((x, y), values, tuple(at))
    lines = np.where(np.isnan(lines), griddata((x, y), values, tuple(at), "nearest"), lines)
    assert plain.validation.error == pytest.approx(rms(plain(*at) - new), rel=0.15)
    assert plain.validation.error_of_lines == pytest.approx(rms(lines - new), rel=0.25)
    assert 0.9 < plain.validation.coverage < 0.99
    assert reconstruct_surface(x[:15], y[:15], values[:15]).log["validation"] is None


def test_stations_visited_in_turn_are_no_track():
    x, y, values = scattered(150)
    order = [0]
    for _ in range(149):
        distances = np.hypot(x - x[order[-1]], y - y[order[-1]])
        distances[order] = np.inf
        order.append(distances.argmin())
    values[order[:50]] += 1
    assert reconstruct_surface(x[order], y[order], values[order]).track_offset is None


def test_rows_entered_twice_do_not_hide_the_noise():
    twice = [np.tile(column, 2) for column in scattered(120)]
    assert reconstruct_surface(*twice).noise == pytest.approx(0.05, rel=0.3)


@pytest.mark.parametrize(("west", "seam"), [(175, 180), (355, 360)])
def test_longitudes_across_a_seam(plain, west, seam):
    x, y, values = scattered(200)
    longitudes = west + 10 * x - 360 * (west + 10 * x > seam)
    surface = reconstruct_surface(longitudes, 40 + 10 * y, values, geographic=True)
    for turns in (0, -360):
        found = surface(west + 10 * INNER[0] + turns, 40 + 10 * INNER[1])
        np.testing.assert_allclose(found, plain(*INNER), atol=1e-5)
    unnamed = reconstruct_surface(longitudes, 40 + 10 * y, values, method="cgne", noise=9)
    assert "`geographic=True`" in unnamed.warnings[0]


def test_what_cannot_be_trusted_is_said():
    x, y, values = scattered(120)
    noise = np.random.default_rng(3).standard_normal(120)
    assert "no more alike" in reconstruct_surface(x, y, noise).warnings[0]
    assert "too few" in reconstruct_surface(x[:6], y[:6], values[:6]).warnings[0]
    assert "x = -99 lies far" in reconstruct_surface([-99, *x[1:]], y, values).warnings[0]
    assert "globe" in reconstruct_surface(350 * x, 80 * y, values, geographic=True).warnings[0]


def test_constant_values():
    x, y, _ = scattered(20)
    surface = reconstruct_surface(x, y, np.full(20, 7))
    assert (surface(0.3, 0.4), surface.std(0.3, 0.4), surface.stop_reason) == (7, 0, "constant")


X, Y, VALUES = scattered(200)


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ((X, 3 * X + 1, VALUES), {}, "one straight line"),
        ((X.round(4), (0.3 * X).round(4), VALUES), {}, "one straight line"),
        ((X, 0 * Y, VALUES), {}, "one straight line"),
        ((X[:4], Y[:4], VALUES[:4]), {}, "only 4 different positions"),
        ((X.round(), Y.round(), VALUES), {}, "only 4 different positions"),
        ((X, Y * np.nan, VALUES), {}, "200 rows are missing"),
        ((np.r_[X[1:], 1e30], Y, VALUES), {}, r"x = 1e\+30 lies far"),
        ((X, Y[1:], VALUES), {}, "y has shape"),
        ((X, Y, 1j * VALUES), {}, "real numbers"),
        ((X, Y, VALUES), {"sigma": 0}, "above zero"),
        ((X, 500 * Y, VALUES), {"geographic": True}, "no degrees"),
    ],
)
def test_unusable_samples(columns, options, words):
    with pytest.raises(InputError, match=words):
        reconstruct_surface(*columns, **options)


def test_unusable_requests(plain):
    with pytest.raises(InputError, match="missing"):
        plain([0.5, np.nan], 0.5)
    with pytest.raises(InputError, match=r"y\[:, None\]"):
        plain([0, 1], [0, 1, 2])
    with pytest.raises(OptionError, match="`level` does not apply"):
        reconstruct_surface(X, Y, VALUES, level=3)
