"""The daemon's pace, its state, and the servers that it runs."""

from pathlib import Path

from pydantic import Field

from config.section import NonNegative, Positive, Section, SitePath


class Control(Section):
    tick_seconds: Positive = Field(1.0, description="Time between two passes of the control loop.")
    stale_after_seconds: Positive = Field(5.0, description="A reading older than this is not used.")
    soft_start_seconds: NonNegative = Field(
        5.0, description="Time over which a battery that joins control reaches full power."
    )
    state_dir: SitePath = Field(Path("state"), description="Folder of the state file.")


class Http(Section):
    listen: str = Field("127.0.0.1:9480", description="Address and port of the HTTP server.")
