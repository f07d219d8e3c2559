"""Files of measured power."""

import numpy as np

from config.errors import InputError
from studies.importing import words
from studies.importing.content import Content
from studies.importing.options import NO_OPTIONS, ReadOptions
from studies.importing.phrases import quoted
from studies.importing.power_columns import EXTRAS, POWER, choose_wind_columns
from studies.importing.reader import Steps, read_steps
from studies.importing.record import WindRecord
from studies.importing.sources import Paths, name_of, naming
from studies.importing.table import Progress


def read_wind(
    paths: Paths, options: ReadOptions = NO_OPTIONS, progress: Progress | None = None
) -> WindRecord:
    """What the files measured, in MW at even steps in UTC. A gap is NaN.

    `progress` is called with the share that has been read.
    """
    steps = read_steps(paths, POWER, Content(choose_wind_columns), options, progress)
    with naming(name_of(paths)):
        _check_for_counter(steps, options)
        return power_record(steps)


def power_record(steps: Steps) -> WindRecord:
    power_mw = steps.values[POWER]
    mean_mw = power_mw.mean(where=~np.isnan(power_mw))
    summary = f"{steps.extent(POWER)}; mean {mean_mw:,.3f} MW, peak {np.nanmax(power_mw):,.3f} MW."
    forecast_mw, load_mw = map(steps.values.get, EXTRAS)
    notes = (*steps.notes, summary)
    return WindRecord(steps.start_s, steps.step_s, power_mw, forecast_mw, load_mw, notes)


def _check_for_counter(steps: Steps, options: ReadOptions) -> None:
    """A meter's running total has a unit of energy too, but it never falls."""
    column, power_mw = steps.first, steps.values[POWER]
    if not column.unit.is_energy:
        return
    known = power_mw[~np.isnan(power_mw)]
    rises = np.diff(known)
    if not (rises > 0).any() or np.count_nonzero(rises < 0) > len(rises) / 500:
        return
    doubt = f"{quoted(column.name)} never falls, so it may be a meter's running total"
    is_clear = column.name in words.COUNTER or known[0] > 1000 * rises.max() or len(known) > 500
    if is_clear and options.unit is None:
        raise InputError(f"{doubt}: pick power with --column, or confirm --unit {column.unit.name}")
    if is_clear or len(known) > 12:
        steps.notes.append(f"Warning: {doubt} and not energy per step.")
