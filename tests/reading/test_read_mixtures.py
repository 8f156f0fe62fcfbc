"""Several series in one column of values, and columns that mark rows as doubtful."""

import numpy as np
import pytest

COUNT = 300
ROW = np.arange(COUNT)
GENERATOR = np.random.default_rng(0)
UNEVEN = np.cumsum(GENERATOR.exponential(1, COUNT))
PICK = GENERATOR.integers(0, 2, COUNT)
WORDS = np.array(["k", "j", "a"])


def wave(t):
    return np.sin(t / 15) + np.random.default_rng(1).normal(0, 0.05, len(t))


def text(**columns):
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    return "\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows)])


MIXED = {
    "words in turn, one noise apart": (UNEVEN, WORDS[PICK], 0.06 * PICK),
    "words in rotation on a steady clock": (ROW, WORDS[ROW % 2], 0.05 * (ROW % 2)),
    "words in turn, with no curve to see": (UNEVEN, WORDS[PICK], GENERATOR.normal(0, 5, COUNT)),
    "words in stretches, at their own levels": (UNEVEN, WORDS[ROW // 20 % 3], ROW // 20 % 3),
    "words that come and go": (UNEVEN, WORDS[PICK * (ROW > 200)], 0),
    "numbers in turn": (UNEVEN, PICK, PICK),
    "channels on a steady clock": (ROW, ROW % 3, ROW % 3),
    "blocks": (UNEVEN % 97, ROW // 100, 0),
    "at the same times": (ROW // 3, ROW % 3, 0),
    "many at the same times": (ROW // 100, 500 + ROW % 100, 0),
}
SINGLE = {
    "words in turn, on one curve": (UNEVEN, WORDS[PICK], 0),
    "words in rotation, on one curve": (ROW, WORDS[ROW % 2], 0),
    "words in stretches, on one curve": (UNEVEN, WORDS[ROW // 25 % 3], 0),
    "weather on a steady clock": (ROW, WORDS[PICK], 0),
    "one instrument after another": (UNEVEN, WORDS[ROW // 100], ROW // 100),
    "a count of something": (UNEVEN, PICK, 0),
    "the values, rounded": (UNEVEN, np.rint(3 * wave(UNEVEN)), 0),
    "a switch": (ROW, ROW // 60 % 2, ROW // 60 % 2),
}


@pytest.mark.parametrize(("t", "labels", "shift"), MIXED.values(), ids=MIXED)
def test_mixed_series_are_warned_of_whatever_the_name(read, t, labels, shift):
    content = text(t=t, zzz=labels, value=wave(t) + shift)
    (warning,) = read(content).series[0].warnings
    assert "--by zzz" in warning
    assert read(content, where=(f"zzz={labels[0]}",)).series[0].warnings == ()
    assert read(content, offset="zzz").series[0].warnings == ()
    bare = read(content.partition("\n")[2], time="1", values=("3",))
    assert "--by 2" in bare.series[0].warnings[0]


@pytest.mark.parametrize(("t", "labels", "shift"), SINGLE.values(), ids=SINGLE)
def test_one_series_is_not_warned_of_whatever_the_name(read, t, labels, shift):
    assert read(text(t=t, station=labels, value=wave(t) + shift)).series[0].warnings == ()


def test_each_label_that_is_needed_is_named(read):
    content = text(t=ROW // 6, site=WORDS[ROW % 3], depth=ROW // 3 % 2, value=wave(ROW) + ROW % 6)
    assert "--by site --by depth" in read(content).series[0].warnings[0]
    assert "Add --by depth for" in read(content, where=("site=k",)).series[0].warnings[0]


def test_a_long_table_is_judged_on_stretches_of_it(read):
    t, labels = np.arange(70_000) % 35_000, np.arange(70_000) // 35_000
    assert "--by k" in read(text(t=t, k=labels, value=t % 7)).series[0].warnings[0]


def test_times_that_start_again_without_a_label(read):
    t = ROW % 100
    assert "start again" in read(text(t=t, y=wave(t) + ROW // 100)).series[0].warnings[0]
    assert read(text(t=t, y=wave(t))).series[0].warnings == ()


def test_each_series_has_its_own_clock(read):
    clocks = [f"{row % 24}:00" for row in range(48)]
    content = text(time=clocks, probe=WORDS[ROW[:48] // 24], y=wave(ROW[:48]))
    assert read(content, where=("probe=j",)).series[0].times.tolist() == [*range(0, 86400, 3600)]


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("SAP_QUALITY", 0, 128),
        ("y_qc", 1, 4),
        ("y_cd", "A", "A:e"),
        ("flag", "", "X"),
        ("ok", 1, 0),
    ],
)
def test_a_quality_column_is_mentioned_with_the_test_that_drops_its_rows(read, name, good, bad):
    marks = np.where(np.isin(ROW, [141, 142]), bad, good)
    content = text(t=ROW, y=wave(ROW), z=ROW % 7, z_qc=ROW % 50 // 49 * 4, **{name: marks})
    (note,) = (note for note in read(content, values=("y",)).notes if "--where" in note)
    assert note.startswith(f"'{name}' marks 2 of 300 rows")
    assert f"--where {name}={good} drops" in note
    dataset = read(content, values=("y",), where=(f"{name}={good}",))
    assert len(dataset.series[0].values) == 298
    assert not any("marks" in note for note in dataset.notes)


def test_no_mark_is_called_good_where_that_is_unclear(read):
    notes = read(text(t=ROW, y=wave(ROW), flag=(ROW > 20) * 1)).notes
    assert any("--where flag=MARK" in note for note in notes)
