"""How the best size moves with each input of the economic model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from studies.report.page import BLUE, Chart, Curve, Section, Table
from studies.report.words import number
from studies.sizing.dispatch import Case


@dataclass(frozen=True)
class Sensitivity:
    name: str
    unit: str
    values: Sequence[float]
    energy_mwh: Sequence[float]  # the best size at each


@dataclass(frozen=True)
class Variation:
    name: str
    unit: str
    value: float
    others: Sequence[float]
    case_at: Callable[[float], Case]

    def solved(self, best_mwh: float, others_mwh: Sequence[float]) -> Sensitivity:
        by_value = dict(zip(self.others, others_mwh, strict=True)) | {self.value: best_mwh}
        values = sorted(by_value)
        return Sensitivity(self.name, self.unit, values, [by_value[value] for value in values])


def variations_of(case: Case, rated_mw: float) -> list[Variation]:
    costs, doubt = case.costs, 100 * case.uncertainty

    def penalised(times: float) -> Case:
        names = ("shortfall_penalty_per_mwh", "reserve_penalty_per_mwh")
        update = {name: times * getattr(costs, name) for name in names}
        return replace(case, costs=costs.model_copy(update=update))

    def priced(price: float) -> Case:
        return replace(case, costs=costs.model_copy(update={"price_per_mwh": price}))

    price, doubts = costs.price_per_mwh, (0.0, min(2.5 * doubt, 100.0) if doubt else 5.0)
    variations = [
        Variation("penalty", "times as given", 1.0, (0.25, 4.0), penalised),
        Variation("price", f"{costs.currency}/MWh", price, (price / 2, price * 2), priced),
        Variation(
            "uncertainty", "%", doubt, doubts, lambda to: replace(case, uncertainty=to / 100)
        ),
    ]
    if (cap := case.limit_mw) is not None:
        caps = (max(cap - 0.1 * rated_mw, 0.0), cap + 0.1 * rated_mw)
        variations.append(Variation("cap", "MW", cap, caps, lambda to: replace(case, limit_mw=to)))
    if share := 100 * case.reserve_fraction:
        shares = (share / 2, min(share * 1.5, 100.0))
        variations.append(
            Variation(
                "reserve", "%", share, shares, lambda to: replace(case, reserve_fraction=to / 100)
            )
        )
    return variations


def as_section(sensitivity: Sequence[Sensitivity]) -> Section:
    rows = [
        (
            f"{each.name.capitalize()}, {each.unit}",
            *("/".join(map(number, figures)) for figures in (each.values, each.energy_mwh)),
        )
        for each in sensitivity
    ]
    charts = [
        Chart(
            f"Best size by {each.name}",
            f"{each.name.capitalize()}, {each.unit}",
            "BESS, MWh",
            [Curve("", each.values, each.energy_mwh, BLUE, "joined")],
            y_range=(0, 1.1 * max(max(s.energy_mwh) for s in sensitivity) or 1),
        )
        for each in sensitivity
    ]
    text = "The model's best size, with one input changed at a time."
    return Section(
        "Sensitivity of the model",
        text,
        [Table(("Input", "Values", "Best BESS, MWh"), rows)],
        charts,
    )
