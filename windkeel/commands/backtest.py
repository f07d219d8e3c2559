"""`windkeel backtest`"""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from windkeel.options import AsJson, Overrides, ReportOption, SiteOption
from windkeel.output import check_output, replacing
from windkeel.wind_file import FileOptions, load_wind, takes_file_options

if TYPE_CHECKING:
    from config.site import Site
    from planner.series import Series
    from studies.backtest import Backtest
    from studies.foresight import ForecastName

SIDE_BY_SIDE = {"lead-acid": ("cycle", "cycle-strict", "hourly"), "lithium": ("cycle", "hourly")}


@takes_file_options
def backtest(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Measured wind power.")],
    site_path: SiteOption,
    strategy: Annotated[
        Literal["cycle", "cycle-strict", "hourly", "feedback", "mpc", "fuzzy"] | None,
        typer.Option(help="In place of the site file's."),
    ] = None,
    forecast: Annotated[
        Literal["own", "persistence", "perfect"], typer.Option(help="What plans are made on.")
    ] = "own",
    trace: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Write every row to this file.")
    ] = None,
    as_json: AsJson = False,
    report: ReportOption = None,
    overrides: Overrides = None,
    *,
    file_options: FileOptions,
) -> None:
    """Replay measured wind through the control law."""
    from config.loader import load_site
    from studies.results import summarise

    def site_with(name: str | None) -> "Site":
        chosen = [f"planner.strategy={name}"] if name else []
        return load_site(site_path, [*(overrides or ()), *chosen])

    site = site_with(strategy)
    check_output("--trace", trace, file, site_path)
    check_output("--report", report, file, site_path, trace)
    if report:
        from studies.report import backtest_report, check_installed

        check_installed()
    wind = load_wind(file, file_options, site.rated_mw)

    run = _run(site, wind, forecast)
    if run.site.market != site.market:
        minutes = run.site.market.period_minutes
        print(f"{file.name}: rows outlast a period, so periods last {minutes} min", file=sys.stderr)
    if trace:
        with replacing(trace) as output:
            run.trace.write_csv(output)
    if as_json:
        print(json.dumps(summarise(run).as_dict(), indent=2))
    else:
        from windkeel.results_table import print_results

        print_results(run.site, summarise(run))
    if report:
        offered = SIDE_BY_SIDE[site.bess.chemistry]
        others = (name for name in offered if name != site.planner.strategy)
        runs = [run, *(_run(site_with(name), wind, forecast) for name in others)]
        with replacing(report) as output:
            output.write(backtest_report(runs, wind.notes))
        print(f"Wrote {report}", file=sys.stderr)


def _run(site: "Site", wind: "Series", forecast: "ForecastName") -> "Backtest":
    from studies.backtest import backtest
    from windkeel.progress import progress_bar

    with progress_bar(f"Backtest of {site.planner.strategy}", len(wind)) as advance:
        return backtest(site, wind, forecast, advance)
