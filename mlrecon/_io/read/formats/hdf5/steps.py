"""Times that are not stored, but given as a start and a step."""

import math
import posixpath
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._io.read.formats.hdf5.attributes import decoded
from mlrecon._io.read.formats.hdf5.contents import Contents, Entry
from mlrecon._io.read.formats.hdf5.epochs import Epoch, epoch_at
from mlrecon._io.read.table import Cells

_STEPS = (
    *("Xspacing", "dt", "delta_t", "deltaT", "time_step", "timestep", "sample_interval"),
    *("sampling_interval", "sample_period", "sampling_period", "wf_increment", "XInc"),
    *("x_increment", "dx", "delta_x", "step", "delta", "spacing"),
)
_RATES = (
    *("sample_rate", "sampling_rate", "SampleRate", "SamplingRate", "sampling_frequency"),
    *("sample_frequency", "fs", "Fs", "rate"),
)
_STARTS = (
    *("Xstart", "t0", "start_time", "starttime", "starting_time", "t_start", "tstart"),
    *("wf_start_offset", "XOrg", "x_origin", "x0", "start", "epoch"),
)


@dataclass(frozen=True)
class Steps:
    start: float | Epoch
    step: float
    per_second: bool  # `step` is a rate
    length: int
    origin: str  # which names gave it, to be reported

    def read(self, rows: slice) -> Cells:
        times = np.arange(rows.start, rows.stop, dtype=np.float64)
        if self.per_second:
            times /= self.step
        else:
            times *= self.step
        if isinstance(self.start, Epoch):
            return self.start.dates(Cells(times))
        times += self.start
        return Cells(times)


def declared_steps(entry: Entry, length: int, contents: Contents) -> Steps | None:
    step_name, step = _setting(entry, (*_STEPS, *_RATES), contents)
    if not isinstance(step, float) or not math.isfinite(step) or not 1e-100 < abs(step) < 1e100:
        return None
    rate = step_name in _RATES
    start_name, start = _setting(entry, _STARTS, contents)
    origin = f"{start_name} = {start} and {step_name} = {step}"
    if isinstance(start, str) and (epoch := epoch_at(start, Fraction(1))):
        return Steps(epoch, step, rate, length, f"{origin}, in seconds")
    # A start so large that it swallows the step is in another unit.
    if isinstance(start, float) and math.ulp(start) < abs(1 / step if rate else step) / 100:
        return Steps(start, step, rate, length, origin)
    return Steps(0.0, step, rate, length, f"{step_name} = {step}, from 0")


def _setting(
    entry: Entry, wanted: tuple[str, ...], contents: Contents
) -> tuple[str, float | str | None]:
    """The nearest of: an attribute of the dataset or of its group, or a scalar beside it."""
    group = posixpath.dirname(entry.path)
    beside = {name: contents.find(group, name) for name in (*wanted, *_STARTS)}
    scalars = {name: e for name, e in beside.items() if e and e.dataset.size == 1}
    holders = [entry.attributes, contents.groups[group], *(e.attributes for e in scalars.values())]
    for attributes in holders:
        for name in wanted:
            number = attributes.number(name)
            if (value := attributes.text(name) or None if number is None else number) is not None:
                return name, value
    for name in (name for name in wanted if name in scalars):
        return name, _plain(np.ravel(scalars[name].dataset[()]))
    return "", None


def _plain(scalar: Array) -> float | str:
    return float(scalar[0]) if scalar.dtype.kind in "iuf" else decoded(scalar[0])
