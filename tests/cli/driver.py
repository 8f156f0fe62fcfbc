"""Run the command, in this process or in its own, and read what it wrote."""

import csv
import io
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from mlrecon._cli.group import cli

ROOT = Path(__file__).resolve().parents[2]
SAMPLE_DATA = ROOT / "sample_data"
COMMAND = [sys.executable, "-m", "mlrecon"]
NOISE = 0.05
# For tests of everything but the fit: the quickest method.
CGNE = ("--method", "cgne", "--noise", NOISE * 1.2)


def run(*arguments, status=0, stdin=None):
    done = CliRunner().invoke(
        cli, list(map(str, arguments)), input=stdin, prog_name="mlrecon", catch_exceptions=False
    )
    assert done.exit_code == status, done.stderr
    return done


def start(*arguments, command=COMMAND, **settings):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*command, *map(str, arguments)], **(streams | settings))


def finish(process, status=0):
    try:
        out, err = process.communicate(timeout=120)
    finally:
        process.kill()
    assert process.returncode == status, err
    assert "Traceback" not in (err or "")
    return out, err


def wait_for(condition):
    for _ in range(12_000):
        if found := condition():
            return found
        time.sleep(0.005)
    raise TimeoutError(f"{condition} never held")


def wave(t):
    return np.sin(2 * np.pi * 1.7 * t) + 0.5 * np.cos(2 * np.pi * 4.2 * t)


def sampled(count=150, seed=0):
    """Noisy samples of `wave`, from 0 to 1."""
    rng = np.random.default_rng(seed)
    t = np.sort([0, 1, *rng.random(count - 2)])
    return t, wave(t) + NOISE * rng.standard_normal(count)


def write_csv(path, **columns):
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
    return path


def write_wave(path, seed=0):
    t, y = sampled(seed=seed)
    return write_csv(path, t=t, y=y)


def cells(text):
    """A CSV table as a list of strings for each column."""
    header, *rows = csv.reader(io.StringIO(text))
    return {name: [row[index] for row in rows] for index, name in enumerate(header)}


def numbers(text):
    return {
        name: np.array([float(cell or "nan") for cell in column])
        for name, column in cells(text).items()
    }


def read_numbers(path):
    return numbers(Path(path).read_text())


def read_log(path):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(Path(path).read_text(), parse_constant=refuse)


def files(folder="."):
    return sorted(path.name for path in Path(folder).iterdir())


def rms(values):
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def with_command_on_path():
    """An environment in which a shell finds the `mlrecon` under test."""
    return os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
