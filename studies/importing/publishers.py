"""What some publishers' files do not say about themselves."""

import re
from dataclasses import dataclass

from studies.importing import words
from studies.importing.header import Header
from studies.importing.options import Stamps


@dataclass(frozen=True)
class Convention:
    """It yields to an option, and to a zone that the file names.

    `in_mw` are columns that hold MW, whatever their names say.
    """

    source: str
    zone: str
    stamps: Stamps | None = None
    in_mw: tuple[str, ...] = ()


# Each pattern must be found among the names and titles.
_PUBLISHERS = {
    (r"\b(settlementdate|interval_datetime)\b", r"\b(duid|rrp)\b"): Convention(
        "AEMO's form", "+10:00", "end", ("mwh_reading", "scadavalue")
    ),
    (r"(berechnete |original)auflösungen|(calculated|original) resolutions",): Convention(
        "SMARD's form", "Europe/Berlin"
    ),
    (r"\belspot prices in\b",): Convention("Nord Pool's form", "Europe/Oslo"),
    (r"\btime stamp\b", r"\bfuel category\b"): Convention(
        "NYISO's form", "America/New_York", in_mw=("gen mwh",)
    ),
}


def convention_of(header: Header) -> Convention | None:
    text = words.plain(" | ".join(header.names + header.titles))
    for patterns, convention in _PUBLISHERS.items():
        if all(re.search(pattern, text) for pattern in patterns):
            return convention
    return None
