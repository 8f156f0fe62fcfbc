"""The choice of one series in a stored result."""

import os
from collections.abc import Iterable, Mapping

from mlrecon._core.clock import Axis
from mlrecon._core.errors import InputError
from mlrecon._fit.map import NamedMap
from mlrecon._fit.summary import Reconstruction
from mlrecon._io.stored.results import StoredSeries, open_result

_LISTED = 8


def load_series(
    path: str | os.PathLike[str],
    name: str | None,
    group: str | int | Mapping[str, str | int] | None,
) -> tuple[Reconstruction, Axis, str, float | None] | NamedMap:
    """A map; or the one series of this name and group: its fit, axis, name and any given period."""
    with open_result(path) as stored:
        if not stored.series:
            named = stored.read_map()
            if group is not None or name not in (None, named.names[2]):
                raise InputError(f"{stored.source} holds one map. Leave out name= and group=.")
            return named
        chosen = [each for each in stored.series if name in (None, each.name) and _in(each, group)]
        if len(chosen) == 1:
            period = (stored.log or {}).get("options", {}).get("period")
            return *stored.read(chosen[0]), chosen[0].name, period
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
