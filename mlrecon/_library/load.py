"""`load`."""

from __future__ import annotations  # so that help() shows the names of the types

import os
from collections.abc import Mapping

from mlrecon._fit.map import Map
from mlrecon._io.stored.results import open_result
from mlrecon._library.curve import Reconstruction, published
from mlrecon._library.surface import Surface, published_map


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
    with open_result(path) as stored:
        found = stored.chosen(name, group)
    return published_map(found) if isinstance(found, Map) else published(found, loaded=True)
