"""What real tables have, through `mlrecon.fill`."""

import warnings

import numpy as np
import pandas as pd
import pytest

import mlrecon
from mlrecon._fill.cycles import Cycle, find_cycle
from mlrecon._jobs import fill as job

ROWS = 400
HOLE = slice(200, 230)


def walk(seed, rows=ROWS):
    return np.random.default_rng(seed).standard_normal(rows).cumsum()


def noise(seed, size, rows=ROWS):
    return np.random.default_rng(100 + seed).normal(0, size, rows)


def filled(columns, hole=HOLE, times=None, **keywords):
    """The result with the column y lacking `hole`, and the misses there."""
    frame = pd.DataFrame(columns, dtype=float)
    frame.index = np.arange(len(frame), dtype=float) if times is None else times
    truth = frame["y"].to_numpy().copy()
    frame.iloc[hole, frame.columns.get_loc("y")] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("error", mlrecon.MlreconWarning)
        found = mlrecon.fill(frame, **{"value": "y"} | keywords)
    return found, (found["y"].to_numpy() - truth)[hole]


def rms(values):
    return np.sqrt(np.mean(values**2))


def entry(found):
    return next(own for own in found.attrs["series"] if own["name"] == "y")


@pytest.fixture
def no_curve(monkeypatch):
    """Straight lines in place of the costly candidate; the list grows by each call."""
    calls = []

    def lines(times, levels, at):
        calls.append(len(times))
        return np.column_stack([np.interp(at, times, own) for own in levels.T])

    monkeypatch.setattr(job, "_own_curve", lines)
    return calls


def test_a_long_hole_follows_a_near_copy_and_no_curve_is_fitted(no_curve):
    found, misses = filled({"y": 3 * walk(0) + noise(0, 0.05), "x": walk(0), "other": walk(1)})
    assert rms(misses) < 0.07
    assert entry(found)["neighbours"] == ["x"]
    assert found["y_std"].iloc[HOLE].mean() == pytest.approx(0.05, rel=0.4)
    assert entry(found)["validation"]["gap"] == 31
    assert not no_curve


@pytest.mark.parametrize("lead", [-9, 2, 20])
def test_a_neighbour_may_lead_or_lag(lead):
    upstream = walk(2, ROWS + 40)
    _, misses = filled(
        {"y": upstream[20:-20] + noise(0, 0.05), "x": np.roll(upstream, -lead)[20:-20]}
    )
    assert rms(misses) < 0.1


@pytest.mark.parametrize("fault", ["stuck", "zero", "spike"])
def test_a_faulty_neighbour_is_not_believed(fault):
    level = 100 + walk(3)
    best = level.copy()
    rows = {"stuck": slice(195, 226), "zero": slice(210, 214), "spike": slice(215, 216)}[fault]
    best[rows] = {"stuck": best[195], "zero": 0, "spike": 140}[fault]
    _, misses = filled({"y": level + noise(0, 0.02), "best": best, "fair": level + noise(1, 0.3)})
    assert np.abs(misses).max() < 1


def test_single_zeros_are_not_believed_where_the_level_is_low(no_curve):
    level = 7 + 2 * np.sin(np.arange(ROWS) / 30) + noise(4, 0.4)
    best = np.where(np.arange(ROWS) % 13, level, 0)
    _, misses = filled({"y": level + noise(0, 0.02), "best": best})
    assert rms(misses) < 0.2


def test_a_neighbour_that_was_moved_in_the_hole_widens_the_band(no_curve):
    moved = walk(3) + 5 * (np.arange(ROWS) > 215)
    found, misses = filled({"y": walk(3) + noise(0, 0.1), "x": moved})
    assert rms(misses / found["y_std"].iloc[HOLE]) < 2.5


def test_a_column_that_drops_to_zero_before_its_hole_is_named(no_curve):
    values = 100 + walk(3)
    values[195:200] = 0
    with pytest.raises(mlrecon.MlreconWarning, match="leaps to 0 and is stuck"):
        filled({"y": values})


def test_a_gain_that_changes_is_taken_from_the_rows_near_the_hole(no_curve):
    x = noise(5, 1, 1200)
    gain = np.where(np.arange(1200) // 300 % 2, 1, -2)
    _, misses = filled({"y": gain * x + noise(0, 0.05, 1200), "x": x}, slice(440, 460))
    assert rms(misses) < 0.3


def test_a_small_cycle_foretells_no_level_in_a_long_hole():
    rows = np.arange(1200)
    profiles = Cycle(12, None).profiles(np.sin(2 * np.pi * rows / 12) + 50 * np.sin(rows / 200))
    assert np.abs(profiles[100:-100]).max() < 1.5


def test_a_pump_that_often_stops_is_believed():
    pump = (50 + walk(4)) * (np.arange(ROWS) % 53 < 49)
    _, misses = filled({"y": 2 * pump + noise(0, 0.1), "pump": pump})
    assert pump[HOLE].min() == 0
    assert rms(misses) < 0.3


def test_a_neighbour_that_fails_with_the_column_earns_no_narrow_band(no_curve):
    rows = 1200
    hole = np.flatnonzero(np.arange(rows) % 60 // 6 == 4)
    twin = walk(5, rows) + noise(0, 0.01, rows)
    twin[hole] = np.nan
    twin[hole[:6]] = walk(5, rows)[hole[:6]]
    found, misses = filled({"y": walk(5, rows), "twin": twin}, hole)
    assert np.mean(np.abs(misses) < 1.96 * found["y_std"].iloc[hole]) > 0.88
    assert entry(found)["validation"]["error"] == pytest.approx(rms(misses), rel=0.3)


def test_the_band_covers_readings_when_all_columns_have_holes():
    rng, rows = np.random.default_rng(6), 1200
    truth = np.column_stack(
        [walk(6, rows) + 0.3 * walk(k, rows) + noise(k, 0.5, rows) for k in range(3)]
    )
    holes = (rng.random(truth.shape) < 0.1) | np.repeat(rng.random((rows // 10, 3)) < 0.1, 10, 0)
    holes[rng.integers(0, rows, 20)], holes[[0, -1]] = True, False
    found = mlrecon.fill(
        pd.DataFrame(np.where(holes, np.nan, truth), np.arange(rows) / 2, list("abc"))
    )
    sizes = np.abs(found[list("abc")].to_numpy() - truth) / found.filter(like="_std").to_numpy()
    assert 0.92 < np.mean(sizes[holes] < 1.96) < 0.98


def test_a_missing_day_gets_its_weekday_and_no_sun_at_night(no_curve):
    hours = np.arange(24 * 35)
    sun = np.maximum(np.sin(2 * np.pi * (hours - 6) / 24), 0).round(9)
    clouds = np.repeat(np.random.default_rng(7).uniform(0.9, 1.1, 35), 24)
    values = (
        sun * clouds * np.where(hours // 24 % 7 == 5, 0.3, 1) * (1 + noise(0, 0.02, len(hours)))
    )
    found, misses = filled({"y": values}, day := slice(24 * 19, 24 * 20))
    assert rms(misses) < 0.06
    assert not found["y"].iloc[day][sun[day] == 0].any()


@pytest.mark.parametrize("period", [7, 12.42, 48])
def test_a_cycle_is_found_under_a_larger_drift(period):
    rows = np.arange(1000)
    column = 2 * np.sin(2 * np.pi * rows / period) + 0.5 * walk(8, 1000)
    column[noise(0, 1, 1000) > 0.8] = np.nan
    assert find_cycle(column / np.nanstd(column)).period == pytest.approx(period, rel=0.004)


def test_a_shape_that_recurs_at_uneven_intervals_is_filled_from_its_analogues(no_curve):
    rng, rows = np.random.default_rng(9), 2000
    starts, beat = (
        np.cumsum(rng.integers(32, 48, 48)),
        np.r_[1, 2, 1, [0] * 8, -3, 9, -4, [0] * 6, 2, 3, 2],
    )
    values = np.convolve(np.isin(np.arange(rows), starts), beat)[:rows] + noise(0, 0.05, rows)
    hole = (starts[3:-3:4, None] + np.arange(9, 16)).ravel()
    found, misses = filled({"y": values}, hole)
    assert entry(found)["weights"]["analogues"] > 0.5
    assert rms(misses) < 0.5


def test_at_uneven_times_a_smooth_column_takes_its_own_curve():
    times = np.sort(np.random.default_rng(10).uniform(0, 100, 150))
    found, misses = filled({"y": np.sin(times) + noise(0, 0.01, 150)}, np.arange(5, 145, 9), times)
    assert entry(found)["weights"]["curve"] > 0.9
    assert rms(misses) < 0.02


def test_rows_that_all_columns_lack_do_not_hide_a_neighbour(no_curve):
    both = np.where(np.arange(ROWS) % 2, np.nan, walk(11))
    found, misses = filled({"y": 2 * both + noise(0, 0.05), "x": both}, slice(200, 230, 2))
    assert entry(found)["neighbours"] == ["x"]
    assert rms(misses) < 0.15


def test_a_daily_column_follows_an_hourly_one(no_curve):
    rows = 1000
    hole = np.flatnonzero(np.arange(rows) % 9)
    _, misses = filled({"y": 2 * walk(11, rows) + noise(0, 0.05, rows), "x": walk(11, rows)}, hole)
    assert rms(misses) < 0.2


@pytest.mark.parametrize(
    ("values", "can_be"),
    [
        (np.maximum(walk(12) - np.median(walk(12)), 0), lambda y: y >= 0),
        (
            np.random.default_rng(0).poisson(40 + 30 * np.sin(np.arange(ROWS) / 9)),
            lambda y: y % 1 == 0,
        ),
        (5.0 * (np.sin(np.arange(ROWS) / 7) > 0), lambda y: np.isin(y, [0, 5])),
        (np.array([0, 1, 9])[np.arange(ROWS) // 5 % 3], lambda y: np.isin(y, [0, 1, 9])),
        (np.minimum(97 + 9 * np.sin(np.arange(ROWS) / 11), 100), lambda y: y <= 100),
        (np.maximum(noise(2, 1) - 0.5, 0).cumsum(), lambda y: np.diff(y) >= 0),
    ],
    ids=["rain", "counts", "switch", "codes", "humidity", "meter"],
)
def test_a_fill_is_a_value_that_the_column_could_hold(values, can_be, no_curve):
    hole = np.flatnonzero(np.arange(ROWS) % 37 // 9 == 2)
    found, _ = filled({"y": values, "x": values + noise(3, 0.3 * values.std())}, hole)
    assert can_be(found["y"].to_numpy()).all()


def test_directions_are_filled_across_north_or_else_named(no_curve):
    wind = (4 * walk(13) - 4 * walk(13)[215]) % 360
    columns = {"y": wind, "mast": (wind + 20 + noise(0, 1)) % 360}
    found, misses = filled(columns, transform={"y": "degrees", "mast": "degrees"})
    assert rms((misses + 180) % 360 - 180) < 2
    assert found["y"].between(0, 360).all()
    assert 0.5 < found["y_std"].iloc[HOLE].mean() < 3
    with pytest.raises(mlrecon.MlreconWarning, match="look like directions"):
        filled(columns)


@pytest.mark.parametrize(("transform", "restore"), [("log", np.exp), ("sqrt", np.square)])
def test_a_transform_makes_the_errors_follow_the_level(transform, restore):
    level = 9 + walk(14) / 4
    hole = np.arange(5, ROWS - 5, 7)
    found, misses = filled(
        {"y": restore(level + noise(0, 0.02)), "x": level}, hole, transform=transform
    )
    std = found["y_std"].to_numpy()[hole]
    assert 0.6 < rms(misses / std) < 1.3
    assert np.corrcoef(np.log(std), level[hole])[0, 1] > 0.6


def test_a_wild_reading_beside_a_hole_stays_and_misleads_nothing(no_curve):
    values = walk(15)
    values[199] = 1e7
    with pytest.raises(mlrecon.MlreconWarning, match="no hole is filled from them"):
        filled({"y": values})
    found, misses = filled({"y": values}, allow="outliers")
    assert found["y"].iloc[199] == 1e7
    assert rms(misses) < 6


def test_the_one_telling_column_is_found_among_many():
    columns = {f"x{k}": walk(20 + k) for k in range(40)}
    found, misses = filled(columns | {"y": columns["x31"] + noise(0, 0.1)})
    assert entry(found)["neighbours"] == ["x31"]
    assert rms(misses) < 0.15


@pytest.mark.parametrize(
    ("hole", "code"),
    [(slice(20, 380), "gaps"), (slice(0, 30), "extrapolation"), (slice(5, 390), "few-samples")],
)
def test_fills_that_nothing_vouches_for_are_named(hole, code, no_curve):
    with pytest.raises(mlrecon.MlreconWarning) as caught:
        filled({"y": walk(16)}, hole)
    assert caught.value.code == code


@pytest.mark.filterwarnings("ignore::mlrecon.MlreconWarning")
@pytest.mark.parametrize("seed", range(6))
def test_readings_never_change_and_order_and_units_change_nothing(seed, no_curve):
    rng = np.random.default_rng(seed)
    rows, width = int(rng.integers(8, 160)), int(rng.integers(1, 5))
    names = list("abcd"[:width])
    table = rng.standard_normal((rows, width)).cumsum(axis=0) @ rng.standard_normal((width, width))
    table += rng.standard_normal(table.shape) + 3 * np.sin(np.arange(rows) / 2)[:, None]
    table[np.repeat(rng.random((rows, width)) < 0.2, seed % 4 + 1, axis=0)[:rows]] = np.nan
    table[:3], table[4] = rng.standard_normal((3, width)), np.nan
    times = np.cumsum(rng.uniform(0.2, 2, rows) if seed % 2 else rng.choice([1.0, 1, 1, 2], rows))
    frame = pd.DataFrame(table, times, names)
    found = mlrecon.fill(frame)
    assert found[names].where(frame.notna()).equals(frame)
    assert found[names].notna().all(axis=None)

    units = 10 ** rng.uniform(-9, 9, width)
    other = (frame * units).set_axis(60 * times).iloc[rng.permutation(rows), rng.permutation(width)]
    again = mlrecon.fill(other).sort_index()
    for name, unit in zip(names, units, strict=True):
        assert np.array_equal(found[f"{name}_filled"], frame[name].isna())
        for column in (name, f"{name}_std"):
            np.testing.assert_allclose(again[column] / unit, found[column], rtol=1e-5, atol=1e-5)
