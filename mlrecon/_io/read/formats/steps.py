"""Times that are not stored, but given as a start and a step."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._io.read.cells.epochs import Epoch, epoch_at
from mlrecon._io.read.table import Cells, Kind

Setting: TypeAlias = tuple[str, float | str | None]  # a name, and its value

STEPS = (
    *("Xspacing", "dt", "delta_t", "deltaT", "time_step", "timestep", "sample_interval"),
    *("sampling_interval", "sample_period", "sampling_period", "wf_increment", "XInc"),
    *("x_increment", "dx", "delta_x", "step", "delta", "spacing"),
)
RATES = (
    *("sample_rate", "sampling_rate", "SampleRate", "SamplingRate", "sampling_frequency"),
    *("sample_frequency", "fs", "Fs", "rate"),
)
STARTS = (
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

    @property
    def kind(self) -> Kind:
        return "date" if isinstance(self.start, Epoch) else "number"

    @property
    def remark(self) -> str:
        return f"The times are computed from {self.origin}."

    def read(self, rows: slice) -> Cells:
        return self.at(np.arange(rows.start, rows.stop, dtype=np.float64))

    def at(self, times: Floats) -> Cells:
        """`times` count the steps, and are overwritten."""
        if self.per_second:
            times /= self.step
        else:
            times *= self.step
        if isinstance(self.start, Epoch):
            return self.start.dates(Cells(times))
        times += self.start
        return Cells(times)


def steps_of(first: Setting, spacing: Setting, length: int, *, rate: bool) -> Steps | None:
    (start_name, start), (step_name, step) = first, spacing
    if not isinstance(step, float) or not math.isfinite(step) or not 1e-100 < abs(step) < 1e100:
        return None
    origin = f"{start_name} = {start} and {step_name} = {step}"
    if isinstance(start, str) and (epoch := epoch_at(start, Fraction(1))):
        return Steps(epoch, step, rate, length, f"{origin}, in seconds")
    # A start so large that it swallows the step is in another unit.
    if isinstance(start, float) and math.ulp(start) < abs(1 / step if rate else step) / 100:
        return Steps(start, step, rate, length, origin)
    return Steps(0.0, step, rate, length, f"{step_name} = {step}, from 0")
