"""The yearly cost of storage (Bui et al., eq. 7 to 12)."""

from dataclasses import astuple, dataclass

from config.costs import DEFAULT_CURRENCY, Costs
from config.errors import InputError
from config.plant import Bess, Storage, Vrb
from studies.report.words import number

BESS_PRICES = ("converter_per_mw", "battery_per_mwh", "balance_per_mwh", "upkeep_per_mw_year")


@dataclass(frozen=True)
class BessCost:
    """Each part for a year."""

    converter: float
    battery: float
    balance: float
    upkeep: float

    @property
    def total(self) -> float:
        return float(sum(astuple(self)))


def recovery_factor(interest_rate: float, years: float) -> float:
    """The share of a loan that is paid each year."""
    if interest_rate == 0:
        return 1 / years
    return float(interest_rate / (1 - (1 + interest_rate) ** -years))


def bess_cost(costs: Costs, bess: Bess) -> BessCost:
    factor = recovery_factor(costs.interest_rate, costs.life_years)
    return BessCost(
        converter=factor * costs.converter_per_mw * converter_mw(bess),
        battery=factor * _cells_price(costs, bess),
        balance=factor * costs.balance_per_mwh * bess.energy_mwh,
        upkeep=costs.upkeep_per_mw_year * converter_mw(bess),
    )


def wear_cost(costs: Costs, bess: Bess, life_years: float | None) -> float:
    """What more a year costs because the cells wear out before they are paid for."""
    if life_years is None or life_years >= costs.life_years:
        return 0.0
    worn, planned = (
        recovery_factor(costs.interest_rate, y) for y in (life_years, costs.life_years)
    )
    return (worn - planned) * _cells_price(costs, bess)


def vrb_cost(costs: Costs, vrb: Vrb) -> float:
    capital = costs.vrb_per_mw * converter_mw(vrb) + costs.vrb_per_mwh * vrb.energy_mwh
    factor = recovery_factor(costs.interest_rate, costs.life_years)
    return factor * capital + costs.upkeep_per_mw_year * converter_mw(vrb)


def converter_mw(battery: Storage) -> float:
    return max(battery.max_charge_mw, battery.max_discharge_mw)


def _cells_price(costs: Costs, bess: Bess) -> float:
    efficiency = bess.discharge_efficiency if costs.divide_by_efficiency else 1.0
    return costs.battery_per_mwh * bess.energy_mwh / efficiency


def check_prices(costs: Costs, needed: list[str]) -> list[str]:
    """A caution if any price is a default. In another currency that is an error."""
    missing = ", ".join(name for name in needed if name not in costs.model_fields_set)
    if missing and costs.currency != DEFAULT_CURRENCY:
        raise InputError(
            f"costs.currency is {costs.currency}, but the default prices are in "
            f"{DEFAULT_CURRENCY}; in the site file's [costs], also give {missing}"
        )
    return [f"These prices are only examples: {missing}. Give yours in [costs]."] if missing else []


def amount(costs: Costs, value: float) -> str:
    return f"{number(value)} {costs.currency}"
