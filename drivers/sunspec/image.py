"""The registers of a simulated SunSpec battery or meter."""

import math
import struct
from collections.abc import Mapping, Sequence

from config.modbus import RAW_RANGES
from config.points import point_kinds
from config.site import Site
from drivers.codec import encode
from drivers.sunspec.models import BASES, END, MARKER, SPECS, WATTS_MODE, Snapshot

# Each model with every point unimplemented, as runs of unsigned, signed and zero registers.
BLANK_WORDS = {"u": 0xFFFF, "s": 0x8000, "z": 0}
BLANK_MODELS = {
    1: "64z 1u 1s",
    203: "36s 16z 1s 16z 1s 32z 1s 2u",
    701: "8u 5s 20u 11s 18u 5s 18u 5s 21u 10s 32z",
    702: "43u 7s",
    704: "22u 1s 1z 1s 1z 2s 8u 1s 1z 1s 1z 2s 9u 6s 8u",
    713: "5u 2s",
    715: "7u",
}
BATTERY_MODELS = (1, 701, 702, 704, 713, 715)
METER_MODELS = (1, 203)
MAKER, MODEL, SERIAL = 2, 18, 50  # text of 16 registers each, in model 1
RUNNING, FAULT = 3, 6
MANUFACTURER_ALARM = 1 << 16
WATTS_PER_MW = 1e6


class SunSpecImage:
    address = BASES[0]

    def __init__(self, site: Site, name: str) -> None:
        self.registers = list(MARKER)
        self._name = name
        self._is_battery = name in site.battery_names
        self._sign = -1 if site.devices[name].invert else 1
        self._starts: dict[int, int] = {}
        self._reverts_at_s = math.inf
        for model in BATTERY_MODELS if self._is_battery else METER_MODELS:
            self._add(model)
        self.registers += [END, 0]
        for offset, text in ((MAKER, "Windkeel"), (MODEL, "Simulator"), (SERIAL, name)):
            self._put_words(1, offset, struct.unpack(">16H", text.encode().ljust(32, b"\0")))
        power = point_kinds(site)[f"{name}.power"]
        largest_w = max(power.high, -power.low) * WATTS_PER_MW
        self._exponent = math.ceil(math.log10(1.5 * largest_w / RAW_RANGES["int16"][1]))
        if self._is_battery:
            self._rate(-power.low * WATTS_PER_MW, power.high * WATTS_PER_MW)

    def show(self, values: Mapping[str, float | None], coarser: int = 0) -> None:
        """Show this device's points. `coarser` adds decades to the scale factors."""
        power_mw = values.get(f"{self._name}.power")
        power_w = None if power_mw is None else self._sign * power_mw * WATTS_PER_MW
        self._put("701.W" if self._is_battery else "203.W", power_w, self._exponent + coarser)
        if not self._is_battery:
            return
        soc = values.get(f"{self._name}.soc")
        self._put("713.SoC", None if soc is None else soc * 100, coarser - 2)
        is_ready = values.get(f"{self._name}.status", 1)
        self._put("701.InvSt", None if is_ready is None else RUNNING if is_ready else FAULT)
        alarm = values.get(f"{self._name}.alarm", 0)
        self._put("701.Alrm", alarm and MANUFACTURER_ALARM)
        for last, key in (("max_charge", "702.WChaRteMax"), ("max_discharge", "702.WDisChaRteMax")):
            limit_mw = values.get(f"{self._name}.{last}")
            self._put(key, limit_mw and limit_mw * WATTS_PER_MW, self._exponent)

    def write(self, address: int, words: Sequence[int], now_s: float) -> None:
        if self._is_battery:
            self._revert_if_due(now_s)
        start = address - self.address
        self.registers[start : start + len(words)] = words
        if self._is_battery and self._starts[704] <= start < self._starts[713]:
            self._reverts_at_s = now_s + (self._snapshot().value("704.WSetRvrtTms") or math.inf)

    def setpoint_mw(self, now_s: float) -> float:
        """What the inverter is to do now."""
        self._revert_if_due(now_s)
        value = self._snapshot().value
        if value("704.WSetEna") != 1:
            return 0.0
        if value("704.WSetMod") == WATTS_MODE:
            return (value("704.WSet") or 0) / WATTS_PER_MW
        return (value("704.WSetPct") or 0) / 100 * (value("702.WMaxRtg") or 0) / WATTS_PER_MW

    def _add(self, model: int) -> None:
        runs = BLANK_MODELS[model].split()
        words = [BLANK_WORDS[run[-1]] for run in runs for _ in range(int(run[:-1]))]
        self._starts[model] = len(self.registers)
        self.registers += [model, len(words), *words]

    def _rate(self, charge_w: float, discharge_w: float) -> None:
        self._put("702.WMaxRtg", max(charge_w, discharge_w), self._exponent)
        self._put("702.WChaRteMaxRtg", charge_w, self._exponent)
        self._put("702.WDisChaRteMaxRtg", discharge_w, self._exponent)
        for key in (key for key in SPECS if key.startswith(("704.", "715.", "713.Sta"))):
            self._put(key, 0, -2 if "Pct" in key else 0)
        self._put("701.St", 1)
        self._put("701.ConnSt", 1)

    def _revert_if_due(self, now_s: float) -> None:
        if now_s >= self._reverts_at_s:
            self._reverts_at_s = math.inf
            snapshot = self._snapshot()
            for key in ("704.WSet", "704.WSetPct", "704.WSetEna"):
                self._put_words(704, SPECS[key].offset, snapshot.words(f"{key}Rvrt"))

    def _snapshot(self) -> Snapshot:
        return Snapshot({model: self.registers[start:] for model, start in self._starts.items()})

    def _put(self, key: str, value: float | None, exponent: int = 0) -> None:
        spec = SPECS[key]
        self._put_words(spec.model, spec.offset, encode(spec.register(10.0**exponent), value))
        if spec.scale_offset is not None:
            self._put_words(spec.model, spec.scale_offset, [exponent & 0xFFFF])

    def _put_words(self, model: int, offset: int, words: Sequence[int]) -> None:
        start = self._starts[model] + offset
        self.registers[start : start + len(words)] = words
