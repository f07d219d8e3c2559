"""Devices whose points come from a profile file, or from SunSpec discovery."""

import difflib
from functools import cached_property
from pathlib import Path
from typing import Literal

from pydantic import Field, ValidationInfo, field_validator

from config.profile import Profile
from config.section import Flag, Positive, Section, Whole
from config.toml_file import read_toml
from config.validation import validate

SUNSPEC = "sunspec"
PROFILES = Path(__file__).with_name("profiles")


class Device(Section):
    link: str = Field(description="The name of a Modbus link.")
    profile: str = Field(
        description='"sunspec", the name of a built-in profile, or the path of a .toml profile.'
    )
    invert: Flag = Field(False, description="For a meter that counts import as positive.")
    rating_mw: Positive | None = Field(
        None, description="The power that is 100 %, for a profile whose powers are in per cent."
    )
    revert_seconds: Whole = Field(
        10, ge=1, le=3600, description="A SunSpec battery drops its set-point after this long."
    )
    setpoint_model: Literal[704, 124, 123] | None = Field(
        None, description="The SunSpec model to control it by. Without it, the first that it has."
    )
    signed_limit: Flag = Field(
        False, description="For a battery that charges at a negative limit in SunSpec model 123."
    )

    @property
    def is_sunspec(self) -> bool:
        return self.profile == SUNSPEC

    @cached_property
    def register_map(self) -> Profile:
        """Empty for SunSpec, whose map is discovered."""
        if self.is_sunspec:
            return Profile()
        is_path = self.profile.endswith(".toml")
        path = Path(self.profile) if is_path else PROFILES / f"{self.profile}.toml"
        return validate(Profile, read_toml(path), path)

    @field_validator("profile")
    @classmethod
    def _is_known(cls, profile: str, info: ValidationInfo) -> str:
        if profile.endswith(".toml"):
            return str((info.context or {}).get("folder", Path()) / profile)
        known = [SUNSPEC, *sorted(path.stem for path in PROFILES.glob("*.toml"))]
        if profile not in known:
            close = difflib.get_close_matches(profile.lower(), known, n=1)
            fix = f"did you mean {close[0]}?" if close else f"use {', '.join(known)} or FILE.toml"
            raise ValueError(f"no such profile; {fix}")
        return profile
