"""`load`."""

from __future__ import annotations  # so that help() shows the names of the types

import os
from collections.abc import Mapping
from dataclasses import replace

from mlrecon._fit.map import NamedMap
from mlrecon._library.result import Reconstruction, published
from mlrecon._library.surface import Surface, published_map
from mlrecon._library.wording import errors_with_keywords


def load(
    path: str | os.PathLike[str],
    *,
    name: str | None = None,
    group: str | int | Mapping[str, str | int] | None = None,
) -> Reconstruction | Surface:
    """Open a fit that `save`, or the command `mlrecon reconstruct` or `surface`, stored in HDF5.

    Parameters
    ----------
    path : str or path
        The file.
    name : str, optional
        The value column, where the file holds several.
    group : label or mapping of column to label, optional
        The series, where the file holds one for each label.

    Returns
    -------
    Reconstruction or Surface
        One that release 1.0.0 stored has no band and no spectrum.

    Raises
    ------
    InputError
        If the file holds no fit, or if the choice is not one series.

    Examples
    --------
    >>> import mlrecon
    >>> mlrecon.reconstruct([0, 1, 4], [5, 7, 1], method="linear").save("fit.h5")
    >>> float(mlrecon.load("fit.h5")(2))
    5.0
    """
    from mlrecon._io.stored.load import load_series

    with errors_with_keywords():
        stored = load_series(path, name, group)
    if isinstance(stored, NamedMap):
        return published_map(stored)
    return replace(published(*stored), _loaded=True)
