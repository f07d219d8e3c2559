"""A whole site file."""

from typing import Self

from pydantic import Field, model_validator

from config.costs import Costs
from config.devices import Device
from config.fuzzy import Fuzzy
from config.grid_code import GridCode, Ramp
from config.mpc import Mpc, default_ramp
from config.planning import Planning
from config.plant import Bess, Farm, Identity, Market, Vrb
from config.plc import Plc
from config.section import Section
from config.service import Control, Http
from config.wiring import Link, Point


class Site(Section):
    site: Identity
    market: Market = Field(default_factory=Market)
    planner: Planning = Field(default_factory=Planning)
    farm: Farm = Field(default_factory=Farm)
    bess: Bess
    vrb: Vrb | None = None
    grid_code: GridCode = Field(default_factory=GridCode)
    mpc: Mpc = Field(default_factory=Mpc)
    fuzzy: Fuzzy = Field(default_factory=Fuzzy)
    costs: Costs = Field(default_factory=Costs)
    # Validated from an empty table, so that the default state folder is beside the site file.
    control: Control = Field(default={})
    http: Http = Field(default_factory=Http)
    plc: Plc | None = None
    links: dict[str, Link] = Field(default_factory=dict)
    devices: dict[str, Device] = Field(default_factory=dict)
    points: dict[str, Point] = Field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.site.name

    @property
    def rated_mw(self) -> float:
        return self.site.rated_mw

    @property
    def battery_names(self) -> tuple[str, ...]:
        """Each battery that takes a set-point: the BESS or its strings, then the VRB."""
        count = self.bess.strings
        strings = ["bess"] if count == 1 else [f"bess.{n}" for n in range(1, count + 1)]
        return (*strings, "vrb") if self.vrb else tuple(strings)

    @property
    def ramps(self) -> tuple[Ramp, ...]:
        if self.planner.strategy == "mpc" and not self.grid_code.ramps:
            return (default_ramp(self.rated_mw),)
        return self.grid_code.ramps

    @model_validator(mode="after")
    def _horizon_passes_the_gate(self) -> Self:
        least_hours = (self.market.gate_minutes + self.market.period_minutes) / 60
        if self.planner.horizon_hours < least_hours:
            raise ValueError(
                "planner.horizon_hours must reach one period past market.gate_minutes; "
                f"make it {least_hours:.3g} or more"
            )
        return self
