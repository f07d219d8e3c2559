"""The farm, its market and its batteries."""

from itertools import pairwise
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import AfterValidator, Field, field_validator, model_validator

from config.section import Flag, Fraction, Number, Positive, Section, Whole, rising

PeriodMinutes = Literal[5, 10, 15, 20, 30, 60]
SocRange = Annotated[tuple[Fraction, Fraction], AfterValidator(rising)]
Share = Annotated[Number, Field(gt=0, le=1)]


def zones_by_lower_name() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


class Identity(Section):
    name: str = Field(
        min_length=1, max_length=64, description="Names the site in topics, metrics and pages."
    )
    rated_mw: Positive = Field(description="Rated output of the wind farm.")
    timezone: str = Field("UTC", description="The zone in which times are shown to people.")

    @field_validator("name")
    @classmethod
    def _fits_a_topic(cls, name: str) -> str:
        if not name.isprintable() or set(name) & set("/+#"):
            raise ValueError("the name is part of MQTT topics: leave out /, + and # and line ends")
        return name

    @field_validator("timezone")
    @classmethod
    def _is_known(cls, timezone: str) -> str:
        try:
            ZoneInfo(timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            if name := zones_by_lower_name().get(timezone.lower()):
                return name
            raise ValueError('no such time zone; use a name such as "Europe/Paris"') from None
        return timezone


class Market(Section):
    period_minutes: PeriodMinutes = Field(30, description="Length of a trading period.")
    gate_minutes: Whole = Field(
        60, ge=0, multiple_of=5, description="A period's level is firm this long before it starts."
    )

    @property
    def period_s(self) -> float:
        return self.period_minutes * 60.0

    @property
    def gate_s(self) -> float:
        return self.gate_minutes * 60.0

    @property
    def reach_s(self) -> float:
        """How far ahead a period ends as its gate closes. No plan can be shorter."""
        return self.gate_s + self.period_s


class Farm(Section):
    curtailable: Flag = Field(False, description="Whether the farm obeys the point `wind.limit`.")
    meter_lag_seconds: Positive = Field(
        3, description="How late the meter may be. It paces the meter's stand-in for the wind."
    )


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
