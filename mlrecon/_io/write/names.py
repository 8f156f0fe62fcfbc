"""Names from a file stay plain text, wherever they are shown."""

import re

# Control characters, marks that reorder text, and the stand-ins for bytes that were not UTF-8.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_SIGNED_NUMBER = re.compile(r"[+-][0-9.]+([eE][+-]?[0-9]+)?")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def without_formula(name: str) -> str:
    """A spreadsheet shows a cell that starts with an apostrophe as text."""
    name = printable(name)
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def label_text(label: str) -> str:
    """A signed number, such as a depth of -5, is no formula."""
    return label if _SIGNED_NUMBER.fullmatch(label) else without_formula(label)


def without_path(name: str) -> str:
    name = printable(name).strip("/").replace("/", "_")
    return name if name.strip(".") else "value"
