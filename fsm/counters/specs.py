"""Specs: `NAME[:key=value,...]`."""

import inspect
from collections.abc import Callable
from fractions import Fraction

from fsm.base.errors import SmallregError, located, quoted, unknown
from fsm.base.numbers import parse_number
from fsm.counters.algorithm1 import nelson_yu
from fsm.counters.baseline import exact, fixed
from fsm.counters.combined import morris_mean, morris_median, morris_tweaked
from fsm.counters.floating_point import floating, minifloat
from fsm.counters.geometric import cedar, morris, morris1978
from fsm.counters.redis import redis_lfu
from fsm.counters.threshold import threshold
from fsm.model.product import AnyMachine

FAMILIES: dict[str, Callable[..., AnyMachine]] = {
    "exact": exact,
    "fixed": fixed,
    "morris": morris,
    "morris1978": morris1978,
    "morris-mean": morris_mean,
    "morris-median": morris_median,
    "morris-tweaked": morris_tweaked,
    "nelson-yu": nelson_yu,
    "threshold": threshold,
    "floating": floating,
    "minifloat": minifloat,
    "cedar": cedar,
    "redis-lfu": redis_lfu,
}
_ALIASES = {"morris++": "morris-median"}
_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}


def family_name(spec: str) -> str:
    name = spec.partition(":")[0].strip().lower().replace("_", "-")
    return _ALIASES.get(name, name)


def defaults(family: str) -> dict[str, Fraction | int | bool | None]:
    """The keys of a family. None marks a key whose value follows from the others."""
    return {key: each.default for key, each in inspect.signature(FAMILIES[family]).parameters.items()}


def _keys(family: str, text: str) -> dict[str, Fraction | bool]:
    known = defaults(family)
    keys: dict[str, Fraction | bool] = {}
    for pair in filter(str.strip, text.split(",")):
        name, equals, value = pair.partition("=")
        key = name.strip().lower().replace("-", "_")
        if not equals and key[:1].isdigit():
            raise SmallregError(f"{quoted(pair)} is not key=value; write 0.5 and 130_000 without commas")
        if key not in known:
            raise unknown("key", name.strip(), known)
        if key in keys:
            raise SmallregError(f"{key} is given twice")
        if isinstance(known[key], bool):
            word = value.strip().lower() if equals else "true"
            if word not in _TRUTH:
                raise SmallregError(f"{key} must be true or false, not {quoted(value)}")
            keys[key] = _TRUTH[word]
        elif not value.strip():
            raise SmallregError(f"{key} needs a value, as in {key}=1")
        else:
            with located(key):
                keys[key] = parse_number(value)
    return keys


def from_spec(spec: str) -> AnyMachine:
    """Compile the counter that `spec` names."""
    family = family_name(spec)
    if family == "morris+":
        raise SmallregError(
            "'morris+' names two counters; write morris-mean (the lecture notes' mean of copies) "
            "or morris-tweaked (Nelson and Yu's exact start)"
        )
    if family not in FAMILIES:
        raise unknown("counter", spec.partition(":")[0], FAMILIES)
    with located(family):
        return FAMILIES[family](**_keys(family, spec.partition(":")[2]))
