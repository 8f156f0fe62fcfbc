"""What a user reads: the docstrings, the tour, and the wording of messages."""

import ast
import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import mlrecon
from mlrecon._library.wording import with_keywords

ROOT = Path(__file__).parents[2]
PUBLIC = [name for name in mlrecon.__all__ if name != "__version__"]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_explains_itself_with_an_example_that_runs(name):
    item = getattr(mlrecon, name)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(item), {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert attempted > failed == 0
    if inspect.isfunction(item):
        signature = inspect.signature(item)
        section = item.__doc__.partition("Returns\n")[0]
        explained = re.findall(r"\w+", " ".join(re.findall(r"(?m)^ *(\S.*) : ", section)))
        assert sorted(explained) == sorted(signature.parameters)
        assert len(str(signature)) < 1000


@pytest.mark.filterwarnings("error::mlrecon.MlreconWarning")
@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_examples_of_a_page(page):
    Path("sample_data").symlink_to(ROOT / "sample_data")
    blocks = re.findall(r"(?s)```python\n(.*?)```", (ROOT / page).read_text())
    exec("\n".join(blocks), names := {})
    assert list(names["hourly"]) == ["height", "height_std"]


@pytest.mark.parametrize(
    ("text", "worded"),
    [
        (
            "Raise --max-level, or give --noise if known.",
            "Raise `max_level`, or give `noise` if known.",
        ),
        (
            "add --transform log --time-transform log.",
            'add `transform="log"` `time_transform="log"`.',
        ),
        ("try --max-gap 3.87h. Or --max-gap 0.5.", 'try `max_gap="3.87h"`. Or `max_gap=0.5`.'),
        ("--average --derivative 1", "`average=True` `derivative=1`"),
        ("give --jump or --no-jumps", "give `jumps` or `jumps=False`"),
        ("cannot read a--b/--c/d.h5", "cannot read a--b/--c/d.h5"),
    ],
)
def test_flags_become_keywords(text, worded):
    assert with_keywords(text) == worded


def test_each_flag_in_a_methods_message_becomes_a_keyword_that_exists():
    functions = (mlrecon.reconstruct, mlrecon.resample, mlrecon.reconstruct_surface)
    known = {name for function in functions for name in inspect.signature(function).parameters}
    known |= {"plot", "spectrum", "reconstruct", "timezone"}  # only a file can need the last
    for folder in ("_fit", "_auto", "_core", "_paper", "_plain", "_spaces", "_jobs/grid"):
        for path in (ROOT / "mlrecon" / folder).rglob("*.py"):
            if path.name == "simulate.py":  # only the command has it
                continue
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                    node.value.value = ""  # a docstring
                if isinstance(node, ast.Constant) and "--" in str(node.value):
                    named = set(re.findall(r"(?<!\S)`(\w+)", with_keywords(node.value)))
                    assert named <= known, (path, node.value)


def test_plain_arrays_load_no_optional_package():
    script = (
        "import sys, mlrecon; mlrecon.resample;"
        "mlrecon.reconstruct([0, 1], [1, 2], method='hold')(0);"
        "sys.exit(', '.join({'pandas', 'xarray', 'astropy', 'matplotlib'} & {*sys.modules}) or 0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
