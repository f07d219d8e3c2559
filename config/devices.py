"""Devices whose points come from a profile file, or from SunSpec discovery."""

import difflib
from pathlib import Path
from typing import Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from config.modbus import RAW_RANGES, Register
from config.section import Flag, Number, Section, Whole
from config.toml_file import read_toml
from config.validation import validate

SUNSPEC = "sunspec"
PROFILES = Path(__file__).with_name("profiles")


class Setting(Register):
    value: Number = Field(description="What the register must hold for remote control.")

    @model_validator(mode="after")
    def _can_be_written(self) -> Self:
        if self.table != "holding":
            raise ValueError('input registers cannot be written; use table = "holding"')
        low, high = RAW_RANGES[self.type]
        if not low <= self.value / self.factor <= high:
            raise ValueError(f"the value does not fit {self.type}; use a wider type")
        return self


class Profile(Section):
    points: dict[str, Register] = Field(
        description="Its registers, by the last part of a point's name, such as `soc`."
    )
    settings: dict[str, Setting] = Field(
        default_factory=dict, description="Registers to set before the first set-point."
    )


class Device(Section):
    link: str = Field(description="The name of a Modbus link.")
    profile: str = Field(
        description='"sunspec", the name of a built-in profile, or the path of a .toml profile.'
    )
    invert: Flag = Field(False, description="For a meter that counts import as positive.")
    revert_seconds: Whole = Field(
        10, ge=1, le=3600, description="A SunSpec battery stops this long after its last set-point."
    )

    @property
    def is_sunspec(self) -> bool:
        return self.profile == SUNSPEC

    def load_profile(self) -> Profile:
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
            mend = f"did you mean {close[0]}?" if close else f"use {', '.join(known)} or FILE.toml"
            raise ValueError(f"no such profile; {mend}")
        return profile
