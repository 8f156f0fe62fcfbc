"""`load`: from a stored result to a signal."""

import os
from collections.abc import Iterable, Mapping

from mlrecon._core.errors import InputError
from mlrecon._core.result import Reconstruction
from mlrecon._io.stored.results import StoredSeries, open_result

_LISTED = 8


def load(
    path: str | os.PathLike[str],
    *,
    name: str | None = None,
    group: str | int | Mapping[str, str | int] | None = None,
) -> Reconstruction:
    """The reconstruction in an HDF5 file that `mlrecon reconstruct` wrote.

    Where it holds several, `name` chooses the column and `group` the series of `--by`: by its
    label, or by a label for each column. A result of mlrecon 1.0.0 has no band and no spectrum.

    Raises `InputError` if the file is no such result, or if the choice is not one series.
    """
    with open_result(path) as stored:
        chosen = [each for each in stored.series if name in (None, each.name) and _in(each, group)]
        if len(chosen) == 1:
            return stored.read(chosen[0])[0]
        among = chosen or stored.series
        choices = [f"name= one of {_listed(each.name for each in among)}"]
        if among[0].group:
            choices.append(f"group= one of {_listed(each.group for each in among)}")
        found = f"{len(chosen):,} series" if chosen else "no such series"
        raise InputError(f"{stored.source} holds {found}. Give {' and '.join(choices)}.")


def _in(series: StoredSeries, group: str | int | Mapping[str, str | int] | None) -> bool:
    if isinstance(group, Mapping):
        return all(series.group.get(column) == str(label) for column, label in group.items())
    return group is None or list(series.group.values()) == [str(group)]


def _listed(items: Iterable[object]) -> str:
    different = list(dict.fromkeys(map(repr, items)))
    return ", ".join(different[:_LISTED]) + ", ..." * (len(different) > _LISTED)
