"""Each period's prices and volumes, and their table in the state file."""

import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from operator import attrgetter

import numpy as np
from pydantic import TypeAdapter

from planner.days import DAY_S
from planner.prices import HISTORY_S
from planner.settlement import Money, Volumes, settle

# Prices and outside levels are taken for this far ahead.
AHEAD_S = 7 * DAY_S
KEPT_S = HISTORY_S + AHEAD_S  # the span that the daemon holds in memory
# A period measured for less than this share of its time has money only as an estimate.
WHOLE = 0.98


@dataclass(slots=True)
class Account:
    """Money is worked out when it is read, as the last price comes a day after the period."""

    start_s: float
    end_s: float
    price: float | None = None
    long_price: float | None = None
    short_price: float | None = None
    site_price: float | None = None  # the site file's, which stands in for a missing `price`
    seconds: float = 0.0  # how long the volumes were measured
    sold_mwh: float = 0.0
    long_mwh: float = 0.0
    short_mwh: float = 0.0
    premium: float = 0.0
    penalties: float = 0.0
    wear: float = 0.0
    # The available wind less what the plan expected, and how long both were known.
    error_mwh: float = 0.0
    error_seconds: float = 0.0

    @property
    def sale_price(self) -> float | None:
        return self.site_price if self.price is None else self.price

    @property
    def error_mw(self) -> float | None:
        is_known = self.error_seconds >= (self.end_s - self.start_s) / 2
        return self.error_mwh * 3600 / self.error_seconds if is_known else None


def money_of(accounts: Iterable[Account]) -> Money | None:
    """Their sum; None if none has both a measurement and a price."""
    measured = [each for each in accounts if each.seconds]
    priced = [each for each in measured if each.sale_price is not None]
    if not priced:
        return None
    columns = np.array(list(map(_SETTLED_FROM, priced)), dtype=float).T
    money = settle(Volumes(*columns[3:]), *columns[:3])
    is_whole = len(priced) == len(measured) and all(
        each.seconds >= WHOLE * (each.end_s - each.start_s) for each in priced
    )
    return money if is_whole else replace(money, is_estimate=True)


_PRICES = ("price", "long_price", "short_price", "site_price")
_SETTLED_FROM = attrgetter("sale_price", "long_price", "short_price", *Volumes._fields)
_NAMES = [field.name for field in fields(Account)]
_COLUMNS = ", ".join(_NAMES)
_ACCOUNTS = TypeAdapter(list[Account])


def _read(connection: sqlite3.Connection, clause: str, values: Sequence[float]) -> list[Account]:
    rows = connection.execute(f"SELECT {_COLUMNS} FROM accounts {clause}", values)
    return _ACCOUNTS.validate_python([dict(zip(_NAMES, row, strict=True)) for row in rows])


def recent_accounts(connection: sqlite3.Connection) -> list[Account]:
    latest = "SELECT start_s FROM accounts ORDER BY id DESC LIMIT 1"
    return _read(connection, f"WHERE abs(start_s - ({latest})) <= ? ORDER BY id", [KEPT_S])


def accounts_between(connection: sqlite3.Connection, start_s: float, end_s: float) -> list[Account]:
    return _read(
        connection, "WHERE start_s >= ? AND start_s < ? ORDER BY start_s", [start_s, end_s]
    )


def save_accounts(connection: sqlite3.Connection, accounts: Iterable[Account]) -> None:
    """A daemon that could not read the file knows less than it holds, and must erase nothing."""
    updates = [f"{name} = coalesce(excluded.{name}, {name})" for name in _PRICES]
    updates += [
        f"{name} = CASE WHEN excluded.seconds >= seconds THEN excluded.{name} ELSE {name} END"
        for name in _NAMES[1:]
        if name not in _PRICES
    ]
    connection.executemany(
        f"INSERT INTO accounts ({_COLUMNS}) VALUES ({', '.join('?' * len(_NAMES))}) "
        f"ON CONFLICT (start_s) DO UPDATE SET {', '.join(updates)}",
        map(attrgetter(*_NAMES), accounts),
    )
