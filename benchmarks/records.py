"""Long generated records for the speed benchmark, and the error of a result."""

from dataclasses import dataclass

import finufft
import h5py
import numpy as np
import pyarrow.csv

NOISE = 0.1
# Where the amplitudes begin to fall, as a share of the top frequency, and by which power.
_SPECTRA = {"band": (0.2, 1), "drift": (0.0005, 1), "red": (0.04, 2)}
_PERIOD = 1.6  # longer than the record, whose ends therefore differ


@dataclass(frozen=True)
class Record:
    """Random signals up to `cycles` cycles in the record."""

    samples: int
    cycles: int
    sampling: str = "random"
    columns: int = 1
    spectrum: str = "band"
    spikes: float = 0  # the share of the samples

    @property
    def points(self):
        return (8 if self.spectrum in ("band", "tones") else 2) * self.cycles

    def signal(self, t, column=0):
        if self.spectrum == "tones":
            return np.sin(2 * np.pi * self.cycles * t) + np.cos(1.3 * self.cycles * t)
        frequencies = np.linspace(-1, 1, 2 * int(self.cycles * _PERIOD) + 1)
        corner, power = _SPECTRA[self.spectrum]
        sizes = np.hypot(corner, frequencies) ** -power
        draws = np.random.default_rng([1, column]).standard_normal((2, len(sizes)))
        coefficients = (draws[0] + 1j * draws[1]) * sizes / np.linalg.norm(sizes)
        return finufft.nufft1d2(2 * np.pi * t / _PERIOD, coefficients, eps=1e-7).real

    def times(self, rng):
        t = rng.random(self.samples)
        if self.sampling == "gappy":  # ten seasons, each followed by a pause of 30%
            t -= 0.3 * (t % 0.1)
        if self.sampling == "logger":  # on the clock, with dropouts and thirty outages
            t = np.linspace(0, 1, int(1.13 * self.samples))
            t = rng.choice(t[(t * 30) % 1 < 0.92], self.samples, replace=False)
        if self.sampling == "nights":  # a third of each day, for half of each of six years
            days = self.samples // 80
            night = rng.choice(np.flatnonzero(np.arange(days) * 6 % days < days / 2), self.samples)
            t = night + t / 3
        if self.sampling == "clustered":  # 2,000 bursts
            t = rng.choice(t[:2000], self.samples) + 2e-4 * rng.standard_normal(self.samples)
        return (np.sort(t) - t.min()) / np.ptp(t)

    def write(self, path, clean=False):
        rng = np.random.default_rng(0)
        table = {"t": self.times(rng)}
        for column in range(self.columns):
            noise = NOISE * rng.standard_normal(self.samples)
            if self.spikes and not clean:
                noise += (
                    30
                    * rng.standard_normal(self.samples)
                    * (rng.random(self.samples) < self.spikes)
                )
            table[f"y{column}"] = self.signal(table["t"], column) + noise
        if path.suffix == ".csv":
            pyarrow.csv.write_csv(pyarrow.table(table), path)
        else:
            with h5py.File(path, "w") as file:
                file.update(table)

    def error(self, path):
        if path.suffix == ".csv":
            found = pyarrow.csv.read_csv(path)["y0"].to_numpy()
        else:
            with h5py.File(path) as file:
                found = file["y0"][:]
        return float(np.sqrt(np.mean((found - self.signal(np.linspace(0, 1, len(found)))) ** 2)))
