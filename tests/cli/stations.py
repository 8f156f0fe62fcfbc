"""A table of many series, and work that kills its worker."""

import os

import numpy as np
from driver import sampled, write_csv

from mlrecon._jobs import by

STATIONS = ("north", "mid", "south")


def write_stations(path="long.csv", labels=STATIONS, count=40, **more):
    """Interleaved rows. Each label has its own span and mean. `more` are rows to add."""
    parts = [sampled(count, seed) for seed in range(len(labels))]
    t = np.column_stack([t * (1 + index / 2) for index, (t, _) in enumerate(parts)]).ravel()
    y = np.column_stack([y + 4 * index for index, (_, y) in enumerate(parts)]).ravel()
    columns = {"t": t, "id": labels * count, "y": y}
    return write_csv(path, **{name: [*own, *more.get(name, ())] for name, own in columns.items()})


class Fatal:
    """Ends the process that it is sent to."""

    def __reduce__(self):
        return os._exit, (1,)


def make_fatal(monkeypatch, index):
    """The group with this index kills its worker, and starts in one chunk with all the others."""
    plain = by.InputGroups.group

    def group(groups, own):
        found = plain(groups, own)
        if own == index:
            vars(found.datasets[0].series[0])["fatal"] = Fatal()
        return found

    monkeypatch.setattr(by.InputGroups, "group", group)
    monkeypatch.setattr(by, "_LEAST_CHUNKS", 1)
