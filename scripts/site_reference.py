"""Rewrite the tables of docs/site-file.md from the site file's models."""

import json
from collections.abc import Iterator
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from config.derived import Derived
from config.site import Site
from config.validation import models_in

PAGE = Path(__file__).resolve().parents[1] / "docs" / "site-file.md"
MARK = "<!-- From here on, written by `python -m scripts.site_reference`. -->\n"

KINDS = {float: "number", int: "whole number", bool: "true or false", str: "text", Path: "path"}


def tables() -> str:
    lines: list[str] = []
    for name, field in Site.model_fields.items():
        is_keyed = get_origin(field.annotation) is dict
        header = f"[{name}.NAME]" if is_keyed else f"[{name}]"
        lines += ["", f"## `{header}`", "", f"{field.description}"]
        models = list(models_in(field.annotation))
        for model in models:
            if len(models) > 1:
                lines += ["", f"### {_variant(model)}"]
            lines += ["", "| Key | Value | Default | Meaning |", "|---|---|---|---|", *_rows(model)]
    return "\n".join(lines) + "\n"


def _variant(model: type[BaseModel]) -> str:
    if tag := model.model_fields.get("protocol") or model.model_fields.get("chemistry"):
        return f"`{get_args(tag.annotation)[0]}`"
    if issubclass(model, Derived):
        return "Derived from other points"
    if "node" in model.model_fields:
        return "On an OPC UA node"
    return "On an MQTT topic" if "topic" in model.model_fields else "In a Modbus register"


def _rows(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in sorted(model.model_fields.items(), key=lambda f: not f[1].is_required()):
        kind = _kind(field.annotation)
        yield f"| `{prefix}{name}` | {kind} | {_default(field)} | {field.description} |"
        # The parts of a derived point are points, which have their own tables.
        for inner in () if issubclass(model, Derived) else models_in(field.annotation):
            yield from _rows(inner, f"{name}[]." if kind == "list" else f"{name}.")


def _kind(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _kind(arguments[0])
    if origin is Literal:
        return ", ".join(f"`{json.dumps(choice)}`" for choice in arguments)
    if origin is tuple:
        return "list" if ... in arguments else f"list of {len(arguments)}"
    if arguments:
        return " or ".join(dict.fromkeys(_kind(each) for each in arguments if each is not NoneType))
    return KINDS.get(annotation, "table")


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    return "" if default in (None, ()) else f"`{json.dumps(default, default=str)}`"


if __name__ == "__main__":
    PAGE.write_text(PAGE.read_text().partition(MARK)[0] + MARK + tables())
