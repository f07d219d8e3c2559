"""Signs that a point's word order, sign or scale is wrong, with the change that would fit."""

from collections.abc import Iterator, Mapping

from config.modbus import RegisterPoint
from config.points import PointKind, Quantity, point_kinds
from config.site import Site
from config.wiring import Point
from drivers.codec import BadValueError, decode
from drivers.readings import Observation

MARGIN = 0.1  # tighter than the daemon's, as here a doubt costs only a second look
TINY = 1e-9  # what a float with swapped words often comes to
FACTORS = (0.1, 0.01, 0.001, 1e-6, 10, 100)
LOSSES = 0.1  # of the power that flows, between the turbines and the meter
OWN_USE = 0.01  # of the farm's rating


def value_doubt(site: Site, name: str, point: Point | None, seen: Observation) -> str:
    """Why this value cannot be right. Empty if it can."""
    kind = _expected(site, name)
    if seen.value is None or _fits(kind, seen.value):
        return ""
    fixes = [fix for fix, value in _alternatives(kind, point, seen) if _fits(kind, value)]
    expected = f"expected {kind.show(kind.low)} to {kind.show(kind.high)}"
    if 0 < abs(seen.value) < TINY:
        expected = "tiny, but not zero"
    return f"{expected}; check {' or '.join(fixes) or 'the address, type, unit and scale'}"


def balance_doubt(site: Site, values: Mapping[str, float]) -> str:
    """Whether the meter shows what the farm and the batteries deliver. Empty if it does."""
    sources = ["wind.power", *(f"{battery}.power" for battery in site.battery_names)]
    if not all(name in values for name in ("meter.power", *sources)):
        return ""
    meter_mw = values["meter.power"]
    terms = {name: values[name] for name in sources} | {"meter.power": -meter_mw}
    terms["load.power"] = -values.get("load.power", 0.0)
    gap_mw = sum(terms.values())
    tolerance_mw = LOSSES * max(map(abs, terms.values())) + OWN_USE * site.rated_mw
    if abs(gap_mw) <= tolerance_mw:
        return ""
    flipped = [name for name, term in terms.items() if abs(gap_mw - 2 * term) <= tolerance_mw]
    # The meter's sign is the likelier fault, where the wind's would fit as well.
    flipped = [name for name in flipped if name != "wind.power"]
    fix = f"`invert` on {' or '.join(flipped)}" if flipped else "each unit and scale"
    return f"the other points add up to {gap_mw + meter_mw:.3f} MW; check {fix}"


def _expected(site: Site, name: str) -> PointKind:
    kind = point_kinds(site)[name]
    if name.endswith(".soc"):
        floor = site.vrb.soc_range if site.vrb and name == "vrb.soc" else site.bess.soc_lower_range
        return kind._replace(low=floor[0] / 2)  # a scale ten times too small lands under this
    return kind._replace(margin=min(kind.margin, MARGIN))


def _fits(kind: PointKind, value: float) -> bool:
    return kind.is_plausible(value) and not 0 < abs(value) < TINY


def _alternatives(
    kind: PointKind, point: Point | None, seen: Observation
) -> Iterator[tuple[str, float]]:
    """What other settings would make of the same raw value."""
    assert seen.value is not None
    if isinstance(point, RegisterPoint) and point.type != "bool":
        other_order = "little" if point.word_order == "big" else "big"
        for key, setting in (("word_order", other_order), ("type", point.type.removeprefix("u"))):
            try:
                value = decode(point.model_copy(update={key: setting}), seen.raw)
            except BadValueError:
                continue
            yield f'{key} = "{setting}" ({kind.show(value)})', value
    if kind.quantity is Quantity.POWER:
        yield f"`invert` ({kind.show(-seen.value)})", -seen.value
    if factor := next((each for each in FACTORS if _fits(kind, seen.value * each)), None):
        yield "`unit` and `scale`", seen.value * factor
