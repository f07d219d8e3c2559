"""Files of prices, and of the levels that a trader has sold."""

import numpy as np

from studies.importing.content import Content
from studies.importing.options import NO_OPTIONS, ReadOptions
from studies.importing.power_columns import POWER, choose_schedule_columns
from studies.importing.price_columns import PRICES, choose_price_columns
from studies.importing.publishers import Convention
from studies.importing.reader import read_steps
from studies.importing.record import PriceRecord, WindRecord
from studies.importing.sources import Paths
from studies.importing.table import Progress
from studies.importing.wind import power_record


def read_prices(
    paths: Paths,
    options: ReadOptions = NO_OPTIONS,
    progress: Progress | None = None,
    wind_zone: str | None = None,
) -> PriceRecord:
    """Prices per MWh, at the files' shortest step in UTC. What they do not give is NaN.

    `wind_zone` is the zone that was given for the wind, which serves files that imply none.
    """
    content = Content(choose_price_columns, is_set=True, convention=_like_wind(wind_zone))
    steps = read_steps(paths, "price", content, options, progress)
    price, notes = steps.values["price"], steps.notes
    absent = [name for name in PRICES if name not in steps.values]
    if len(absent) == 1:
        notes.append(f"There is no {absent[0]}, so the price stands in for it.")
    stand_in = price if len(absent) == 1 else np.full_like(price, np.nan)
    long_price, short_price = (steps.values.get(name, stand_in) for name in PRICES[1:])
    notes.append(
        f"{steps.extent('price')}; prices from {np.nanmin(price):,.2f} to {np.nanmax(price):,.2f} "
        f"per MWh, mean {np.nanmean(price):,.2f}."
    )
    return PriceRecord(steps.start_s, steps.step_s, price, long_price, short_price, tuple(notes))


def read_schedule(
    paths: Paths,
    options: ReadOptions = NO_OPTIONS,
    progress: Progress | None = None,
    wind_zone: str | None = None,
) -> WindRecord:
    """Levels in MW, read as `read_prices` reads prices."""
    content = Content(choose_schedule_columns, is_set=True, convention=_like_wind(wind_zone))
    return power_record(read_steps(paths, POWER, content, options, progress))


def _like_wind(zone: str | None) -> Convention | None:
    return Convention("the wind file", zone) if zone else None
