"""The fast sums in a plane, and the paper's space on them, against dense matrices."""

import numpy as np
import pytest
from plane_problems import INNER, hills, rms, scattered
from scipy.spatial import cKDTree

from mlrecon import InputError, OptionError, reconstruct_surface
from mlrecon._core.survey import prepare_survey
from mlrecon._spaces.plane import PlaneSpace, cell_areas, voronoi_areas
from mlrecon._spaces.protocol import inner
from mlrecon._transforms.nufft import analyse_plane, synthesise_plane
from mlrecon._transforms.toeplitz import BlockToeplitz

DEGREES = (4, 6)
RNG = np.random.default_rng(0)
TURNS, WEIGHTS = RNG.uniform(-1, 2, (2, 90)), RNG.random(90)


def dense_waves(degrees):
    across, up = np.meshgrid(*(np.arange(-own, own + 1) for own in degrees), indexing="ij")
    return np.exp(2j * np.pi * (across[..., None] * TURNS[0] + up[..., None] * TURNS[1]))


def real_polynomial(degrees):
    whole = RNG.standard_normal((2 * degrees[0] + 1, 2 * degrees[1] + 1, 2)) @ [1, 1j]
    return whole + whole[::-1, ::-1].conj()


def test_the_sums_and_the_product_are_the_dense_ones():
    waves, whole = dense_waves(DEGREES), real_polynomial(DEGREES)
    half, values = whole[:, DEGREES[1] :], np.tensordot(whole, waves).real
    np.testing.assert_allclose(synthesise_plane(TURNS, half), values, atol=1e-7)
    rows = np.array([WEIGHTS, values, WEIGHTS * values])
    sums = np.moveaxis(waves.conj() @ rows.T, -1, 0)[..., DEGREES[1] :]
    np.testing.assert_allclose(analyse_plane(TURNS, list(rows), DEGREES), sums, atol=1e-6)
    lags = analyse_plane(TURNS, [WEIGHTS], (8, 12))[0]
    np.testing.assert_allclose(BlockToeplitz(lags)(half), sums[2], atol=1e-6)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_nothing_that_is_not_finite_reaches_the_library(bad):
    turns = np.array([[0.1, 0.2], [0.3, bad]])
    with pytest.raises(InputError):
        analyse_plane(turns, [np.ones(2)], DEGREES)
    with pytest.raises(InputError):
        synthesise_plane(turns, np.ones((3, 2), complex))


def test_the_operator_its_adjoint_and_its_bound():
    space = PlaneSpace(prepare_survey(*scattered(200)))
    operator, element = space.operator(5), real_polynomial((5, 5))[:, 5:]
    image, data = operator.apply(element), RNG.standard_normal(200)
    assert inner(image, data) == pytest.approx(inner(element, operator.adjoint(data)))
    np.testing.assert_allclose(operator.normal(element), operator.adjoint(image), atol=1e-7)
    np.testing.assert_allclose(operator.right_side, operator.adjoint(space.data), atol=1e-8)
    np.testing.assert_allclose(space.operator(8).apply(space.embed(element, 8)), image, atol=1e-7)
    for _ in range(30):
        element = operator.normal(element / np.linalg.norm(element))
    assert 0.3 < np.linalg.norm(element) / operator.norm_bound**2 <= 1


@pytest.mark.parametrize("lattice", [False, True])
def test_voronoi_areas_are_the_shares_of_nearest_pixels(lattice):
    steps = np.linspace(0.1, 0.8, 5)
    sites = np.array(np.meshgrid(steps, steps)).reshape(2, -1) if lattice else RNG.random((2, 25))
    pixels = np.array(np.meshgrid(*[(np.arange(400) + 0.5) / 400] * 2)).reshape(2, -1)
    shares = np.bincount(cKDTree(sites.T).query(pixels.T)[1]) / 400**2
    np.testing.assert_allclose(cell_areas(sites, np.zeros(2), np.ones(2)), shares, atol=5e-4)


def test_samples_at_one_place_share_its_area():
    sites = RNG.random((2, 30))
    alone, twice = voronoi_areas(sites), voronoi_areas(np.c_[sites, sites[:, 0]])
    np.testing.assert_allclose(twice, np.r_[alone[0] / 2, alone[1:], alone[0] / 2])


@pytest.mark.parametrize("method", ["cgne", "landweber"])
def test_the_papers_methods_climb_to_the_noise(method):
    surface = reconstruct_surface(*scattered(1500, noise=0.1), method=method)
    assert surface.noise == pytest.approx(0.1, rel=0.1)
    assert (surface.stop_reason, surface.warnings) == ("noise_reached", ())
    assert [row.level for row in surface.levels][:2] == [1, 2]
    assert rms(surface(*INNER) - hills(*INNER)) < 0.05
    assert surface(9, 9) == pytest.approx(surface(-4, 0.5))
    with pytest.raises(OptionError, match="no error band"):
        surface.std(*INNER)
