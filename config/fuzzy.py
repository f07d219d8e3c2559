"""Settings of the `fuzzy` strategy."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from config.section import Number, Section, Whole, rising

Action = Literal["charge", "half-charge", "idle", "half-discharge", "discharge"]


def _five(row: tuple[Action, ...]) -> tuple[Action, ...]:
    if len(row) != 5:
        raise ValueError("give five actions, from very low SOC to very high")
    return row


Row = Annotated[tuple[Action, ...], AfterValidator(_five)]


class RuleTable(Section):
    very_high: Row = Field(description="Five actions at very high residual load, empty to full.")
    high: Row = Field(description="Five actions at high residual load, empty to full.")
    medium: Row = Field(description="Five actions at medium residual load, empty to full.")
    low: Row = Field(description="Five actions at low residual load, empty to full.")
    very_low: Row = Field(description="Five actions at very low residual load, empty to full.")


class Fuzzy(Section):
    rules: Whole = Field(
        2, ge=1, le=2, description="The published table: 1 ignores SOC, and 2 weighs it."
    )
    table: RuleTable | None = Field(None, description="Your own rules, in place of `rules`.")
    residual_range_mw: Annotated[tuple[Number, Number], AfterValidator(rising)] | None = Field(
        None,
        description="Lowest and highest load minus wind; by default from minus rated output "
        "up to zero, or up to rated output where there is a load.",
    )
    step_seconds: Number = Field(60, ge=1, le=900, description="Time between targets.")

    @model_validator(mode="after")
    def _has_one_table(self) -> Self:
        if self.table and self.rules != type(self).model_fields["rules"].default:
            raise ValueError("table replaces rules; leave one of them out")
        return self
