"""Files to columns.

    source -> an adapter in `formats` -> Table -> `columns` -> Dataset

An adapter only describes the columns, with what the file declares, and loads those it is asked
for. Which ones hold the times and the values is guessed and checked in `columns`, in the same way
for every format. `cells` turns text and stored counts into numbers, dates and labels.
"""

from mlrecon._io.read.cells.times import parse_duration, parse_time
from mlrecon._io.read.moments import read_moment_problem
from mlrecon._io.read.samples import Groups, read_dataset, read_groups, read_times
from mlrecon._io.read.scatter import read_positions, read_scatter

__all__ = [
    "Groups",
    "parse_duration",
    "parse_time",
    "read_dataset",
    "read_groups",
    "read_moment_problem",
    "read_positions",
    "read_scatter",
    "read_times",
]
