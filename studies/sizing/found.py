"""What a search found, for people."""

from collections.abc import Callable, Mapping, Sequence

from studies.report import words
from studies.report.page import AMBER, BLUE, GREY, INK, Curve, Mark, Table
from studies.report.words import number
from studies.sizing.plants import Sizes
from studies.sizing.search import Found, Tried
from studies.sizing.space import Space

MOST_ROWS = 8


def batteries(sizes: Sizes) -> str:
    bess_mwh, bess_mw, vrb_mwh, vrb_mw = map(number, sizes)
    vrb = f"a VRB of {vrb_mwh} MWh and {vrb_mw} MW" if sizes.vrb_mwh else "no VRB"
    return f"a BESS of {bess_mwh} MWh and {bess_mw} MW, with {vrb}"


def cell(energy_mwh: float, power_mw: float) -> str:
    return f"{number(energy_mwh)}/{number(power_mw)}" if energy_mwh else words.NOTHING


def edge_cautions(found: Found) -> list[str]:
    if not found.edges:
        return []
    return [
        f"The answer lies at the edge of the search, at {words.listed(found.edges)}. A plant "
        "beyond it may be better: to try one, describe it in the site file and list its size "
        "in --bess-mwh and --vrb-mwh."
    ]


def how_found(found: Found) -> str:
    whole = f"The real controller ran {words.count(len(found.plants), 'plant')} on the whole record"
    if not found.screened:
        return f"{whole}."
    days = words.duration(found.screened[0].trial.results.hours * 3600)
    return f"{whole}, after screening {len(found.screened)} on a sample of {days}."


def table(
    found: Found, space: Space, columns: Mapping[str, Callable[[Tried], float | None]]
) -> Table:
    """Every plant that the user listed, in the order of size; or else the best few."""
    plants = found.plants[:MOST_ROWS]
    if space.is_listed:
        plants = by_size(found.plants)
    rows = [
        (
            cell(*each.sizes[:2]),
            *([cell(*each.sizes[2:])] if space.has_vrb else ()),
            *(number(figure(each)) for figure in columns.values()),
        )
        for each in plants
    ]
    header = ("BESS, MWh/MW", *(["VRB, MWh/MW"] if space.has_vrb else ()), *columns)
    return Table(header, rows, plants.index(found.plants[0]))


def by_size(plants: Sequence[Tried]) -> list[Tried]:
    return sorted(plants, key=lambda each: (each.sizes.vrb_mwh, each.sizes.bess_mwh))


def dots(
    found: Found,
    x: Callable[[Tried], float],
    y: Callable[[Tried], float],
    is_shown: Callable[[Tried], bool],
) -> list[Mark]:
    groups = (
        ("On the sample", found.screened, GREY),
        ("No VRB", [each for each in found.plants if not each.sizes.vrb_mwh], BLUE),
        ("With a VRB", [each for each in found.plants if each.sizes.vrb_mwh], AMBER),
    )
    best = found.plants[0]
    return [
        *(
            Curve(label, list(map(x, shown)), list(map(y, shown)), colour, "dots")
            for label, plants, colour in groups
            if (shown := list(filter(is_shown, plants)))
        ),
        Curve("Best", [x(best)], [y(best)], INK, "ring"),
    ]
