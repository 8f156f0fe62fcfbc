"""A refusal that gets the user there in one more try."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from mlrecon._core.errors import InputError, MlreconError
from mlrecon._io.dataset import Selection
from mlrecon._io.read import names
from mlrecon._io.read.columns.lookup import as_flag, preview_table
from mlrecon._io.read.table import Table


class UnclearError(InputError):
    """A role that no column clearly has. `likeliest` is set only where the data speak for one."""

    def __init__(self, message: str, flag: str, likeliest: str | None) -> None:
        super().__init__(message)
        self.flag, self.likeliest = flag, likeliest


def full_refusal(
    table: Table,
    selection: Selection,
    unclear: UnclearError,
    attempt: Callable[[Selection], Sequence[str]],
) -> InputError:
    """Tries the flags that it suggests, to name what else is needed. `attempt` gives warnings."""
    reasons, flags = [], []
    further: Sequence[str] = ()
    for _ in ("--time", "--value"):
        reasons.append(str(unclear))
        if unclear.likeliest is None:
            several = sum(c.kind == "number" and not c.blank for c in table.columns) > 2
            flags += [f"{unclear.flag} COL", *["--value COL"] * (several and not selection.values)]
            break
        flags.append(as_flag(unclear.flag, unclear.likeliest))
        if unclear.flag == "--time":
            selection = replace(selection, time=unclear.likeliest)
        else:
            selection = replace(selection, values=(unclear.likeliest,))
        try:
            further = attempt(selection)
        except UnclearError as another:
            unclear = another
            continue
        except MlreconError as error:
            further = [f"Even so, {str(error).partition(chr(10))[0]}"]
        break
    advice = f"Choose with {' '.join(dict.fromkeys(flags))}"
    advice += ", or other columns:" if unclear.likeliest else ":"
    return InputError(
        f"{', and '.join(reasons)}. {advice}{preview_table(table.columns)}"
        + "".join(f"\n{line}" for line in (*further, *surface_notes(table, selection)))
    )


def surface_notes(table: Table, selection: Selection) -> list[str]:
    """For a table with two coordinates and a value, and no column that is plainly of times."""
    numbers = [column for column in table.columns if column.kind == "number" and not column.implied]
    axes = {names.plane_axis(column.name): column for column in numbers if not column.constant}
    timed = any(c.kind == "date" or names.is_plainly_time(c.name) for c in table.columns)
    if timed or selection.by or len(numbers) < 3 or not {"x", "y"} <= set(axes):
        return []
    return [f"For a map over {axes['x'].shown} and {axes['y'].shown}, use mlrecon surface."]
