"""What a terminal gets, and what start-up loads."""

import os
import pty
import sys
from contextlib import suppress

import pytest
from click.shell_completion import ShellComplete
from driver import CGNE, SAMPLE_DATA, finish, run, sampled, start, write_csv

from mlrecon._cli.group import cli


def on_terminal(*arguments):
    near, far = pty.openpty()
    process = start(*arguments, stderr=far, env=os.environ | {"TERM": "xterm", "COLUMNS": "100"})
    os.close(far)
    shown = b""
    with suppress(OSError):  # how a terminal says that its other end has closed
        while chunk := os.read(near, 1 << 16):
            shown += chunk
    os.close(near)
    finish(process)
    return shown.decode()


def test_a_terminal_gets_a_table_and_a_name_is_no_markup():
    t, y = sampled()
    write_csv("[red]x.csv", t=t, **{"[bold]y[/x]": y})
    shown = on_terminal("reconstruct", "[red]x.csv", "-o", "out.csv", *CGNE)
    assert "\N{BOX DRAWINGS LIGHT HORIZONTAL}" in shown
    assert "[bold]y[/x]: 150 samples" in shown
    shown = on_terminal("batch", "[red]x.csv", "--out-dir", "out", *CGNE)
    assert "1/1" in shown
    assert shown.count("[red]x.csv") >= 2  # beside the bar, and in the table


def loaded_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "mlrecon"]
    _, report = finish(start(*arguments, command=command))
    names = (line.split("|")[-1].strip() for line in report.splitlines() if "|" in line)
    return {name.split(".")[0] for name in names}


@pytest.mark.parametrize("arguments", ["--help", "--version", "batch --help"])
def test_help_loads_nothing_heavy(arguments):
    loaded = loaded_by(*arguments.split())
    assert "click" in loaded
    assert not loaded & {"numpy", "pyarrow", "rich"}


def test_text_to_text_loads_only_what_it_needs():
    loaded = loaded_by("reconstruct", "in.csv", "-o", "out.csv", *CGNE)
    assert "finufft" in loaded
    assert not loaded & {"scipy", "h5py", "pandas", "rich", "matplotlib", "dask"}


def test_ctrl_c_during_start_up_prints_nothing():
    script = """
import signal, sys
sys.addaudithook(lambda event, what: event == "import" and what[0] == sys.argv[1]
                 and signal.raise_signal(signal.SIGINT))
signal.signal(signal.SIGINT, signal.default_int_handler)
from mlrecon._cli import main
main()
"""
    for module in ("mlrecon._cli.process", "click"):
        assert finish(start(module, command=[sys.executable, "-c", script]), 130) == ("", "")


@pytest.mark.parametrize(
    "words", ["reconstruct", "evaluate", "surface a --plot", "batch --out-dir"]
)
def test_the_shell_completes_paths(words):
    completions = ShellComplete(cli, {}, "mlrecon", "").get_completions(words.split(), "i")
    assert [each.type for each in completions] == ["file"]


def test_the_summary_leads_with_plain_words():
    lines = run("reconstruct", "in.csv").stderr.splitlines()
    starts = [line.split()[0] for line in lines]
    assert starts.index("Fitted") < starts.index("Method") == starts.index("level") - 1


def test_a_table_of_a_plane_is_sent_to_surface():
    survey = SAMPLE_DATA / "survey.csv"
    assert "mlrecon surface" in run("inspect", survey, status=1).stderr
    assert "mlrecon surface" in run("inspect", survey, "--time", "x", "--value", "gravity").stdout
    assert "surface" not in run("inspect", "in.csv").stdout
