"""Which columns hold the prices, and what turns them into prices per MWh."""

import re

from config.errors import InputError
from studies.importing import words
from studies.importing.columns import Column
from studies.importing.content import Candidates
from studies.importing.numbers import is_number, without_currency
from studies.importing.phrases import quoted
from studies.importing.table import cell
from studies.importing.units import Unit, unit_in_name

PRICES = ("price", "long_price", "short_price")
_PER_MWH = Unit("per MWh", 1, is_energy=False)
_ENERGY = re.compile(r"([km])wh")


def choose_price_columns(table: Candidates, notes: list[str]) -> list[Column]:
    """`--column` names the price and, if repeated, the long and the short price."""
    header, named = table.header, table.named_by_user()
    if len(named) not in (0, 1, len(PRICES)):
        raise InputError(
            f"--column fits {header.describe(named)}, but prices are not added up: name the "
            "price alone, or the price, the long price and the short price, in that order"
        )
    found = _guess(table) | {name: [i] for name, i in zip(PRICES, named, strict=False)}
    if len(found["price"]) > 1:
        raise InputError(
            f"the price may be in {header.describe(found['price'])}: pick one with --column"
        )
    if doubtful := [i for name in PRICES if len(found[name]) > 1 for i in found[name]]:
        notes.append(
            f"Warning: left out the imbalance prices {header.describe(sorted(set(doubtful)))}. To "
            "choose, give --column three times: the price, the long price and the short price."
        )
        found = {"price": found["price"]}
    columns = [
        Column(name, index, header.names[index], _unit(table, index))
        for name, indexes in found.items()
        for index in indexes
    ]
    if not columns:
        raise InputError(
            f"no column looks like a price among {header.describe(table.free)}: "
            "name it with --column"
        )
    read = (f"{quoted(each.name)} as {each.quantity} {each.unit.name}" for each in columns)
    notes.append(f"Read {', '.join(read)} (if not: --column, --unit).")
    return columns


def _guess(table: Candidates) -> dict[str, list[int]]:
    names = table.header.names
    own = {name: [i for i in table.free if words.plain(names[i]) == name] for name in PRICES}
    possible = [
        i
        for i in table.free
        if any(is_number(without_currency(cell(row, i))) for row in table.rows)
        and names[i] not in words.NOT_PRICE
        and (names[i] in words.PRICE or not unit_in_name(names[i]))
    ]
    long = [i for i in possible if names[i] in words.LONG]
    short = [i for i in possible if names[i] in words.SHORT]
    others = [i for i in possible if i not in long + short]
    priced = [i for i in others if names[i] in words.PRICE]
    single = [i for i in priced if names[i] in words.IMBALANCE]
    price = [i for i in priced if i not in single]
    if not priced:
        # An exchange may head each column with no more than its bidding zone.
        price = [
            i for i in others if names[i] not in words.IMBALANCE and names[i] not in words.POWER
        ]
    day_ahead = [i for i in price if names[i] in words.DAY_AHEAD]
    guessed = (day_ahead or price, long or single, short or single)
    return {name: own[name] or each for name, each in zip(PRICES, guessed, strict=True)}


def _unit(table: Candidates, column: int) -> Unit:
    """The first statement that names kWh or MWh decides."""
    header, given = table.header, table.options.unit
    about = [*table.rows[0], *header.titles]
    statements = [header.names[column], *(text for text in about if text in words.PRICE)]
    for text in statements if given is None else [given]:
        if energy := _ENERGY.search(words.plain(text)):
            if energy[1] == "m":
                return _PER_MWH
            if text in words.CENTS:
                return Unit("in cents per kWh", 10, is_energy=False)
            return Unit("per kWh", 1000, is_energy=False)
    if given is not None:
        raise InputError(f"--unit {quoted(given)} is unknown: give EUR/MWh, EUR/kWh or ct/kWh")
    return _PER_MWH
