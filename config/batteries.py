"""The batteries, as their datasheets describe them."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from config.section import Fraction, Number, Positive, Section, Whole, rising

SocRange = Annotated[tuple[Fraction, Fraction], AfterValidator(rising)]
Share = Annotated[Number, Field(gt=0, le=1)]


class Storage(Section):
    energy_mwh: Positive = Field(description="Energy from SOC 0 to SOC 1.")
    max_charge_mw: Positive = Field(description="Largest charging power.")
    max_discharge_mw: Positive = Field(description="Largest discharging power.")
    charge_efficiency: Share = Field(description="Share of charging power that is stored.")
    discharge_efficiency: Share = Field(description="Share of drawn energy that is delivered.")
    initial_soc: Fraction = Field(
        0.5, description="Where a simulation starts; a live plant reports its own SOC."
    )


class Capacity(Section):
    hours: Positive = Field(description="Duration of the discharge.")
    fraction: Share = Field(description="Share of the nominal capacity that it yields.")


class Bess(Storage):
    rated_charge_mw: Positive = Field(
        description="Charging power for routine use. Studies report the time spent above it."
    )
    rated_discharge_mw: Positive = Field(description="Above this power, usable capacity shrinks.")
    soc_lower_range: SocRange = Field(
        description="Where a full discharge ends. Its bottom is the SOC floor at rated power."
    )
    soc_upper_range: SocRange = Field(
        description="Where a full charge ends. Its top is the SOC ceiling."
    )
    peukert_exponent: Number = Field(
        1.0, ge=1, le=2, description="How fast usable capacity shrinks above rated power."
    )
    capacity_table: tuple[Capacity, ...] = Field(
        (), description="A datasheet's capacity by discharge time. It replaces the exponent."
    )
    rated_cycles: Positive = Field(1500, description="Cycles of life at `rated_depth`.")
    rated_depth: Share = Field(0.8, description="Depth of discharge of the rated cycles.")
    strings: Whole = Field(
        1, ge=1, le=32, description="Equal strings that share these totals, each with its points."
    )

    @field_validator("capacity_table")
    @classmethod
    def _yields_less_when_faster(cls, table: tuple[Capacity, ...]) -> tuple[Capacity, ...]:
        rows = tuple(sorted(table, key=lambda row: -row.hours))
        if len(rows) == 1:
            raise ValueError("give at least two rows")
        for slow, fast in pairwise(rows):
            stronger = fast.fraction / fast.hours > slow.fraction / slow.hours
            if fast.fraction > slow.fraction or not stronger:
                raise ValueError(
                    f"the {fast.hours:g} h row must yield no more energy, at a higher power, "
                    f"than the {slow.hours:g} h row"
                )
        return rows

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        for way in ("charge", "discharge"):
            rated, most = getattr(self, f"rated_{way}_mw"), getattr(self, f"max_{way}_mw")
            if rated > most:
                raise ValueError(
                    f"rated_{way}_mw ({rated:g}) is above max_{way}_mw ({most:g}); "
                    "lower the first or raise the second"
                )
        if self.soc_lower_range[1] > self.soc_upper_range[0]:
            raise ValueError("soc_lower_range must end at or under the start of soc_upper_range")
        return self


class Vrb(Storage):
    soc_range: SocRange = Field(description="The SOC floor and ceiling.")
