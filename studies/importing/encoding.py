"""Which encoding a text file has."""

import codecs
import re
from collections.abc import Sequence

from config.errors import InputError
from studies.importing import words

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp932", "gb18030", "cp949", "cp950", "cp1251", "cp1250", "cp850")
_KNOWN_WORDS = re.compile(
    "|".join(
        [each.pattern.pattern for each in (words.TIME, words.POWER, words.WIND, words.NOT_OUTPUT)]
        + ["[万千]kw", "[км]вт"]
    )
)


def choose_encoding(head: bytes, given: str | None, typed: Sequence[str], notes: list[str]) -> str:
    """`head` is the start of the file. `typed` are names from it that the user has given."""
    if given is not None:
        return _checked(head, given)
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    if _decode(head, "utf-8") is not None:
        return "utf-8"
    name = _code_page(head, typed)
    notes.append(f"Took the encoding as {name} (if names look wrong: --encoding).")
    return name


def _checked(head: bytes, name: str) -> str:
    try:
        "".encode(name)
    except (LookupError, ValueError):
        raise InputError(f"--encoding {name} is unknown: try utf-8, cp1252 or cp932") from None
    if _decode(head, name) is None:
        raise InputError(f"the text is not in {name}: give another --encoding, or leave it out")
    return name


def _decode(head: bytes, name: str) -> str | None:
    try:
        # Incremental, because the head may end inside a character.
        return codecs.getincrementaldecoder(name)().decode(head)
    except UnicodeError:
        return None


def _code_page(head: bytes, typed: Sequence[str]) -> str:
    """Digits are the same in all code pages, so pick the one in which the names make sense."""
    foreign = b"\n".join([line for line in head.splitlines() if not line.isascii()][:50])
    # Western text has an accent here and there; other scripts have whole words of high bytes.
    western = re.search(rb"[\x80-\xff]{4}", foreign) is None

    def sense(name: str) -> tuple[int, int, bool]:
        text = _decode(foreign, name)
        if text is None:
            return -1, 0, False
        text = words.plain(text)
        known = {found[0] for found in _KNOWN_WORDS.finditer(text)}
        return (
            sum(words.plain(each) in text for each in typed),
            sum(len(word) > 1 and not word.isascii() for word in known),
            (name == "cp1252") == western,
        )

    return max(_CODE_PAGES, key=sense)
