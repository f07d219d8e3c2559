"""The `windkeel` command."""

import sys

import typer

from config.errors import InputError
from windkeel.commands import backtest, check, ctl, demo, import_, init, run, sim, size

BAD_INPUT = 2

app = typer.Typer(
    help="Holds a wind farm with storage to its export schedule.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(demo.demo)
app.command()(run.run)
app.command()(sim.sim)
app.command()(init.init)
app.command()(check.check)
app.add_typer(ctl.app, name="ctl")
app.command()(backtest.backtest)
app.command()(size.size)
app.command("import")(import_.import_)


def main() -> None:
    try:
        app(prog_name="windkeel")
    except InputError as error:
        print(f"windkeel: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
