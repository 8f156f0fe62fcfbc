"""The column names among the lines above the data."""

import re
from itertools import pairwise
from typing import NamedTuple

from mlrecon._core.errors import InputError
from mlrecon._core.messages import Message
from mlrecon._io.read import names
from mlrecon._io.read.cells.numbers import is_impossible
from mlrecon._io.read.cells.strings import is_datum, kind_of
from mlrecon._io.read.formats.text.lines import SPACES, Line, Text, split
from mlrecon._io.read.formats.text.shape import RowShape

_MARK = r"\s*(~A\S*|#L\s|[#%!;*/]+)\s*(?i:(?:columns?|fields):)?"
_RULE = re.compile(r"[-=_+|:#*\s]+")
_WORD_WITH_UNIT = r"\S+(?: ?(?:\([^)]*\)|\[[^\]]*\]))*(?!\S)"
_UNIT = (
    r"[(\[].*[)\]]|\d+[sdn]|[-%1]|.{0,3}[\N{DEGREE SIGN}\N{MICRO SIGN}].{0,3}|\w{1,5}/[\w^]{1,5}"
    r"|[kcmunM]?(?:s|m|g|V|A|W|Hz|Pa|K|N)|hPa|C|F|h|d|deg\w*|sec|min|ppm|ppb|mag|m?bar|TS|RN"
    r"|yr|mo|dy|hr|mn|real|long|char|null"
    r"|(?i:utc|counts|a\.u\.|units?|meters|seconds|days|yyyy.*|float\d*|double|int\d*|string)"
)
_UNIT_OR_NAME = _UNIT + r"|ft|nmi|mi|kts?|knots|mph|cfs|psi|dB\w?|rpm|rad|Volts?"
_PROSE = frozenset({"is", "are", "was", "were", "the", "of", "with", "and", "for", "this", "that"})
_MAX_GAP = 3  # lines of other text between the names and the data


class Header(NamedTuple):
    line: Line
    names: list[str]
    other_rows: list[list[str]]  # of units or of group names; flags may use these too


def find_header(above: list[Line], shape: RowShape) -> Header | None:
    """`above` holds the lines just before the first data row."""
    above = [line for line in above if not _RULE.fullmatch(line.text) and line.text[0] != "@"]
    plain = _stack([line for line in above if not _is_commented(line, shape)], shape, _MAX_GAP)
    commented = _stack([line for line in above[-3:] if _is_commented(line, shape)], shape, 1)
    commented = [(line, cells) for line, cells in commented if _names_all(cells, shape)]
    stack = plain or commented
    if plain and commented:
        marked, bare = _rank(commented[0][1])[:4], max(_rank(cells)[:4] for _, cells in plain)
        # Text between the plain line and the marked one shows that the plain one is a title.
        between = (line for line in above if plain[0][0] < line < commented[0][0])
        if marked > bare:
            stack = commented + plain
        elif marked == bare and not all(line.is_marked for line in between):
            stack = commented
    if not stack:
        return None
    units = [lower for (_, lower), (_, upper) in pairwise(stack) if _are_units_of(lower, upper)]
    rivals = [entry for entry in stack if entry[1] not in units] or stack
    line, cells = max(rivals, key=lambda entry: _rank(entry[1])) if len(stack) > 1 else stack[0]
    return Header(line, cells, [other for _, other in stack if other is not cells])


def holds_data(cells: list[str]) -> bool:
    return any(is_datum(cell) and cell != "1" for cell in cells)  # 1 is also a unit


def _is_commented(line: Line, shape: RowShape) -> bool:
    """Whether the line is a comment: `;time;level` only begins with an empty name."""
    if line.text[:2] in ("#\t", "%\t") and shape.delimiter == "\t":  # a column may be named so
        return len(list(filter(None, line.text.split("\t")))) != shape.width
    if line.text[0] == shape.delimiter:
        return line.text.count(shape.delimiter) < shape.width - 1
    return line.is_marked


def _names_all(cells: list[str], shape: RowShape) -> bool:
    pairs = zip(cells[1:], shape.kinds[1:], strict=True)
    return all(cell or kind == "empty" for cell, kind in pairs)


def _stack(lines: list[Line], shape: RowShape, gap: int) -> list[tuple[Line, list[str]]]:
    """The lowest run of lines with one cell for each column, from the bottom up."""
    stack = []
    for distance, line in enumerate(reversed(lines)):
        if cells := header_cells(line, shape):
            stack.append((line, cells))
            if holds_data(cells) and any(_is_names(below) for _, below in stack):
                break  # the settings above a header may look like names too
        elif stack or distance >= gap:
            break
    return stack


def _is_names(cells: list[str]) -> bool:
    """A channel may be named as a unit is, such as `F`, so the first cell and the rest decide."""
    units = [re.fullmatch(_UNIT, cell) is not None for cell in cells]
    axis = names.is_time(cells[0]) or names.is_axis(cells[0])
    return is_clear_header(cells) and not units[0] and (axis or 2 * sum(units) < len(cells))


def _are_units_of(lower: list[str], upper: list[str]) -> bool:
    """Units such as `sec` and `yr` could be names too, so the row above them decides."""
    below, above = (
        sum(bool(re.fullmatch(_UNIT_OR_NAME, c)) for c in cells) for cells in (lower, upper)
    )
    if 2 * below < len(lower) or above >= below or holds_data(upper) or not all(upper):
        return False
    named = (names.is_time, names.is_axis, lambda name: names.is_calendar_part(name, "year"))
    return any(test(upper[0]) for test in named) and not any(map(names.is_plainly_time, lower))


def _is_prose(cells: list[str], shape: RowShape) -> bool:
    """A sentence may have as many words as the table has columns."""
    return shape.delimiter == SPACES and len(cells) > 2 and not _PROSE.isdisjoint(cells)


def _rank(cells: list[str]) -> tuple[int, ...]:
    filled = [cell for cell in cells if cell]
    return (
        not any(map(is_datum, cells)),
        len(filled) >= min(2, len(cells)) or not cells[0],
        not all(re.fullmatch(_UNIT, cell) for cell in filled),
        any(map(names.is_time, filled)),
        len(filled) >= len(cells) - 1,
        len(set(filled)) == len(filled),
        -sum(bool(re.fullmatch(_UNIT, cell)) for cell in filled),
    )


def header_cells(line: Line, shape: RowShape) -> list[str] | None:
    text = line.text
    if _is_commented(line, shape) and (mark := re.match(_MARK, text)):
        text = text[mark.end() :]
    if shape.delimiter == SPACES and text.rstrip().endswith("|"):
        ruled = [cell.strip() for cell in text.strip().strip("|").split("|")]
        if len(ruled) == shape.width > 1:  # bars between the names only, as IPAC has them
            return ruled if any(ruled) else None
        text = text.rstrip("| ")
    cuts = [split(text, shape.delimiter)]
    if shape.delimiter == SPACES or (line.is_marked and len(cuts[0]) == 1):
        words = text.strip()
        cuts += [
            re.findall(_WORD_WITH_UNIT, words),
            re.split(r"\s{2,}|\t", words),
            split(words, ","),
        ]
        if "," in words and len(cuts[-1]) == shape.width and "  " not in "|".join(cuts[-1]):
            cuts.reverse()
    filled = [cell for cell in cuts[0] if cell]
    if shape.delimiter == "\t" and line.is_marked and len(filled) == shape.width:
        cuts.insert(0, filled)  # the other tabs only align the names
    for cells in cuts:
        fitted = _fit(cells, shape)
        if fitted and any(fitted) and not _is_setting(fitted) and not _is_prose(fitted, shape):
            return [cell.lstrip("#") or cell for cell in fitted] if line.is_marked else fitted
    return None


def _is_setting(cells: list[str]) -> bool:
    """Whether the cells read like `Gain: 3`, which describes the file and names no column."""
    if cells[0].endswith((":", "=")) or cells[0].startswith("sep="):
        return True
    if len(cells) == 1 and re.search("=|: ", cells[0]):
        return True
    if any(cell in ("=", ":") or cell.startswith(": ") for cell in cells):
        return True
    filled = [cell for cell in cells if cell]
    return len(filled) == 2 and bool(cells[0]) and is_datum(filled[1]) and len(cells) > 2


def _fit(cells: list[str], shape: RowShape) -> list[str] | None:
    width, kinds = shape.width, shape.kinds
    if len(cells) >= width and not any(cells[width:]):
        return cells[:width]
    if len(cells) == width + 1 and shape.delimiter == SPACES and "date" in kinds:
        after = kinds.index("date") + 1  # "date time" above one cell that holds both
        return cells[:after] + cells[after + 1 :] if names.is_time(cells[after]) else None
    if len(cells) > width and shape.delimiter != SPACES and not any(map(is_datum, cells)):
        # Rows may leave out their last cells; a title that holds the delimiter looks the same.
        named = any(map(names.is_time, cells[:width])) or names.is_axis(cells[0])
        return cells[:width] if named else None
    unnamed = {"empty"} if shape.delimiter == SPACES else {"empty", "text"}
    if 2 <= len(cells) < width and unnamed.issuperset(kinds[len(cells) :]):
        return cells + [""] * (width - len(cells))
    return None


def is_clear_header(cells: list[str] | None) -> bool:
    """Whether a line amid rows is the head of a table, rather than a row gone wrong."""
    if cells is None or len(set(cells)) < len(cells):
        return False
    return all(kind_of(cell) == "text" for cell in cells[1:]) and not is_datum(cells[0])


# What the lines above the data say about the numbers below them.

_MAX_BYTES = 1 << 18
_NUMBER = rb"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_FILL = (
    rb"(?i)(?<![a-z])(?:missing|fill|null|bad|no[ _]?data)[ _]?(?:values?|data|flag)?"
    rb"[ \t\"':=,;.]{1,40}?" + _NUMBER + rb"(?![\w.])"
)
_FACTOR = rb"##([XY]FACTOR) ?= *(?i:" + _NUMBER + rb")"
_NUMBERED_NAME = rb"(?im)^\W*(?:name(?= \d+ =)|col|column)[ .]*(\d+) *[:=] *([^:,\r\n]*[^:,\s])"
_CURVES = rb"(?im)^~C.*((?:\n(?!~).*)+)"  # the section of a well log that lists its columns
_CURVE = rb"(?m)^ *([^#\s.]+) *\."


def preamble_of(text: Text, start: int) -> bytes:
    """What stands above the row at `start`. A wrapped LAS file is refused."""
    preamble = text.content[: min(start, _MAX_BYTES)]
    if b"WRAP" in preamble and re.search(rb"(?m)^ *WRAP *\. +YES", preamble):
        raise InputError(
            f"{text.name} is a wrapped LAS file, with each sample on several lines. Export it "
            "unwrapped; --time and --value choose only among columns."
        )
    return preamble


def listed_names(preamble: bytes) -> list[str]:
    """Names that stand one on a line, as in `# column 2: flux`."""
    if len(preamble.splitlines()) < 2:
        return []
    if curves := re.search(_CURVES, preamble):
        found = re.findall(_CURVE, curves[1])
    else:
        numbered = re.findall(_NUMBERED_NAME, preamble)
        counted = {int(number) - index for index, (number, _) in enumerate(numbered)}
        found = [name for _, name in numbered] if counted in ({0}, {1}) else []
    return [name.decode(errors="replace") for name in found]


def declared_fills(preamble: bytes) -> list[float]:
    """As in `missing value: -999`. A positive one may be a true value in another column."""
    numbers = map(float, re.findall(_FILL, preamble) if len(preamble.splitlines()) > 1 else ())
    return sorted({number for number in numbers if is_impossible(number)})


def factor_warnings(preamble: bytes) -> list[Message]:
    """For a file that borrows JCAMP-DX's labels, but names none of its forms of data."""
    factors = re.findall(_FACTOR, preamble) if b"##" in preamble else ()
    texts = (
        f"##{name.decode()}={factor.decode()}" for name, factor in factors if float(factor) != 1
    )
    return [Message("layout", f"The file asks for {text}, which is not applied.") for text in texts]
