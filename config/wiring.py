"""Links to devices, and the points on them."""

from typing import Any

Link = dict[str, Any]
Point = dict[str, Any]
