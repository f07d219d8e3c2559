"""A report's page on a terminal: all of it but the charts."""

from rich import box
from rich.console import Console
from rich.table import Table as Grid

from studies.report.page import Page, Table


def print_page(page: Page) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    console.width = min(console.width, 100)
    console.print(page.answer, style="bold")
    if page.second:
        console.print(f"\n{page.second.text}", style="bold")
    for caution in page.cautions:
        console.print(f"\nNote: {caution}", style="yellow")
    for section in page.sections:
        if section.code:  # never wrapped, so that it can be pasted
            console.print(f"\n{section.code}", soft_wrap=True, end="")
            continue
        console.print(f"\n{section.title}", style="bold")
        if section.text:
            console.print(section.text)
        for table in section.tables:
            console.print(_grid(table))


def _grid(table: Table) -> Grid:
    grid = Grid(box=box.HORIZONTALS)
    for index, name in enumerate(table.header):
        grid.add_column(name, justify="right" if index else "left", overflow="fold")
    for index, (name, *figures) in enumerate(table.rows):
        is_chosen = index == table.chosen
        grid.add_row(f"{name} *" if is_chosen else name, *figures, style="bold" * is_chosen)
    return grid
