"""Attributes as plain text and numbers, however their writer stored them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array


def decoded(item: object) -> str:
    text = item.decode(errors="replace") if isinstance(item, bytes) else str(item)
    return text.strip("\0 ")


class Attributes:
    """Names match in any letter case. An attribute that cannot be read counts as absent."""

    def __init__(self, stored: Mapping[Any, Any]) -> None:
        self._stored = stored
        self._names = {decoded(name).lower(): name for name in stored}

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._names

    def array(self, name: str) -> Array:
        if name not in self:
            return np.empty(0)
        try:
            return np.ravel(self._stored[self._names[name.lower()]])
        except (OSError, TypeError):
            return np.empty(0)

    def texts(self, name: str) -> list[str]:
        return [decoded(item) for item in self.array(name) if isinstance(item, str | bytes)]

    def text(self, name: str) -> str:
        return next(iter(self.texts(name)), "")

    def numbers(self, name: str) -> Array:
        array = self.array(name)
        if array.dtype.kind in "iuf":
            return array.astype(array.dtype.newbyteorder("="))
        try:
            return np.array([float(text) for text in self.texts(name)])
        except ValueError:
            return np.empty(0)

    def number(self, name: str) -> float | None:
        return next(map(float, self.numbers(name)), None)
