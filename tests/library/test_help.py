"""What a user reads: the docstrings, the tour, and the wording of messages."""

import ast
import doctest
import inspect
import pickle
import re
import subprocess
import sys
from pathlib import Path

import pytest

import mlrecon
from mlrecon._core.messages import Message, for_command, for_python, option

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
    ("placeholder", "flag", "keyword"),
    [
        (option("max_level"), "--max-level", "`max_level`"),
        (option("max_gap", "3.87h"), "--max-gap 3.87h", '`max_gap="3.87h"`'),
        (option("max_gap", 0.5), "--max-gap 0.5", "`max_gap=0.5`"),
        (option("average"), "--average", "`average=True`"),
        (option("no_jumps"), "--no-jumps", "`jumps=False`"),
        (option("min", 0), "--min 0", "`bounds=(0, None)`"),
        ("the file --at.csv", "the file --at.csv", "the file --at.csv"),
    ],
)
def test_an_option_is_worded_for_each_front(placeholder, flag, keyword):
    message = pickle.loads(pickle.dumps(Message("gaps", f"Try {placeholder}.")))
    assert (for_command(message), message) == (f"Try {flag}.", f"Try {keyword}.")
    error = pickle.loads(pickle.dumps(mlrecon.InputError(placeholder)))
    assert (for_command(error.text), str(error)) == (flag, keyword)


def test_what_python_can_be_told_names_no_flag_and_only_keywords_that_exist():
    functions = (mlrecon.reconstruct, mlrecon.resample, mlrecon.reconstruct_surface)
    functions += (mlrecon.fill, mlrecon.validate)
    known = {name for function in functions for name in inspect.signature(function).parameters}
    known |= {"plot", "spectrum", "reconstruct", "draws", "time_unit"}
    shared = "_fit _auto _plane _core/(?!zones) _paper _plain _spaces _library"
    shared += " _jobs/(pipeline|grid|lattice|coverage|tables|fill.py|fill_rows|validate)"
    for path in (ROOT / "mlrecon").rglob("*.py"):
        if not re.match(shared.replace(" ", "|"), path.relative_to(ROOT / "mlrecon").as_posix()):
            continue
        for node in ast.walk(ast.parse(path.read_text())):  # parents come first
            called = getattr(getattr(node, "func", None), "id", "")
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                node.value.value = ""  # a docstring
            elif called in ("either", "declare", "_columns") or called.startswith("_of_"):
                for part in ast.walk(node.args[0]):
                    part.value = "" if isinstance(part, ast.Constant) else getattr(part, "value", 0)
            elif called == "option" and isinstance(name := node.args[0], ast.Constant):
                assert set(re.findall(r"^`(\w+)", for_python(option(name.value)))) <= known, path
            elif isinstance(node, ast.Constant):
                assert not re.search("--[a-z]", str(node.value)), (path, node.value)


def test_plain_arrays_load_no_optional_package():
    script = (
        "import sys, mlrecon; mlrecon.resample;"
        "mlrecon.reconstruct([0, 1], [1, 2], method='hold')(0);"
        "sys.exit(', '.join({'pandas', 'xarray', 'astropy', 'matplotlib'} & {*sys.modules}) or 0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
