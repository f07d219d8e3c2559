"""Chart the deviation of `cycle` against its BESS wear, as the owner's two prices move."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.scenarios import (
    CYCLE,
    HOURLY,
    SCENARIOS,
    Indexes,
    Job,
    mean_ratios,
    parser_for,
    run_all,
)
from config.errors import InputError
from config.planning import Planning

DEFAULTS = Planning()
DEFAULT = DEFAULTS.wear_cost_per_mwh / DEFAULTS.miss_cost_per_mwh
WEAR_OVER_MISS = (0.0, DEFAULT, 0.3, 1.0, 3.0)

Curve = dict[float, Indexes]  # ratios to `hourly`, by wear cost over miss cost


def priced(wear_over_miss: float) -> tuple[str, ...]:
    return ("planner.miss_cost_per_mwh=1", f"planner.wear_cost_per_mwh={wear_over_miss}")


def draw(axes: Axes, curve: Curve, index: str) -> None:
    throughputs = [ratios.bess_throughput_mwh for ratios in curve.values()]
    values = [getattr(ratios, index) for ratios in curve.values()]
    axes.plot(throughputs, values, color="0.6")
    for price, x, y, marker in zip(curve, throughputs, values, "s*^vD", strict=True):
        label, size = (f"{price:g} (default)", 13) if price == DEFAULT else (f"{price:g}", 6)
        axes.plot(x, y, marker, markersize=size, label=label)
    axes.margins(0.1)
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)


def chart(curves: dict[str, Curve]) -> Figure:
    """Block length is shown too, as a plan that spares the BESS first gives up long blocks."""
    figure = Figure(figsize=(10, 5.6), layout="constrained")
    columns = figure.subplots(2, len(curves), sharex="col", height_ratios=(3, 2)).T
    for (name, curve), (above, below) in zip(curves.items(), columns, strict=True):
        draw(above, curve, "deviation_mwh")
        draw(below, curve, "mean_block_minutes")
        above.set(title=name, ylim=(0, 1))
        below.set(xlabel="BESS throughput, ratio to hourly")
    above, below = columns[0]
    above.set_ylabel("Deviation, ratio to hourly")
    below.set_ylabel("Block, ratio to hourly")
    figure.legend(
        *above.get_legend_handles_labels(),
        title="Wear cost over miss cost",
        loc="outside upper center",
        ncols=len(WEAR_OVER_MISS),
        frameon=False,
    )
    return figure


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--chart", type=Path, required=True, help="the PNG or SVG file to write")
    given = parser.parse_args()
    runs = [(HOURLY, ()), *((CYCLE, priced(price)) for price in WEAR_OVER_MISS)]
    jobs = {
        (scenario, overrides): [
            Job(given.site, wind, scenario, contender, given.days, overrides=overrides)
            for wind in given.winds
        ]
        for scenario in SCENARIOS
        for contender, overrides in runs
    }
    try:
        figures = run_all([job for farms in jobs.values() for job in farms])
    except InputError as error:
        parser.exit(2, f"{error}\n")
    indexes = {key: [figures[job].indexes for job in farms] for key, farms in jobs.items()}
    curves = {
        scenario.name: {
            price: mean_ratios(indexes[scenario, priced(price)], indexes[scenario, ()])
            for price in WEAR_OVER_MISS
        }
        for scenario in SCENARIOS
    }

    print("| Scenario | Wear cost over miss cost | Deviation | Throughput | Block |")
    print("|---|--:|--:|--:|--:|")
    for name, curve in curves.items():
        for price, ratios in curve.items():
            print(
                f"| {name} | {price:g} | {ratios.deviation_mwh:.3f} | "
                f"{ratios.bess_throughput_mwh:.3f} | {ratios.mean_block_minutes:.2f} |"
            )
    chart(curves).savefig(given.chart, dpi=110)


if __name__ == "__main__":
    main()
