"""The only door to FINUFFT: sums between irregular points and Fourier coefficients.

Points are given in turns (fractions of the period). Each transform runs on one thread over a fixed
chunk of points, and chunks are added in order. So results are the same on every run and on any
number of cores, and the working memory does not grow with the number of points.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import finufft
import numpy as np

from mlrecon._core.arrays import Array, Complexes, Floats
from mlrecon._core.errors import InputError
from mlrecon._core.threads import map_on_threads, usable_cores

_Result = TypeVar("_Result")
_CHUNK = 1 << 18
_DIRECT_TERMS = 30_000  # below this a direct sum is quicker than planning a transform
TOLERANCE = 1e-12


def analyse(
    turns: Floats, strengths: Sequence[Floats] | Floats, degree: int, rough: bool = False
) -> Complexes:
    """For each real row s, the sums of s[j] exp(-2 pi i k turns[j]) for k = 0..degree."""
    modes = 2 * degree + 1

    def transform(chunk: slice) -> Complexes:
        angles, packed = _angles(turns[chunk]), _pack([row[chunk] for row in strengths])
        if len(angles) * modes < _DIRECT_TERMS:
            return np.asarray(packed @ _waves(-angles, degree))
        return np.asarray(
            finufft.nufft1d1(angles, packed, modes, isign=-1, **_settings(modes, rough))
        )

    sums = np.zeros(((len(strengths) + 1) // 2, modes), complex)
    for part in _over_chunks(transform, len(turns), modes):
        sums += part
    ahead, mirrored = sums[:, degree:], sums[:, degree::-1].conj()
    rows = np.stack([(ahead + mirrored) / 2, (ahead - mirrored) / 2j], axis=1)
    return rows.reshape(-1, degree + 1)[: len(strengths)]


def synthesise(turns: Floats, coefficients: Array, rough: bool = False) -> Floats:
    """Each row of `coefficients`, as a real polynomial, at the points."""
    degree = coefficients.shape[1] - 1
    packed = _pack(np.hstack([coefficients[:, :0:-1].conj(), coefficients]))
    modes = 2 * degree + 1
    values = np.empty((len(coefficients), len(turns)))

    def transform(chunk: slice) -> None:
        angles = _angles(turns[chunk])
        if len(angles) * modes < _DIRECT_TERMS:
            sums = packed @ _waves(angles, degree).T
        else:
            sums = finufft.nufft1d2(angles, packed, isign=1, **_settings(modes, rough))
        values[0::2, chunk] = sums.real
        values[1::2, chunk] = sums.imag[: len(values) // 2]

    list(_over_chunks(transform, len(turns), modes))
    return values


def periodogram(turns: Floats, strengths: Floats, count: int) -> Floats:
    """The squared size of `analyse`'s sums for k below `count`, over all rows, to three digits."""
    angles, modes = _angles(turns), count + count % 2
    shifted = np.ascontiguousarray(strengths * np.exp(-1j * (modes // 2) * angles))
    sums = finufft.nufft1d1(angles, shifted, modes, isign=-1, **_settings(modes, rough=True))
    return np.asarray((sums.real**2 + sums.imag**2).sum(axis=0)[:count])


def analyse_plane(
    turns: Floats, strengths: Sequence[Floats], degrees: tuple[int, int], digits: int = 10
) -> Complexes:
    """As `analyse`, for `turns` of shape (2, points) and with the plane's layout."""
    modes = (2 * degrees[0] + 1, 2 * degrees[1] + 1)

    def transform(chunk: slice) -> Complexes:
        across, up = _angles(turns[0, chunk]), _angles(turns[1, chunk])
        packed = _pack([row[chunk] for row in strengths])
        return np.asarray(
            finufft.nufft2d1(across, up, packed, modes, isign=-1, eps=10.0**-digits, nthreads=1)
        )

    sums = np.zeros(((len(strengths) + 1) // 2, *modes), complex)
    for part in _over_chunks(transform, turns.shape[1], modes[0] * modes[1]):
        sums += part
    ahead, mirrored = sums[..., degrees[1] :], sums[:, ::-1, degrees[1] :: -1].conj()
    rows = np.stack([(ahead + mirrored) / 2, (ahead - mirrored) / 2j], axis=1)
    return rows.reshape(-1, *ahead.shape[1:])[: len(strengths)]


def synthesise_plane(turns: Floats, coefficients: Complexes) -> Floats:
    """One real polynomial in two variables, at `turns` of shape (2, points)."""
    whole = np.hstack([coefficients[::-1, :0:-1].conj(), coefficients]).astype(complex, order="C")
    values = np.empty(turns.shape[1])

    def transform(chunk: slice) -> None:
        across, up = _angles(turns[0, chunk]), _angles(turns[1, chunk])
        values[chunk] = finufft.nufft2d2(across, up, whole, isign=1, eps=1e-10, nthreads=1).real

    list(_over_chunks(transform, len(values), whole.size))
    return values


def _pack(rows: Sequence[Array] | Array) -> Complexes:
    """Two real signals share one complex transform."""
    packed = np.zeros(((len(rows) + 1) // 2, len(rows[0])), complex)
    for index, row in enumerate(rows):
        if index % 2 == 0:
            packed[index // 2] = row
        elif np.iscomplexobj(row):
            packed[index // 2] += 1j * row
        else:
            packed[index // 2].imag = row
    return packed


def _angles(turns: Floats) -> Floats:
    if not np.isfinite(turns).all():  # FINUFFT would corrupt the heap
        raise InputError("a time is not finite once it is scaled. Rescale the times.")
    return np.asarray(2 * np.pi * (turns - np.rint(turns)))


def _waves(angles: Floats, degree: int) -> Complexes:
    waves = np.ones((2 * degree + 1, len(angles)), complex)
    first = np.broadcast_to(np.exp(1j * angles), (degree, len(angles)))
    np.conjugate(np.cumprod(first, axis=0, out=waves[degree + 1 :])[::-1], out=waves[:degree])
    return waves.T


def _settings(modes: int, rough: bool) -> dict[str, float]:
    if rough:  # three digits, in a third of the time where the modes are many
        return {"eps": 1e-3, "upsampfac": 1.25, "nthreads": 1}
    # Rounding grows with the number of modes, and FINUFFT refuses a tolerance below it.
    return {"eps": max(TOLERANCE, 1e-14 * modes), "nthreads": 1}


def _over_chunks(work: Callable[[slice], _Result], count: int, modes: int) -> Iterator[_Result]:
    # Each chunk pays for one FFT, so a chunk should hold more points than there are modes.
    pieces = max(1, round(count / max(2 * _CHUNK, 2 * modes)))
    if pieces == 1:
        if count:
            yield work(slice(count))
        return
    size = -(-count // pieces)
    chunks = [slice(start, start + size) for start in range(0, count, size)]
    workers = min(usable_cores(), 4)  # a few at a time, so that their sums do not pile up
    for first in range(0, len(chunks), workers):
        yield from map_on_threads(work, chunks[first : first + workers])
