import h5py
import pytest

from mlrecon._core.options import Selection
from mlrecon._io.read.samples import read_dataset


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a new file, and return its path."""
    paths = (tmp_path / f"input{number}" for number in range(10**6))

    def save(content):
        path = next(paths)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return save


@pytest.fixture
def read(save):
    return lambda content, **flags: read_dataset(save(content), Selection(**flags))


@pytest.fixture
def save_hdf5(save):
    """Write datasets by path, and attributes by the path of their owner."""

    def save_hdf5(datasets, attributes=None):
        path = save(b"")
        with h5py.File(path, "w") as file:
            file.update(datasets)
            for owner, values in (attributes or {}).items():
                file[owner].attrs.update(values)
        return path

    return save_hdf5


@pytest.fixture
def written(tmp_path):
    """The bytes that `write` puts at a path with this suffix."""

    def written(write, suffix=""):
        path = tmp_path / f"written{suffix}"
        path.unlink(missing_ok=True)
        write(path)
        return path.read_bytes()

    return written
