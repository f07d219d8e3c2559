"""Rewrite the table of metrics in docs/monitoring.md from the daemon's own list."""

from pathlib import Path

from controller.interface.metrics import DURATION, FAMILIES, LATENESS

PAGE = Path(__file__).resolve().parents[1] / "docs" / "monitoring.md"
MARK = "<!-- From here on, written by `python -m scripts.metrics_reference`. -->\n"


def tables() -> str:
    rows = [[each.name, each.kind, ", ".join(each.labels), each.help] for each in FAMILIES]
    rows += [[name, "histogram", "", text] for name, text in (LATENESS, DURATION)]
    head = "\n| Metric | Type | Labels | Meaning |\n|---|---|---|---|\n"
    return head + "".join(f"| `windkeel_{name}` | {' | '.join(rest)} |\n" for name, *rest in rows)


if __name__ == "__main__":
    PAGE.write_text(PAGE.read_text().partition(MARK)[0] + MARK + tables())
