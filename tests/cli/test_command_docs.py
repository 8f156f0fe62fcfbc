"""The docs say what the command does. Run this file to write the reference anew."""

import copy
import re
import subprocess
import textwrap
from pathlib import Path

import click
import h5py
import numpy as np
from driver import ROOT, SAMPLE_DATA, files, read_numbers, run, with_command_on_path, write_wave

from mlrecon._cli.group import cli
from mlrecon._core.log import StopReason

REFERENCE = ROOT / "docs" / "commands.md"


def reference():
    page = (
        "# Commands\n\nThis is the text of `mlrecon COMMAND --help`. An option that an earlier "
        "command has in the same\nwords is only named.\n"
    )
    parent = click.Context(cli, info_name="mlrecon", terminal_width=100, **cli.context_settings)
    seen = set()
    for name, command in cli.commands.items():
        context, own, known = click.Context(command, parent, name), copy.copy(command), []
        own.params, own.add_help_option = [], False
        for parameter in command.params:
            record = isinstance(parameter, click.Option) and parameter.get_help_record(context)
            (known if record and record in seen else own.params).append(parameter)
            seen.add(record)
        own.common = [word for word in command.common if word in [x.name for x in own.params]]
        text = own.get_help(click.Context(own, parent, name))
        if known:
            text += "\n\n" + textwrap.fill(
                "As above: " + " ".join(each.opts[-1] for each in known),
                100,
                break_on_hyphens=False,
            )
        page += f"\n## {name}\n\n```text\n{text}\n```\n"
    return page


def example(page, language):
    text = (ROOT / "docs" / page).read_text()
    return re.search(f"```{language}\n(.*?)```", text, re.DOTALL)[1]


def shell(*command):
    return subprocess.run(
        command, env=with_command_on_path(), capture_output=True, text=True, check=True
    )


def test_the_reference_is_the_help():
    assert REFERENCE.read_text().split() == reference().split(), f"Run: python {__file__}"


def test_every_stop_reason_is_explained():
    page = (ROOT / "docs" / "output.md").read_text()
    assert [reason for reason in StopReason if f"| `{reason}` |" not in page] == []


def test_the_pipeline():
    done = shell("bash", "-o", "pipefail", "-c", example("pipelines.md", "sh"))
    assert [line.split(",")[0] for line in done.stdout.splitlines()] == ["t", "0", "0.5", "1"]
    assert done.stderr == ""


def test_the_pattern_rule():
    Path("data").mkdir()
    write_wave("data/a.csv")
    Path("Makefile").write_text(example("pipelines.md", "make"))
    shell("make")
    assert files("out") == ["a.csv", "a.log.json"]
    assert len(read_numbers("out/a.csv")["y"]) == 500
    assert "mlrecon" not in shell("make", "--no-print-directory").stdout


def test_the_coefficients_give_the_signal():
    run("reconstruct", SAMPLE_DATA / "waves.csv", "-o", "out.h5")
    exec(example("output.md", "python"), names := {})
    with h5py.File("out.h5") as file:
        np.testing.assert_allclose(names["signal"], file["value"], atol=1e-7)


if __name__ == "__main__":
    REFERENCE.write_text(reference())
