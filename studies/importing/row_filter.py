"""The rows that `--where` keeps."""

from collections import defaultdict
from collections.abc import Sequence

from config.errors import InputError
from studies.importing import words
from studies.importing.header import Header, matches
from studies.importing.phrases import listed, quoted
from studies.importing.table import Chunk, cell

_MOST_REMEMBERED = 1000


class RowFilter:
    """A row must match in every column named, and one of the values given for each."""

    def __init__(self, header: Header, conditions: Sequence[str]) -> None:
        self.wanted: dict[int, list[str]] = defaultdict(list)
        self._seen: dict[int, set[str]] = defaultdict(set)
        self._unmatched: dict[tuple[int, str], str] = {}
        for condition in conditions:
            name, equals, value = condition.partition("=")
            if not equals or not name.strip():
                raise InputError(f"--where {quoted(condition)}: write it as COLUMN=VALUE")
            column = header.find(name, "--where")[0]
            self.wanted[column].append(words.plain(value))
            self._unmatched[column, words.plain(value)] = condition

    def apply(self, chunk: Chunk) -> Chunk:
        for column, patterns in self.wanted.items():
            cells = [cell(row, column) for row in chunk.rows]
            present = set(cells)
            if len(self._seen[column]) < _MOST_REMEMBERED:
                self._seen[column] |= present
            accepted: set[str] = set()
            for pattern in patterns:
                if found := {text for text in present if matches(words.plain(text), pattern)}:
                    self._unmatched.pop((column, pattern), None)
                    accepted |= found
            kept = [position for position, text in enumerate(cells) if text in accepted]
            chunk = Chunk([chunk.rows[i] for i in kept], chunk.lines[kept], chunk.share_read)
        return chunk

    def refuse_unmatched(self) -> None:
        for (column, _), condition in self._unmatched.items():
            values = listed(map(quoted, sorted(self._seen[column] - {""})), most=40)
            raise InputError(f"--where {quoted(condition)} matches no row: pick from {values}")
