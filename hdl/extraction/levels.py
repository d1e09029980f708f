"""The levels of ports as people write them: `limit=21`, `seed=8'hff`, `hit:valid=1,taken`."""

import re
from collections.abc import Iterable, Mapping, Sequence

from fsm.base.errors import SmallregError, quoted
from fsm.base.numbers import to_count

PortLevels = dict[str, int]
Names = str | Sequence[str]

_VERILOG_NUMBER = re.compile(r"(\d*)'([bodh])(\w+)", re.IGNORECASE)
_BASES = {"b": 2, "o": 8, "d": 10, "h": 16}


def listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def level(value: object, port: str, may_be_negative: bool = False) -> int:
    """A number as Python or Verilog would write it."""
    what = f"the level of {quoted(port)}"
    if isinstance(value, str):
        based = _VERILOG_NUMBER.fullmatch(text := value.strip())
        try:
            value = int(based[3], _BASES[based[2].lower()]) if based else int(text, 10 if text.isdigit() else 0)
        except ValueError:
            raise SmallregError(f"{what} must be a number such as 1, 0x1f or 8'h1f, not {quoted(text)}") from None
        if based and based[1] and value.bit_length() > int(based[1]):
            raise SmallregError(f"{what} has more bits than its size says: {quoted(text)}")
    if isinstance(value, int) and (value >= 0 or may_be_negative):
        return int(value)
    return to_count(value, what)


def settings(texts: Iterable[str], form: str, default: str | None = None) -> dict[str, str]:
    """Each `NAME=VALUE`. A bare name has the value `default`, if there is one."""
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not (equals or default):
            raise SmallregError(f"expected {form}, not {quoted(text)}")
        if name.endswith(("<", ">", "!")) or (value.startswith("=") and not default):
            raise SmallregError(f"expected {form}, but {quoted(text)} is a comparison without a name in front")
        if name in found:
            raise SmallregError(f"{quoted(name)} is given twice")
        found[name] = value if equals else default or ""
    return found


def parsed_drives(texts: list[str]) -> dict[str, Mapping[str, object]]:
    drives: dict[str, Mapping[str, object]] = {}
    for text in texts:
        name, colon, levels = (part.strip() for part in text.partition(":"))
        if not colon and re.search("[=,]", name):
            raise SmallregError(f"the input {quoted(text)} needs a name in front, as in {quoted('inc:' + text)}")
        if name in drives:
            raise SmallregError(f"the input {quoted(name)} is given twice")
        drives[name] = settings(filter(None, (levels if colon else name).split(",")), "PORT=VALUE", "1")
    return drives
