"""docs/recipes.md works as it is written. Run this file to draw its pictures anew."""

import os
import re
import runpy
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from driver import ROOT, SAMPLE_DATA, cells, files, read_log, run
from matplotlib.figure import Figure

PAGE = (ROOT / "docs" / "recipes.md").read_text()
RECIPES = dict(re.findall(r"## (.*)\n\n```sh\n((?:.*\n)+?)```", PAGE))


def follow(script):
    """--strict: no recipe may end in a warning."""
    for line in script.replace("\\\n", "").splitlines():
        program, *words = shlex.split(line)
        assert program == "mlrecon"
        run(
            *(ROOT / word if word.startswith("sample_data/") else word for word in words),
            "--strict",
        )


def column(path, name):
    return np.array(cells(Path(path).read_text())[name], float)


def entries(name):
    return read_log(f"{name}.log.json")["series"]


def held_by_the_second():
    log = cells((SAMPLE_DATA / "heater.csv").read_text())
    seconds = np.diff(np.array(log["time"], "datetime64[s]")).astype(int)
    return np.repeat(np.array(log["watts"][:-1], float), seconds).reshape(3, -1)


# What the text beside each recipe says.
CLAIMS = {
    "weather": lambda: (
        len(column("whole.csv", "sun")) == 504
        and not column("whole.csv", "sun")[::24].any()
        and column("whole.csv", "humidity").max() <= 100
    ),
    "logger": lambda: (
        len(column("hourly.csv", "temperature")) == 47
        and column("rows.csv", "temperature_outlier").sum() == 9
    ),
    "light_curve": lambda: sorted(entry["group"]["band"] for entry in entries("bands")) == [*"gir"],
    "diffraction": lambda: (
        column("pattern.csv", "counts").min() >= 0
        and column("pattern.csv", "counts").max() == pytest.approx(161, rel=0.12)
    ),
    "wind": lambda: np.abs(column("direction.csv", "direction") - 180).min() > 60,
    "afterglow": lambda: np.ptp(np.diff(np.log(column("decay.csv", "seconds")))) < 1e-9,
    "well": lambda: [round(jump["size"], 1) for jump in entries("monthly")[0]["jumps"]] == [-1.2],
    "meter": lambda: (
        column("flow.csv", "litres").min() >= 0
        and column("flow.csv", "litres").sum() * 3 * 3600
        == pytest.approx(np.ptp(column(SAMPLE_DATA / "meter.csv", "litres")), rel=0.005)
    ),
    "nitrate": lambda: 0.05 < column("weekly.csv", "nitrate").min() < 0.18,
    "rain": lambda: (
        column("daily.csv", "mm")
        == pytest.approx(column(SAMPLE_DATA / "rain.csv", "mm")[1:].reshape(10, 24).sum(axis=1))
    ),
    "heater": lambda: np.allclose(column("power.csv", "watts"), held_by_the_second().mean(axis=1)),
    "station": lambda: all(
        abs(each["gain"] - gain) < 2.5 * each["std"]
        for each, gain in zip(
            entries("filled")[0]["using"].values(), (0.9, 4 / 900, 0), strict=True
        )
    ),
    "star": lambda: entries("night")[0]["period"] == pytest.approx(0.5673, rel=1e-5),
    "tide": lambda: np.allclose(
        np.gradient(column("heights.csv", "height"), 600)[1:-1],
        column("rates.csv", "height")[1:-1],
        atol=2e-6,
    ),
}


@pytest.mark.parametrize("title", RECIPES)
def test_a_recipe(title, monkeypatch):
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)  # rendering is slow
    follow(RECIPES[title])
    assert CLAIMS[re.search(r"sample_data/(\w+)", RECIPES[title])[1]]()


def test_every_recipe_is_run_and_every_picture_is_there():
    assert len(RECIPES) == PAGE.count("```sh") == len(CLAIMS)
    assert sorted(re.findall(r"\(recipes/(.*)\)", PAGE)) == files(ROOT / "docs" / "recipes")


def test_the_inputs_are_those_that_the_script_makes(monkeypatch):
    Path("made").mkdir()
    monkeypatch.setattr(sys, "argv", ["recipes.py", "made"])
    runpy.run_path(SAMPLE_DATA / "recipes.py", run_name="__main__")
    assert len(files("made")) == 14
    for name in files("made"):
        assert Path("made", name).read_text() == (SAMPLE_DATA / name).read_text()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for script in RECIPES.values():
            follow(script)
        for picture in Path().glob("*.png"):
            shutil.copy(picture, ROOT / "docs" / "recipes")
