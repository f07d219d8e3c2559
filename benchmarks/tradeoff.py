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


def priced(wear_over_miss: float) -> tuple[str, ...]:
    return ("planner.miss_cost_per_mwh=1", f"planner.wear_cost_per_mwh={wear_over_miss}")


def draw(axes: Axes, name: str, curve: dict[float, Indexes]) -> None:
    points = {
        price: (ratios.bess_throughput_mwh, ratios.deviation_mwh) for price, ratios in curve.items()
    }
    axes.plot(*zip(*points.values(), strict=True), marker="o", color="#1f5fa8")
    axes.plot(*points[DEFAULT], marker="o", markersize=10, color="#d9711c")
    for price, point in points.items():
        label = f"{price:g} (default)" if price == DEFAULT else f"{price:g}"
        axes.annotate(label, point, xytext=(5, 7), textcoords="offset points", fontsize=9)
    axes.set(title=name, xlabel="BESS throughput, ratio to hourly")
    axes.margins(0.2)
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)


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

    figure = Figure(figsize=(10, 3.6), layout="constrained")
    figure.suptitle("Deviation against wear. Each label is the wear cost over the miss cost.")
    print("| Scenario | Wear cost over miss cost | Deviation | Throughput | Block |")
    print("|---|--:|--:|--:|--:|")
    for scenario, axes in zip(SCENARIOS, figure.subplots(1, len(SCENARIOS)), strict=True):
        curve = {
            price: mean_ratios(indexes[scenario, priced(price)], indexes[scenario, ()])
            for price in WEAR_OVER_MISS
        }
        draw(axes, scenario.name, curve)
        for price, ratios in curve.items():
            print(
                f"| {scenario.name} | {price:g} | {ratios.deviation_mwh:.3f} | "
                f"{ratios.bess_throughput_mwh:.3f} | {ratios.mean_block_minutes:.2f} |"
            )
    figure.axes[0].set_ylabel("Deviation, ratio to hourly")
    figure.savefig(given.chart, dpi=130)


if __name__ == "__main__":
    main()
