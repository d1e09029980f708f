"""A start as people give it: some states, each as likely as the others, or `A=0.6,B=0.4`."""

import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from fsm.base.errors import SmallregError, located, quoted
from fsm.base.numbers import brief, parse_option, to_fraction
from fsm.model.fields import Register, Selection, field_named

# The sign before a chance is no part of a comparison. A state may hold commas, but a chance cannot.
_ITEM = re.compile(r"(?P<state>.*?[^<>=!])=(?P<chance>[^,=<>&]+)(?:,|\Z)", re.DOTALL)
# Doubles such as three times 1/3 miss a sum of 1 by far less than this.
_ROUNDING = 1e-12


def _is_named(machine: Register, text: str) -> bool:
    return text in machine.labels or text in machine.names.values()


def _listed(machine: Register, text: str) -> list[tuple[Any, Fraction]] | None:
    """Each state with its chance, or None if `text` only selects states."""
    items = list(_ITEM.finditer(text))
    if _is_named(machine, text) or not items or "".join(item[0] for item in items) != text:
        return None
    first = items[0]["state"].strip()
    if len(items) == 1 and field_named(machine, first.rpartition("&&")[2]) is not None:
        if _is_named(machine, first):
            raise SmallregError(f"{quoted(first)} is a field and also names states; compare with ==, or give it alone")
        return None
    pairs = []
    for item in items:
        state = item["state"].strip()
        with located(f"the chance of {quoted(state)}"):
            pairs.append((state, parse_option(item["chance"])))
    return pairs


def start_chances(
    machine: Register, start: Selection | Mapping[Any, Any], preferred: Iterable[str] = ()
) -> dict[int, Fraction]:
    """State -> its chance. Where an entry selects several states, they share its chance evenly.

    If some of those have one of the `preferred` labels, the others are left out.
    """
    pairs: list[tuple[Any, Fraction]]
    if isinstance(start, Mapping):
        pairs = [(state, to_fraction(chance, f"the chance of {quoted(state)}")) for state, chance in start.items()]
    else:
        pairs = (isinstance(start, str) and _listed(machine, start)) or [(start, Fraction(1))]
    total = sum((chance for _, chance in pairs), Fraction(0))
    chances, seen = dict[int, Fraction](), set[str]()
    for selection, chance in pairs:
        chosen = machine.select(selection)
        for label in preferred:
            chosen = narrower if (narrower := chosen & machine.labels[label]).any() else chosen
        if not (states := np.flatnonzero(chosen).tolist()):
            lack = "has the label" if str(selection) in machine.labels else "meets"
            raise SmallregError(f"there is no state to start in: none {lack} {quoted(selection)}")
        if chance < 0:
            raise SmallregError(f"the chance of {quoted(selection)} must be at least 0, not {brief(chance)}")
        if str(selection) in seen:
            raise SmallregError(f"{quoted(selection)} is given twice")
        seen.add(str(selection))
        if chance:
            share = chance / len(states)
            chances |= {state: chances[state] + share if state in chances else share for state in states}
    if abs(total - 1) > _ROUNDING:
        raise SmallregError(f"the chances must add up to 1, not {brief(total)}")
    return chances if total == 1 else {state: chance / total for state, chance in chances.items()}
