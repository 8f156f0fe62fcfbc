"""Files to columns.

    source -> a reader for the format -> Table -> choose -> assemble -> Dataset

A reader only describes the columns and loads those it is asked for. Which ones hold the times
and the values is decided in `choose`, in the same way for every format.
"""

from mlrecon._io.read.cells.durations import parse_duration, parse_time
from mlrecon._io.read.groups import Groups, read_groups
from mlrecon._io.read.moments import MomentProblem, read_moment_problem
from mlrecon._io.read.samples import read_dataset, read_times
from mlrecon._io.read.scatter import read_positions, read_scatter

__all__ = [
    "Groups",
    "MomentProblem",
    "parse_duration",
    "parse_time",
    "read_dataset",
    "read_groups",
    "read_moment_problem",
    "read_positions",
    "read_scatter",
    "read_times",
]
