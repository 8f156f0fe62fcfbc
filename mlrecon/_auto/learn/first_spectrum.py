"""First spectra, from which the climb starts: for few samples, for tones, and for rough signals."""

import numpy as np

from mlrecon._auto.learn.noise import NoiseRule
from mlrecon._auto.model.observations import Observations
from mlrecon._auto.model.prior import Prior
from mlrecon._auto.solve.posterior import mean_square
from mlrecon._core.arrays import Floats
from mlrecon._numerics.decay import Decay
from mlrecon._spaces.series import multiplicity
from mlrecon._transforms.toeplitz import smooth_length

_POWERS = (1, 2, 3, 6, 40)  # from a random walk's spectrum to a Gaussian
_CORNERS = 10
_NOISES = 10.0 ** np.arange(-12, 2.1, 0.5)  # in variances of the signal
_BLOCKS = 64
_LINE = 30  # times a block's usual power
# A tone between two bins needs its neighbours, to turn around smoothly outside the record.
_SKIRT = np.exp(-np.abs(np.arange(-40, 41)) / 1.5)
_LEAST_TRIPLES, _MANY_TRIPLES = 4, 100
_HEARD = 0.3  # cycles a cell, at which a second difference hears a falling spectrum
_AUDIBLE = 1.0  # the ratio of signal to noise that the level must reach past
_HEADROOM = 2.5


def likeliest_prior(observations: Observations, noise: NoiseRule, level: int) -> Prior:
    """The likeliest Matern spectrum and noise on a grid, for few samples.

    From a flat start, any one frequency could explain them.
    """
    sampling, bins = observations.sampling, np.arange(level + 1.0)
    corners = np.geomspace(0.4, min(len(observations), level), _CORNERS)
    logs = np.log([[1, corner, power] for corner in corners for power in _POWERS])
    spectra = np.array([Decay(row)(bins) for row in logs])
    totals = spectra @ multiplicity(level)
    roots = np.sqrt(sampling.weights)
    waves = np.cos(2 * np.pi * np.multiply.outer(bins, np.subtract.outer(*[sampling.turns] * 2)))
    terms = spectra * multiplicity(level) * sampling.gains(level) ** 2 / totals[:, None]
    strengths, directions = np.linalg.eigh(np.tensordot(terms, waves, 1) * np.outer(roots, roots))
    squares = ((sampling.values * roots @ directions) ** 2).mean(axis=1)[:, None]
    shapes = np.maximum(strengths, 0)[:, None] + _NOISES[:, None]
    scales = (squares / shapes).mean(axis=2)
    costs = len(roots) * np.log(scales) + np.log(shapes).sum(axis=2)
    if (given := noise.fixed or noise.expected) is not None:
        costs += np.log(_NOISES * scales / np.maximum(given, _NOISES[0] * scales)) ** 2
    model, ratio = np.unravel_index(costs.argmin(), costs.shape)
    height = scales[model, ratio] / totals[model]
    spectrum = height * spectra[model]
    return Prior(
        spectrum=spectrum,
        background=spectrum,
        model_variance=0 * spectrum,
        noise_variance=float(_NOISES[ratio] * scales[model, ratio]),
        decay=Decay(logs[model] + [np.log(height), 0, 0]),
    )


def outlined_prior(observations: Observations, level: int, noise_variance: float) -> Prior:
    """The periodogram's median in blocks, less what irregular samples spread, plus its lines.

    A flat spectrum would take many steps at its edge, and leave wide skirts around a strong tone.
    """
    starts = np.linspace(0, level + 1, _BLOCKS + 1).astype(int)
    powers, sizes = _tapered_powers(observations, level), np.diff(starts)
    usual = np.array([np.median(block) for block in np.split(powers, starts[1:-1])]) / np.log(2)
    # Irregular samples spread the whole variance over all frequencies.
    white = observations.sampling.energy / len(observations.sampling.values)
    excess = np.pad(np.maximum(usual - white, 3 * usual / np.sqrt(sizes)), 1, "edge")
    outline = np.log(np.maximum.reduce([excess[:-2], excess[1:-1], excess[2:]]) + 1e-300)
    unit = observations.coverage / len(observations) ** 2
    background = unit * np.exp(np.interp(np.arange(level + 1), starts[:-1] + sizes / 2, outline))
    lines = unit * np.where(powers > _LINE * np.repeat(usual, sizes), powers, 0)
    return Prior(
        spectrum=background + np.convolve(lines, _SKIRT, "same"),
        background=background,
        model_variance=0 * background,
        noise_variance=noise_variance,
    )


def _tapered_powers(observations: Observations, level: int) -> Floats:
    """The periodogram under a sin^4 taper, so that the record's ends leak little."""
    sampling, size = observations.sampling, smooth_length(2 * level + 2)
    taper = np.sin(np.pi * np.minimum(np.arange(size) / size * sampling.period, 1)) ** 4
    taper /= np.sqrt(np.mean(taper**2) * max(sampling.period, 1))
    tapered = np.fft.rfft(np.fft.irfft(sampling.right_side(level), size) * taper)
    return mean_square(tapered[:, : level + 1])


def rough_prior(observations: Observations, lowest: int, top: int) -> Prior | None:
    """From differences in time, which gaps do not disturb; at a level from `lowest` to `top`."""
    bins, densities, powers, counts = _second_differences(observations)
    if len(bins) < 3:
        return None
    sure = counts >= min(_MANY_TRIPLES, counts.max())  # a few can be far too quiet by chance
    noise = max(float(np.min((powers * (1 + 3 / np.sqrt(counts)))[sure])), 1e-12)
    ratios = np.maximum(powers / noise - 1, 0.03)
    audible = bins[ratios > _AUDIBLE + 6 / np.sqrt(counts)]
    level = int(min(max(_HEADROOM * audible.max(initial=0), lowest), top))
    logs = np.log(ratios * noise / densities)[::-1]
    spectrum = np.exp(np.interp(np.log(np.arange(level + 1) + 0.5), np.log(bins[::-1]), logs))
    return Prior.of(spectrum, noise)


def _second_differences(observations: Observations) -> Floats:
    """For cells of each width: the bin, the samples' density, the power and its count.

    The power is the mean square of the second differences of cell means, scaled so that noise
    alone gives its variance. Signal adds its spectrum times the density.
    """
    weights = observations.sampling.weights[observations.order]
    values = observations.sampling.values[:, observations.order]
    sums = np.vstack([weights, weights * observations.phases, weights * values])
    depth = min(int(np.log2(len(weights) / observations.coverage)) + 2, 40)
    cells, rows = (observations.phases * 2.0**depth).astype(np.int64), []
    for octave in range(depth, 2, -1):
        firsts = np.flatnonzero(np.diff(cells, prepend=-1))
        cells, sums = cells[firsts], np.add.reduceat(sums, firsts, axis=1)
        middle = np.flatnonzero(cells[2:] - cells[:-2] == 2) + 1
        cells >>= 1
        if len(middle) < max(_LEAST_TRIPLES, len(cells) / 50):
            continue
        early, own, late = (sums[:, middle + shift] for shift in (-1, 0, 1))
        sizes = np.array([early[0], own[0], late[0]])
        early, own, late = early / early[0], own / own[0], late / late[0]
        share = (own[1] - early[1]) / (late[1] - early[1])
        squares = ((own - early - share * (late - early))[2:] ** 2).mean(axis=0)
        units = (1 - share) ** 2 / sizes[0] + 1 / sizes[1] + share**2 / sizes[2]
        density = 1.5 * 2.0**octave * float(np.mean(1 / units))
        rows.append([_HEARD * 2.0**octave, density, np.mean(squares / units), len(middle)])
    return np.array(rows).reshape(-1, 4).T
