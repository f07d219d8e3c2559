"""An answer as TOML: a fragment to paste, or the whole site file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomlkit

from config.loader import apply_override
from config.toml_file import read_text
from studies.sizing.study import Sizing


def fragment(sizing: Sizing) -> str:
    """Whole sections, so that each can take the place of the one in the site file."""
    lines = ["# Put these sections in place of the site file's."]
    document = tomlkit.document()
    for name, keys in _sections(sizing).items():
        if keys is None:
            lines.append(f"# This plant has no [{name}]: delete that section.")
        else:
            document[name] = keys
    if sizing.check is None:
        lines.append("# No storage is to be built, so there is no [bess] to give.")
    return "\n".join((*lines, tomlkit.dumps(document)))


def whole_file(sizing: Sizing, original: Path, overrides: Sequence[str]) -> str:
    """The site file as it was studied and sized, with its comments."""
    document: Any = tomlkit.parse(read_text(original))
    for override in overrides:
        apply_override(document, override)
    for name, keys in _sections(sizing).items():
        if keys is None:
            document.pop(name, None)
            continue
        section = document.setdefault(name, {})
        for key in section.keys() - keys.keys():
            del section[key]
        section.update({key: value for key, value in keys.items() if section.get(key) != value})
    return tomlkit.dumps(document)


def _sections(sizing: Sizing) -> dict[str, dict[str, Any] | None]:
    sections = {name: getattr(sizing.site, name) for name in sizing.decided}
    return {
        name: section and section.model_dump(mode="json", exclude_unset=True)
        for name, section in sections.items()
    }
