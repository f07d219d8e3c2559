"""The market's days, which are the site's own and may last 23 or 25 hours."""

from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

DAY_S = 86400.0
MIDNIGHT = time(0)


def local_time_s(timezone: str, time_s: float, days: int, clock: time = MIDNIGHT) -> float:
    """When the local clock shows `clock`, so many days after the day that holds `time_s`."""
    zone = ZoneInfo(timezone)
    day = datetime.fromtimestamp(time_s, zone).date() + timedelta(days)
    return datetime.combine(day, clock, zone).timestamp()


def day_ahead_end_s(timezone: str, now_s: float, clock: time) -> float:
    """The end of the last day covered by something that happens at `clock` the day before."""
    has_happened = now_s >= local_time_s(timezone, now_s, 0, clock)
    return local_time_s(timezone, now_s, 2 if has_happened else 1)
