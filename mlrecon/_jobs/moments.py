"""One moment problem, from its input file to its output files."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mlrecon._core.log import Level
from mlrecon._core.options import Options
from mlrecon._fit.moments import solve_moment_problem
from mlrecon._io.read import read_moment_problem
from mlrecon._io.write.table import OutputTable
from mlrecon._jobs.log import make_log, options_entry
from mlrecon._jobs.request import Destination
from mlrecon._spaces.moment_problem import prepare_moments


def run_moments(
    source: str, options: Options, destination: Destination, on_progress: Callable[[str], object]
) -> dict[str, Any]:
    """Returns the log."""
    destination.check([source])
    on_progress("reading")
    read = read_moment_problem(source)
    problem = prepare_moments(read.matrix, read.moments, read.levels, read.gram)

    def on_level(row: Level) -> None:
        on_progress(f"level {row.level}, residual {row.residual:.3g}")

    solution = solve_moment_problem(problem, options, on_level)
    rows, columns = read.matrix.shape
    description = {
        "source": "standard input" if source == "-" else source,
        "moments": rows,
        "columns": columns,
        "complex": solution.coefficients.dtype.kind == "c",
        "gram": read.gram is not None,
    }
    settings = options_entry(vars(options.resolved()) | {"space": None})
    log = make_log(settings, description, [{"name": "coefficient", **solution.log}])
    table = OutputTable.of([("index", np.arange(columns)), ("coefficient", solution.coefficients)])
    destination.write(log, {"result": table})
    return log
