"""Two tasks that share a Dask worker. One kills it while the other is writing."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

from mlrecon._io.write.targets import write_together


@dataclass
class Neighbour:
    folder: Path
    fatal: bool

    @property
    def outputs(self):
        return [] if self.fatal else [str(self.folder / "good.csv")]

    def run(self):
        begun = self.folder / "begun"
        if self.fatal:
            for _ in range(6000):
                time.sleep(0 if begun.exists() else 0.01)
            os._exit(1)

        def write(_stream):
            if not begun.exists():
                begun.touch()
                time.sleep(60)

        write_together([(self.outputs[0], write)])
        return "written"

    def parts(self):
        return ()

    def lost(self):
        return "the fatal one died" if self.fatal else "the good one died"
