"""A result is read only from its own file, and only as far as its size warrants."""

import shutil
from pathlib import Path

import h5py
import pytest
from driver import CGNE, run

import mlrecon

OLD = sorted((Path(__file__).parent / "format1").glob("*.h5"))[0]


def opened(release):
    """A result in out.h5, and the path of an array that its fit needs."""
    if release == "first":
        shutil.copyfile(OLD, "out.h5")
    else:
        run("reconstruct", "in.csv", "-o", "out.h5", *CGNE)
    file = h5py.File("out.h5", "a")
    name = next(iter(file["coefficients"]))
    return file, f"coefficients/{name}" if release == "first" else f"mlrecon/{name}/small"


def huge(file, path):
    file.create_dataset(path, (10**9,), "f8", chunks=(1024,))


def linked(file, path):
    file[path] = h5py.ExternalLink("other.h5", path)


def stored_apart(file, path):
    file.create_dataset(path, (16,), "u1", external=[("in.csv", 0, 16)])


@pytest.mark.parametrize("release", ["first", "this"])
@pytest.mark.parametrize(
    ("change", "message"),
    [(huge, "unpacks past the limit"), (linked, "another file"), (stored_apart, "another file")],
)
def test_a_part_that_is_huge_or_elsewhere_is_refused(release, change, message):
    file, path = opened(release)
    with file:
        attributes = dict(file[path].attrs)
        del file[path]
        change(file, path)
        if change is not linked:
            file[path].attrs.update(attributes)
    assert message in run("evaluate", "out.h5", status=1).stderr
    with pytest.raises(mlrecon.InputError, match=message):
        mlrecon.load("out.h5", name=path.split("/")[1])
