"""Cells of any kind as labels: a few texts, and each row's index among them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.zones import Offset, readings_at
from mlrecon._io.read.table import UNFIT, Cells


class Labels(NamedTuple):
    codes: Array
    names: list[str]  # the first is "", for a cell that is missing; some may be in no row

    def texts(self) -> Array:
        texts: Array = np.array(self.names, dtype=object)[self.codes]
        return texts

    def in_use(self) -> list[str]:
        return [self.names[code] for code in np.unique(self.codes).tolist()]


def text_cells(texts: Sequence[str]) -> Cells:
    index = {"": 0}
    code_of = {
        text: index.setdefault("" if text.endswith(UNFIT) else text, len(index))
        for text in dict.fromkeys(texts)
    }
    return Cells(np.fromiter(map(code_of.get, texts), np.int32, len(texts)), names=list(index))


def joined_text(parts: Sequence[Cells]) -> Cells:
    index = {"": 0}
    known = [[index.setdefault(name, len(index)) for name in part.names or ()] for part in parts]
    codes = [np.array(own, np.int32)[part.values] for own, part in zip(known, parts, strict=True)]
    return Cells(np.concatenate(codes), names=list(index))


def labels_of(cells: Cells) -> Labels:
    if cells.names is not None:
        return Labels(cells.values, cells.names)
    present = cells.present()
    distinct, found = np.unique(cells.values[present], return_inverse=True)
    codes = np.zeros(len(present), np.intp)
    codes[present] = found + 1
    return Labels(codes, ["", *spelled(distinct, cells.utc_offset)])


def spelled(values: Array, utc_offset: Offset | None = None) -> list[str]:
    """Each value in its shortest exact spelling; dates on their own clock."""
    if values.dtype.kind == "M":
        local = readings_at(utc_offset or 0, values)
        return list(map(str, np.datetime_as_string(local, unit="auto")))
    if values.dtype.kind == "f" and is_single_precision(values):
        values = np.array(values.astype(np.float32).astype(str), dtype=np.float64)
    return [str(value).removesuffix(".0") for value in values.tolist()]


def is_single_precision(values: Array) -> bool:
    """Whether fractions were widened from float32, so that 0.1 has become 0.10000000149."""
    with np.errstate(over="ignore", invalid="ignore"):
        narrow = values.astype(np.float32)
        return np.array_equal(narrow, values, equal_nan=True) and bool((values % 1 > 0).any())
