"""Reads measured power from files as people and systems save them."""

from studies.importing.options import ReadOptions
from studies.importing.prepare import prepare_for_study
from studies.importing.reader import read_wind
from studies.importing.record import WindRecord

__all__ = ["ReadOptions", "WindRecord", "prepare_for_study", "read_wind"]
