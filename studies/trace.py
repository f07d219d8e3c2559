"""What the plant did in each row of a backtest."""

from dataclasses import dataclass
from typing import Self, TextIO

import numpy as np

from config.site import Site
from planner.series import Floats

COLUMNS = (
    "wind_mw",
    "curtailed_mw",
    "reference_mw",
    "bess_mw",
    "vrb_mw",
    "export_mw",
    "bess_soc",
    "vrb_soc",
)
CHUNK_ROWS = 50_000


@dataclass(frozen=True, eq=False)
class Trace:
    """SOC is at each row's end. A site without a VRB has zeros in its columns."""

    step_s: float
    times_s: Floats
    wind_mw: Floats
    curtailed_mw: Floats
    reference_mw: Floats
    bess_mw: Floats
    vrb_mw: Floats
    export_mw: Floats
    bess_soc: Floats
    vrb_soc: Floats
    string_soc: Floats  # a column for each string

    @classmethod
    def from_rows(cls, site: Site, step_s: float, rows: Floats) -> Self:
        """A row is time, wind, curtailed, reference, export, each battery's power, then its SOC."""
        powers, socs = np.hsplit(rows[:, 5:], 2)
        strings = site.bess.strings
        return cls(
            step_s=step_s,
            times_s=rows[:, 0],
            wind_mw=rows[:, 1],
            curtailed_mw=rows[:, 2],
            reference_mw=rows[:, 3].clip(0, site.rated_mw),
            export_mw=rows[:, 4],
            bess_mw=powers[:, :strings].sum(axis=1),
            vrb_mw=powers[:, strings:].sum(axis=1),
            bess_soc=socs[:, :strings].mean(axis=1),
            vrb_soc=socs[:, strings:].sum(axis=1),
            string_soc=socs[:, :strings],
        )

    def __len__(self) -> int:
        return len(self.times_s)

    @property
    def hours_per_row(self) -> float:
        return self.step_s / 3600

    def write_csv(self, file: TextIO) -> None:
        file.write(",".join(("timestamp", *COLUMNS)) + "\n")
        line = "%s" + ",%.6f" * len(COLUMNS) + "\n"
        unit = "ms" if (self.times_s[:2] % 1).any() else "s"
        for first in range(0, len(self), CHUNK_ROWS):
            rows = slice(first, first + CHUNK_ROWS)
            instants = (self.times_s[rows] * 1000).round().astype("datetime64[ms]")
            stamps = np.datetime_as_string(instants.astype(f"datetime64[{unit}]"), timezone="UTC")
            # Adding zero turns -0.0 into 0.0.
            columns = ((getattr(self, name)[rows].round(6) + 0.0).tolist() for name in COLUMNS)
            file.writelines(line % row for row in zip(stamps.tolist(), *columns, strict=True))
