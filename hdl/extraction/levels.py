"""The levels of ports as people write them: `limit=21`, `seed=8'hff`, `hit:valid=1,taken`."""

import re
import shlex
from collections.abc import Mapping
from typing import Any

from fsm.base.errors import SmallregError, quoted
from fsm.base.numbers import to_count
from fsm.base.settings import OTHER_LEVEL, settings
from hdl.extraction.set_up import Table, Texts

PortLevels = dict[str, int]

_VERILOG_NUMBER = re.compile(r"(\d*)'([bodh])(\w+)", re.IGNORECASE)
_BASES = {"b": 2, "o": 8, "d": 10, "h": 16}
# In place of a level: traffic drives the port.
BY_TRAFFIC = -1
_STROBES = "rst|reset|clr|clear|cs|ss|oe|wr|rd"
# As in `push_n`, `rst_ni`, `csn` and `nreset`; and in `CSn` and `WEn`, but not in `WriteEn` or `GPIOIn`.
_LOW_NAME = re.compile(
    rf"(?i:[._](n|ni|b|bi|l|bar)|(^|_)[ahps]?(({_STROBES})(n|b|ni)|n({_STROBES}|we|ce|en|enable)))(_i|_in|_?\d+)?$"
    r"|([A-Z][A-DF-HJ-NP-Z]|(^|_)[WOCR]E)n(_i)?$"
)
# As in `n_load` and `nWE`. On a wide port, that stands for a number.
_LOW_PREFIX = re.compile(r"(i_|io_)?n[_A-Z]")
_TWINS = {"_b": "_a", "_l": "_r"}


def listed(texts: Texts) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts or ())


def pasted(option: str, *values: str) -> str:
    """The option with each of these values, for a hint: whole, and as a shell takes it."""
    return " ".join(f"{option} {shlex.quote(value)}" for value in values)


def released(resets: PortLevels) -> PortLevels:
    return {port: 1 - active for port, active in resets.items()}


def is_named_low(port: str, ports: Mapping[str, int]) -> bool:
    """Whether `port` is named like an active-low one. That `req_b` is not, if there is a `req_a` among the `ports`."""
    twins = {port.replace(own, other) for own, other in _TWINS.items()} - {port}
    is_marked = _LOW_NAME.search(port) or (ports[port] == 1 and _LOW_PREFIX.match(port))
    return bool(is_marked) and twins.isdisjoint(ports)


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


def table(given: Table, form: str, default: str | None = None) -> Mapping[str, Any]:
    """An argument that is a mapping, or else texts of the `form` NAME=VALUE."""
    return given if isinstance(given, Mapping) else settings(listed(given), form, default)


def parsed_drives(texts: list[str]) -> dict[str, Mapping[str, object]]:
    drives: dict[str, Mapping[str, object]] = {}
    for text in texts:
        name, colon, levels = (part.strip() for part in text.partition(":"))
        if not colon and re.search("[=,]", name):
            raise SmallregError(f"the input {quoted(text)} needs a name in front, as in {quoted('inc:' + text)}")
        if name in drives:
            raise SmallregError(f"the input {quoted(name)} is given twice")
        drives[name] = settings(filter(None, (levels if colon else name).split(",")), "PORT=VALUE", OTHER_LEVEL)
    return drives
