"""A page as one HTML file."""

import importlib.util
from itertools import count

from config.errors import InputError
from studies.report.page import Page


def check_installed() -> None:
    """Call this before the long work whose result is to be reported."""
    for package in ("jinja2", "matplotlib"):
        if importlib.util.find_spec(package) is None:
            raise InputError(
                f"--report needs {package}; install Windkeel with its extra `studies`, "
                "as in: pip install '.[studies]'"
            )


def to_html(page: Page) -> str:
    check_installed()
    from jinja2 import Environment, PackageLoader, StrictUndefined

    from studies.report.svg import to_svg

    environment = Environment(
        loader=PackageLoader("studies.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    serials = count()
    return environment.get_template("page.html").render(
        page=page, svg=lambda chart, wide: to_svg(chart, wide, next(serials))
    )
