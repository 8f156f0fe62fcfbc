"""The datasets of a result, read only from its own file and only as far as its size warrants."""

from typing import Any

import h5py

from mlrecon._core import limits
from mlrecon._core.errors import InputError

_ALWAYS_ALLOWED = 1 << 26  # bytes; a small result may have been compressed very well


class BoundedReader:
    """Refuses a file that links to others. mlrecon writes none, and packs nothing that it reads."""

    def __init__(self, file: h5py.File, source: str) -> None:
        self.file, self.source = file, source
        self._allowed = _ALWAYS_ALLOWED + limits.MAX_EXPANSION * file.id.get_filesize()
        self._taken = 0
        if name := file.id.links.visit(_if_external, info=True):
            raise self._elsewhere("/" + name.decode(errors="replace"))

    def whole(self, dataset: h5py.Dataset) -> Any:
        """An array of numbers, or one text."""
        if dataset.is_virtual or dataset.external:
            raise self._elsewhere(dataset.name)
        if dataset.dtype.hasobject and dataset.shape:  # its bytes do not tell its size
            raise ValueError(f"{dataset.name} holds no numbers")
        self._taken += dataset.nbytes
        if self._taken > self._allowed:
            raise InputError(
                f"{dataset.name!r} of {self.source} unpacks past the limit of "
                f"{self._allowed / 1e9:.2g} GB for a result of its size. Use the file as mlrecon "
                "wrote it, or fit the samples again."
            )
        limits.check_input(self.source, held=dataset.nbytes)
        return dataset[()]

    def _elsewhere(self, path: str) -> InputError:
        return InputError(
            f"{path!r} of {self.source} lies in another file, which is not opened. Use the result "
            "as mlrecon wrote it, or fit the samples again."
        )


def _if_external(name: bytes, link: Any) -> bytes | None:
    return None if link.type in (h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT) else name
