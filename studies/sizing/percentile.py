"""Sizing by percentiles of what the published cycle rules need (Zhang et al., IV)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from config.batteries import Bess, Vrb
from config.errors import InputError
from config.site import Site
from studies.foresight import forecaster_for
from studies.report.page import AMBER, BLUE, RED, Chart, Curve, Mark, Rule, Section, Table, Tile
from studies.report.words import count, number, percent
from studies.sizing.comparison import Case, compare
from studies.sizing.cycles import find_cycles, forecast_errors_mw, free_limits, periods_of
from studies.sizing.needs import NOTHING_MW, Needs, Percentiles, Rating
from studies.sizing.plants import USUAL_VRB, soc_span, tidy
from studies.sizing.study import Sizing, Study

PERCENTILES_LISTED = (50, 75, 85, 95, 100)


@dataclass(frozen=True)
class Findings:
    energy_percentile: float
    power_percentile: float
    cycles: int
    share_in_cycles: float  # of the measured periods; no cycle fitted the rest
    bess_needs: Needs
    vrb_needs: Needs
    comparison: Sequence[Case]


def size(study: Study, percentiles: Sequence[float] = Percentiles()) -> Sizing:
    study.refuse_lithium(
        "percentile", "it sizes lead-acid's rated powers and its swings between SOC ranges"
    )
    site, wind, cover = study.site, study.wind, Percentiles(*percentiles)
    periods = periods_of(wind, site.market.period_s)
    with study.progress_bar("Solving the cycles", len(periods.starts_s)) as advance:
        cycles = find_cycles(periods, free_limits(site), advance)
    if not cycles.spans:
        raise InputError(
            "no cycle fits this wind: give a longer record, or raise bess.max_charge_mw and "
            "bess.max_discharge_mw, which bound every cycle"
        )
    surplus_mw = periods.wind_mw - cycles.levels_mw[:, None]
    bess_needs = Needs.of((surplus_mw[s] for s in cycles.spans), site.bess, soc_span(site.bess))

    forecaster = forecaster_for(study.forecast, wind, site.rated_mw, site.site.timezone)
    with study.progress_bar("Measuring the forecast error", len(periods.starts_s)) as advance:
        errors_mw = forecast_errors_mw(wind, periods, forecaster, site, advance)
    vrb = site.vrb or USUAL_VRB
    vrb_needs = Needs.of((errors_mw[span] for span in cycles.spans), vrb, soc_span(vrb))

    bess = _bess(site.bess, bess_needs.rating(cover))
    wanted_vrb = _vrb(vrb, vrb_needs.rating(cover))
    sized = site.model_copy(update={"bess": bess, "vrb": site.vrb and wanted_vrb})
    in_cycles = sum(span.stop - span.start for span in cycles.spans)
    share = in_cycles / int(np.isfinite(cycles.levels_mw).sum())
    cases = compare(periods, cycles, sized, cover)
    findings = Findings(*cover, len(cycles.spans), share, bess_needs, vrb_needs, cases)
    return Sizing(
        method="percentile",
        answer=_answer(sized, wanted_vrb, cover),
        site=sized,
        decided=("bess", "vrb"),
        check=study.check(sized),
        findings=findings,
        tiles=[Tile("Time in cycles", number(100 * share), "%")],
        sections=_sections(site, findings, cover),
        cautions=_cautions(sized, share),
    )


def _bess(pattern: Bess, rating: Rating) -> Bess:
    """Its largest powers stay, as they bounded the cycles."""
    return pattern.model_copy(
        update={
            "energy_mwh": tidy(rating.energy_mwh),
            "rated_charge_mw": min(tidy(rating.charge_mw), pattern.max_charge_mw),
            "rated_discharge_mw": min(tidy(rating.discharge_mw), pattern.max_discharge_mw),
        }
    )


def _vrb(pattern: Vrb, rating: Rating) -> Vrb | None:
    energy_mwh, charge_mw, discharge_mw = map(tidy, rating)
    if energy_mwh < NOTHING_MW or not (charge_mw or discharge_mw):
        return None
    return pattern.model_copy(
        update={
            "energy_mwh": energy_mwh,
            # Where the error had one sign only, it must still be able to go back.
            "max_charge_mw": charge_mw or discharge_mw,
            "max_discharge_mw": discharge_mw or charge_mw,
        }
    )


def _answer(site: Site, vrb: Vrb | None, cover: Percentiles) -> str:
    bess = site.bess
    answer = (
        f"A BESS of {number(bess.energy_mwh)} MWh covers {percent(cover.energy, 100)} of the "
        f"cycles, and rated powers of {number(bess.rated_charge_mw)} MW to charge and "
        f"{number(bess.rated_discharge_mw)} MW to discharge cover {percent(cover.power, 100)} of "
        "their time."
    )
    if vrb is None:
        return f"{answer} They showed no forecast error for a VRB to take."
    if site.vrb is None:
        return f"{answer} The site has no [vrb], so no battery is sized for the forecast error."
    return (
        f"{answer} The forecast error needs a VRB of {number(vrb.energy_mwh)} MWh and "
        f"{number(max(vrb.max_charge_mw, vrb.max_discharge_mw))} MW."
    )


def _cautions(site: Site, share_in_cycles: float) -> list[str]:
    cautions = []
    if share_in_cycles < 1:
        cautions.append(
            f"No cycle fits {percent(1 - share_in_cycles)} of the time, as in calms and in gusts "
            "beyond the BESS's largest powers. That time is in no percentile."
        )
    if site.vrb and site.vrb.energy_mwh > site.bess.energy_mwh:
        cautions.append(
            "The VRB outgrows the BESS, as it must take the whole forecast error alone. The cycle "
            "strategy shares that error, and the sweep method sizes for it."
        )
    return cautions


def _sections(site: Site, findings: Findings, cover: Percentiles) -> list[Section]:
    bess_text = (
        f"Over {count(findings.cycles, 'cycle')}, each of which needs its swing of energy over "
        f"the usable {percent(soc_span(site.bess))} of capacity."
    )
    vrb_text = "The same for the error of the forecast made at each period's gate closure."
    return [
        _curves("What the BESS needs", bess_text, findings.bess_needs, cover),
        _curves("What the VRB needs", vrb_text, findings.vrb_needs, cover),
        _comparison(findings.comparison),
    ]


def _curves(title: str, text: str, needs: Needs, cover: Percentiles) -> Section:
    curves, shares = (needs.energy_mwh, needs.charge_mw, needs.discharge_mw), range(101)
    rows = [(str(p), *(number(curve[p]) for curve in curves)) for p in PERCENTILES_LISTED]
    energy: list[Mark] = [Curve("", needs.energy_mwh, shares), Rule("Answer", cover.energy, RED)]
    power: list[Mark] = [
        Curve("Charge", needs.charge_mw, shares, BLUE),
        Curve("Discharge", needs.discharge_mw, shares, AMBER),
        Rule("Answer", cover.power, RED),
    ]
    return Section(
        title,
        text,
        [Table(("Percentile", "Energy, MWh", "Charge, MW", "Discharge, MW"), rows)],
        [
            Chart("Energy, cumulative", "MWh", "% of cycles covered", energy),
            Chart("Power, cumulative", "MW", "% of the time covered", power),
        ],
    )


def _comparison(cases: Sequence[Case]) -> Section:
    figures = (
        ("Mean block, minutes", "block_minutes"),
        ("Energy, MWh", "energy_mwh"),
        ("Charge, MW", "charge_mw"),
        ("Discharge, MW", "discharge_mw"),
        ("Deviation, MWh", "deviation_mwh"),
        ("Switches", "switches"),
    )
    rows = [
        ("SOC limits", *(case.soc_limits for case in cases)),
        *((label, *(number(getattr(case, name)) for case in cases)) for label, name in figures),
    ]
    text = (
        "As in Zhang's Table III: the energy with which export at fixed-interval means deviates as "
        "little as the cycles do, up to half an hour of rated output. Each case knows the wind in "
        "advance and has no VRB."
    )
    header = ("", *(case.control for case in cases))
    return Section("Against fixed intervals", text, [Table(header, rows)])
