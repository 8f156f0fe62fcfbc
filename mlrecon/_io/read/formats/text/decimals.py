"""Whether a point or a comma is the decimal mark, column by column."""

from mlrecon._core.errors import InputError, OptionError
from mlrecon._io.read.cells.numbers import decimal_marks, is_number


def find_decimals(columns: list[list[str]], delimiter: str, given: str | None) -> list[str | None]:
    """Each column's mark: "." or ",", "?" where it is in doubt, None where nothing shows one."""
    if given is not None:
        if given not in (".", ","):
            raise OptionError(f"--decimal takes . or , and not {given!r}.")
        return [given] * len(columns)
    proofs = [decimal_marks(cells) for cells in columns]
    in_file = set().union(*proofs)
    return [
        _decimal_of(cells, own, in_file, delimiter)
        for cells, own in zip(columns, proofs, strict=True)
    ]


def _decimal_of(cells: list[str], own: set[str], in_file: set[str], delimiter: str) -> str | None:
    if own:
        return next(iter(own)) if len(own) == 1 else "?"
    # What is left has three digits after every mark: 1,234 and 1.234 read both ways.
    numbers = list(filter(is_number, cells))
    marks = {mark for mark in ".," if any(mark in cell for cell in numbers)}
    if not marks or marks == in_file:
        return next(iter(in_file)) if len(in_file) == 1 else None
    # Thousands show as short integers beside marked numbers; fixed decimals never do.
    grouped = any(cell.lstrip("+-").isdigit() for cell in numbers)
    if len(in_file) == 1 and grouped:
        return next(iter(in_file))
    if marks == {"."} and "," not in in_file and not (grouped and delimiter == ";"):
        return "."
    if marks == {","} and delimiter == ";" and not in_file and not grouped:
        return ","
    return "?"


def doubtful_decimal(cells: list[str], what: str) -> InputError:
    marked = [cell for mark in ",." for cell in cells if mark in cell and is_number(cell)]
    return InputError(
        f"cannot tell the decimal mark in {what}, as in {marked[0]!r}. "
        "Say which with --decimal , or --decimal ."
    )
