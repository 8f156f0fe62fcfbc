"""One table, saved in the many ways in which people and programs save tables."""

import bz2
import gzip
import lzma
import random
from dataclasses import dataclass

PREAMBLES = (
    [],
    ["Measurement report"],
    ["# exported 2024-03-01 12:00", "# gain, offset: 2, 0.5"],
    ["Instrument: Größe 3000", "Averages: 20", "", "Operator's remarks; none"],
    ["% 12 34", "%"],
    ["##TITLE=run 7", "##NPOINTS=40"],
    ["Gain{0}2", "Offset{0}15", ""],
)
FOOTERS = ([], [""], ["End of data"], ["# checksum 1234"], ["", "Exported on 2024-03-01"])
COMPRESSORS = {
    "none": bytes,
    "gzip": lambda content: gzip.compress(content, 1),
    "bzip2": lambda content: bz2.compress(content, 1),
    "xz": lambda content: lzma.compress(content, preset=0),
}
CHOICES = {
    "delimiter": (",", ";", "\t", " ", "   ", ", ", "|"),
    "decimal": (".", ","),
    "encoding": ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac-roman"),
    "line_end": ("\n", "\r\n", "\r"),
    "preamble": PREAMBLES,
    "footer": FOOTERS,
    "header": ("plain", "upper", "commented", "units", "none"),
    "quoting": ("none", "names", "all"),
    "index": (False, True),
    "closing_delimiter": (False, True),
    "interruption": (None, "", "# paused", "bare"),
    "descending": (False, True),
    "last_line_end": (True, False),
    "compression": tuple(COMPRESSORS),
}


@dataclass(frozen=True)
class Dialect:
    delimiter: str = ","
    decimal: str = "."
    encoding: str = "utf-8"
    line_end: str = "\n"
    preamble: tuple = ()
    footer: tuple = ()
    header: str = "plain"
    quoting: str = "none"
    index: bool = False
    closing_delimiter: bool = False
    interruption: str | None = None
    descending: bool = False
    last_line_end: bool = True
    compression: str = "none"

    @classmethod
    def drawn(cls, generator: random.Random):
        return cls(**{name: generator.choice(options) for name, options in CHOICES.items()})

    def write(self, names, rows) -> bytes:
        """`rows` hold text, with decimal points."""
        rows = rows[::-1] if self.descending else rows
        rows = [[cell.replace(".", self.decimal) for cell in row] for row in rows]
        heads = {
            "none": [],
            "upper": [[name.upper() for name in names]],
            "units": [names, ["[s]", *["[°C]"] * (len(names) - 1)]],
        }.get(self.header, [names])
        if self.index and heads:
            heads = [["index" if self.delimiter.isspace() else "", *head] for head in heads]
            rows = [[str(number), *row] for number, row in enumerate(rows)]
        mark = "# " if self.header == "commented" else ""
        body = [self._line(row, self.quoting == "all") for row in rows]
        if self.interruption is not None:
            bare = self.delimiter * (len(rows[0]) - 1)
            body.insert(len(body) // 2, bare if self.interruption == "bare" else self.interruption)
        lines = [
            *(line.format(self.delimiter) for line in self.preamble if heads or "{" not in line),
            *(mark + self._line(head, self.quoting != "none") for head in heads),
            *body,
            *self.footer,
        ]
        text = self.line_end.join(lines) + self.line_end * self.last_line_end
        return COMPRESSORS[self.compression](text.encode(self.encoding))

    def _line(self, cells, quoted):
        cells = [
            f'"{cell}"' if quoted or (self.delimiter.strip() or " ") in cell else cell
            for cell in cells
        ]
        return self.delimiter.join(cells) + self.delimiter * self.closing_delimiter
