"""Whether a stamp is the start or the end of its step."""

from typing import NamedTuple

from config.errors import InputError
from studies.importing import words
from studies.importing.layout import Layout
from studies.importing.options import Stamps
from studies.importing.phrases import quoted


class StampRule(NamedTuple):
    """A rule that was inferred has a `reason`, which the user is told."""

    stamps: Stamps
    reason: str | None = None


def stamp_rule(layout: Layout, given: Stamps | None, ends_days: bool) -> StampRule | None:
    """None if nothing tells. `ends_days` is whether midnight carries the date of the day before."""
    time, form, name = layout.time, layout.stamp_form, layout.time_name
    if time.numbering:
        if given == "end" and len(time.numbering) == 1:
            raise InputError("the periods are numbered, which gives their start: omit --stamps")
        return StampRule("start")
    if time.dash_is_range or (form and form["until"]):
        if given == "end":
            raise InputError("the stamps are ranges, which give their own start: omit --stamps")
        return StampRule("start")
    if given:
        return StampRule(given)
    if name in words.START:
        return StampRule("start", f"{quoted(name)} says")
    says_end = [name] if name in words.END else []
    if says_end := says_end + [
        each for each in layout.header.titles if each in words.STAMPS_AT_END
    ]:
        return StampRule("end", f"{quoted(says_end[0])} says")
    if ends_days:
        return StampRule("end", "the days run to 24:00")
    if layout.convention and layout.convention.stamps:
        return StampRule(layout.convention.stamps, f"is so in {layout.convention.source}")
    return None


def are_end_stamps(rules: list[tuple[str, StampRule | None]], notes: list[str]) -> bool:
    """`rules` pair the name of each file's time column with what that file says.

    Files that name it alike share their rule: the last day of an export may stop short of 24:00.
    """
    stated = {rule.stamps: rule for _, rule in rules if rule}
    ending = {name for name, rule in rules if rule and rule.stamps == "end"}
    if len(stated) > 1 or (ending and any(name not in ending for name, _ in rules)):
        raise InputError(
            "stamps start their steps in some files and end them in others: "
            "put each kind through `windkeel import` first"
        )
    if not stated:
        notes.append("Took each stamp as the start of its step (if not: --stamps end).")
    for stamps, reason in stated.values():
        other = "start" if stamps == "end" else "end"
        if reason:
            notes.append(
                f"Took each stamp as the {stamps} of its step, as {reason} "
                f"(if not: --stamps {other})."
            )
    return "end" in stated
