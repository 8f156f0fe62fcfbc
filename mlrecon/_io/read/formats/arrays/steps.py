"""A start and a step among the attributes of an array, or the scalars beside it."""

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._io.read.formats.arrays.attributes import decoded
from mlrecon._io.read.formats.arrays.contents import Contents, Entry
from mlrecon._io.read.formats.steps import RATES, STARTS, STEPS, Setting, Steps, steps_of


def declared_steps(entry: Entry, length: int, contents: Contents) -> Steps | None:
    step = _setting(entry, (*STEPS, *RATES), contents)
    if step[1] is None:
        return None
    return steps_of(_setting(entry, STARTS, contents), step, length, rate=step[0] in RATES)


def _setting(entry: Entry, wanted: tuple[str, ...], contents: Contents) -> Setting:
    """The nearest of: an attribute of the dataset or of its group, or a scalar beside it."""
    group = entry.group
    beside = {name: contents.find(group, name) for name in (*wanted, *STARTS)}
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
