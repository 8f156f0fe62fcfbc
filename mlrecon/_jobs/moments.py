"""One moment problem, from its input file to its output files."""

from typing import Any

import numpy as np

from mlrecon._core.log import Progress
from mlrecon._core.options import Options
from mlrecon._fit.moments import solve_moment_problem
from mlrecon._io.read.moments import read_moment_problem
from mlrecon._io.write.table import OutputTable
from mlrecon._jobs.log import make_log, options_entry
from mlrecon._jobs.request import Destination
from mlrecon._spaces.moment_problem import prepare_moments


def run_moments(
    source: str, options: Options, destination: Destination, on_progress: Progress
) -> dict[str, Any]:
    """Returns the log."""
    destination.check([source])
    on_progress("reading")
    problem = prepare_moments(*read_moment_problem(source))
    solution = solve_moment_problem(problem, options, on_progress)
    rows, columns = problem.matrix.shape
    description = {
        "source": "standard input" if source == "-" else source,
        "moments": rows,
        "columns": columns,
        "complex": solution.coefficients.dtype.kind == "c",
        "gram": problem.gram is not None,
    }
    settings = options_entry(vars(options.resolved()) | {"space": None})
    log = make_log(settings, description, [{"name": "coefficient", **solution.log}])
    table = OutputTable.of([("index", np.arange(columns)), ("coefficient", solution.coefficients)])
    destination.write(log, {"result": table})
    return log
