"""JSON read strictly: numbers stay exact, keys are checked, and every error knows its line."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Collection, Iterator
from fractions import Fraction
from types import TracebackType
from typing import Any, TypeVar

from fsm.base.errors import SmallregError, quoted, unknown
from fsm.base.numbers import parse_number, to_count

Result = TypeVar("Result")
_Path = tuple[str | int, ...]
_GAP = re.compile(r"[\s,:]*")


class _Number(str):
    """A JSON number as it was typed."""

    __slots__ = ()


class _Object(tuple[tuple[str, Any], ...]):
    """A JSON object as its pairs, so that a repeated key is still there to be refused."""

    __slots__ = ()


_DECODER = json.JSONDecoder(object_pairs_hook=_Object, parse_float=_Number, parse_int=_Number, parse_constant=_Number)


class _Placed(Exception):
    def __init__(self, error: SmallregError, path: _Path) -> None:
        self.error, self.path = error, path


class Node:
    """One value in a document. An error raised inside `with node:` is reported at that value's line."""

    __slots__ = ("path", "value")

    def __init__(self, value: Any, path: _Path = ()) -> None:
        self.value, self.path = value, path

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        if isinstance(error, SmallregError):
            raise _Placed(error, self.path) from None

    def refuse(self, error: SmallregError | str) -> Exception:
        return _Placed(SmallregError(error) if isinstance(error, str) else error, self.path)

    @property
    def what(self) -> str:
        if not self.path:
            return "the file"
        if isinstance(self.path[-1], int):
            return f"each entry of {quoted(self.path[-2])}"
        return quoted(self.path[-1])

    def _expect(self, kind: type, words: str) -> Any:
        if not isinstance(self.value, kind):
            if isinstance(self.value, _Object | list):
                shown = "a list" if isinstance(self.value, list) else "an object"
            else:
                shown = quoted(self.value) if isinstance(self.value, str) else json.dumps(self.value)
            raise self.refuse(f"{self.what} must be {words}, not {shown}")
        return self.value

    def mapping(self) -> dict[str, Node]:
        members: dict[str, Node] = {}
        for key, value in self._expect(_Object, "an object in { }"):
            node = Node(value, (*self.path, key))
            if key in members:
                raise node.refuse(f"the key {quoted(key)} is given twice")
            members[key] = node
        return members

    def record(self, required: Collection[str], optional: Collection[str] = ()) -> dict[str, Node]:
        """An object with exactly these keys."""
        members = self.mapping()
        for key, node in members.items():
            if key not in required and key not in optional:
                raise node.refuse(unknown("key", key, [*required, *optional]))
        for key in required:
            if key not in members:
                raise self.refuse(f"{self.what} needs the key {quoted(key)}")
        return members

    def __iter__(self) -> Iterator[Node]:
        entries = self._expect(list, "a list in [ ]")
        return (Node(value, (*self.path, index)) for index, value in enumerate(entries))

    def text(self) -> str:
        return str(self._expect(str, "a text in quotes"))

    def number(self) -> Fraction:
        """A number, bare or in quotes."""
        text = self._expect(str, "a number")
        with self:
            return parse_number(str(text))

    def count(self, low: int = 0, high: int | None = None) -> int:
        text = self._expect(str, "a number")
        with self:
            return to_count(str(text), self.what, low, high)

    def check_format(self, name: str, version: int) -> None:
        """Refuse another kind of file, or a version from the future, before looking at anything else."""
        members = self.mapping()
        if "format" not in members or members["format"].text().strip() != name:
            raise members.get("format", self).refuse(f'this is not a file with "format": "{name}"')
        if "version" not in members:
            raise self.refuse(f'the file needs the key "version": {version}')
        if (found := members["version"].count(1, 10**9)) > version:
            raise members["version"].refuse(
                f"format version {found} is newer than the {version} that this smallreg reads; upgrade smallreg"
            )


def _skip(text: str, position: int) -> int:
    gap = _GAP.match(text, position)
    return gap.end() if gap else position


def _line_of(text: str, path: _Path) -> int:
    """Walk the text along `path`. Only an error pays for this."""
    position = _skip(text, 0)
    for step in path:
        is_object, cursor, index = text[position] == "{", _skip(text, position + 1), 0
        while text[cursor] not in "]}":
            key: str | int = index
            if is_object:
                key, cursor = _DECODER.raw_decode(text, cursor)
                cursor = _skip(text, cursor)
            if key == step:
                position = cursor
                if not is_object:
                    break
            cursor, index = _skip(text, _DECODER.raw_decode(text, cursor)[1]), index + 1
    return text.count("\n", 0, position) + 1


def _syntax_error(text: str, error: json.JSONDecodeError) -> str:
    around = text[max(error.pos - 2, 0) : error.pos + 1]
    if not text.strip():
        return "the file is empty"
    if re.fullmatch(r"\d,\d", around):
        return "use a point for decimals, not a comma"
    if re.fullmatch(r".?\d[/^]", around):
        return 'write a fraction or a power in quotes, as in "1/2"'
    if text.startswith(("//", "/*", "#"), error.pos):
        return 'JSON has no comments; use the key "comment"'
    if "escape" in error.msg:
        return "a backslash must be doubled; if you typed none, save the file as UTF-8"
    return f"this is not valid JSON: {error.msg.lower().removesuffix(' at')} at column {error.colno}"


def read_document(text: str, source: object, read: Callable[[Node], Result]) -> Result:
    """Parse `text` and give it to `read`, whose errors then name `source` and the line."""
    try:
        return read(Node(_DECODER.decode(text)))
    except json.JSONDecodeError as error:
        raise SmallregError(f"{source}, line {error.lineno}: {_syntax_error(text, error)}") from None
    except RecursionError:
        raise SmallregError(f"{source}: the brackets are nested too deeply") from None
    except _Placed as placed:
        line = _line_of(text, placed.path)
        raise type(placed.error)(f"{source}, line {line}: {placed.error}") from None
