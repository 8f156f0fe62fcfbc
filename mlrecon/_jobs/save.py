"""A fit that is in memory, as the HDF5 result that the command would have written."""

from pathlib import Path

from mlrecon._core.clock import Axis
from mlrecon._core.errors import OptionError
from mlrecon._fit.summary import Reconstruction, signal_of
from mlrecon._io.write.log import make_log, options_entry
from mlrecon._io.write.targets import check_outputs, write_together
from mlrecon._jobs.entries import log_entry
from mlrecon._jobs.grid import grid_of, plan_grid
from mlrecon._jobs.job import Destination
from mlrecon._jobs.lattice import GridOptions
from mlrecon._jobs.tables import Fitted, result_table


def save_fit(
    path: str, name: str, result: Reconstruction, axis: Axis, period: float | None
) -> None:
    """With its values on the default grid. `period` is that of the space `trig`."""
    if Path(path).suffix.lower() not in (".h5", ".hdf5"):
        raise OptionError(f"only HDF5 can hold a fit, so the name {path} must end in .h5.")
    check_outputs([("the result", path)], [])
    signal, fit = signal_of(result), Fitted.of(name, result, None)
    grid_for = plan_grid(GridOptions(), axis, [signal.samples], None, log_time=signal.log_time)
    grid = grid_of(grid_for, [result])
    options = options_entry({"method": result.method, "space": result.space, "period": period})
    entry = log_entry(fit, grid, period, axis.utc_offset)
    log = make_log(options, {"source": None, "series": []}, [entry])
    write_together(Destination(output=path).writers(result_table(axis, [fit], grid, 0), log))
