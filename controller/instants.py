"""UTC seconds as people and messages write them."""

from datetime import UTC, datetime


def instant(utc_s: float) -> datetime:
    return datetime.fromtimestamp(round(utc_s, 3), UTC)


def iso(utc_s: float) -> str:
    return datetime.fromtimestamp(utc_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
