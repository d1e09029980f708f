"""The *alarm states* of a design, and the logic that tells them from a code.

They are chosen on the machine as built, so a threshold on the estimate holds for what the circuit really reports.
A product that is too large to list its states can only compare its read-out with a threshold.
"""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, cast

import numpy as np
from amaranth import Cat, Const, Module, Value
from numpy.typing import NDArray

from fsm.base.arrays import Flags
from fsm.base.errors import LimitError, SmallregError, quoted
from fsm.base.known import Known
from fsm.base.numbers import to_fraction
from fsm.base.text import amount_text, quantity
from fsm.model.machine import SATURATED, Machine, Selection
from fsm.model.table import all_moves
from hdl.circuits.datapath import Datapath
from hdl.circuits.level_search import is_below
from hdl.circuits.readout import Readout
from hdl.circuits.shapes.lookup import lookup

# With more edges than this, a table is smaller than a compare for each.
_FEW_EDGES = 4
_THRESHOLD = re.compile(r"\s*estimate\s*>(?P<or_equal>=?)(?P<number>[^<>=&]+)")
_FRACTION_BITS = 8
Choices = tuple[int | str, ...]


def _refusal(choices: Choices, why: str) -> SmallregError:
    return SmallregError(f"the alarm {' or '.join(map(quoted, choices))} {why}")


def _span(kind: str, values: NDArray[Any], text: Callable[[Any], str]) -> str:
    low, high = text(values.min()), text(values.max())
    return f"the {kind} {low}" if low == high else f"the {kind}s {low} to {high}"


def _at_most(top: float) -> str:
    """Rounded down, for a top just below a threshold must not read as that threshold."""
    return Known.exactly(top).amount_at_least()


def _has(machine: Machine, choices: Choices) -> bool:
    with suppress(SmallregError):
        return bool(machine.select(choices).any())
    return False


class ListedAlarm:
    """The states of an explicit `machine` that have these `flags`. A product `is_saturation` if any part is in them."""

    def __init__(self, path: Datapath, choices: Choices, machine: Machine, is_bank: bool) -> None:
        self.path, self.choices, self.machine = path, choices, machine
        is_product = machine is not path.machine
        self.is_saturation = choices == (SATURATED,) and (is_product or SATURATED not in machine.names.values())
        self.flags = machine.saturated if self.is_saturation else self._selected()
        # The states at which the alarm begins or ends.
        self._edges: list[int] = np.flatnonzero(np.diff(self.flags, prepend=False)).tolist()
        self._check(is_bank)

    def _selected(self) -> Flags:
        """States that only the ideal machine has are refused with that reason."""
        machine, ideal = self.machine, self.path.ideal.base
        is_cut_short = machine is self.path.machine and machine.states < ideal.states
        if is_cut_short and _has(ideal, self.choices) and not _has(machine, self.choices):
            raise _refusal(self.choices, f"can never fire: {self._extent()}; more --random-bits reach further")
        return machine.select(self.choices)

    def _extent(self) -> str:
        codes, top = self.machine.codes, _at_most(float(self.machine.estimates.max()))
        return f"as built, the codes go from {codes[0]} to {codes[-1]}, and the estimates up to {top}"

    def _check(self, is_bank: bool) -> None:
        machine, flags = self.machine, self.flags
        reached = machine.reachable_from(machine.initial > 0)
        if not flags.any():
            raise _refusal(self.choices, f"can never fire: it holds in no state; {self._extent()}")
        if not flags[reached].any():
            raise _refusal(self.choices, "can never fire: no input leads there from the initial state")
        if flags[reached].all():
            raise _refusal(self.choices, "holds in every state that can be reached, so it would tell nothing")
        sources, targets = all_moves(machine.tables.values())
        if is_bank and not np.any(reached[sources] & ~flags[sources] & flags[targets]):
            raise _refusal(self.choices, "can never fire: a counter starts there, and no event takes it back")
        if self.path.weight_bits > 1 and self._can_be_jumped():
            lowest = math.floor(machine.estimates[flags & (machine.initial == 0)].min())
            why = "would be lost whenever a weight takes a counter over its states"
            raise _refusal(self.choices, f"{why}; give a threshold, such as 'estimate>={lowest}'")

    def _can_be_jumped(self) -> bool:
        """Whether the heaviest weight leads from just before some of the alarm states to just beyond them."""
        table, estimates = self.machine.table(), self.machine.estimates
        before, after = self.flags[table.sources], self.flags[table.targets]
        rises = estimates[table.targets] >= estimates[table.sources]
        entries = np.sort(estimates[table.sources[after & ~before]])
        exits = estimates[table.sources[before & ~after & rises]]
        # Each part of a product rounds on its own, so the whole may rise by more than the weight.
        heaviest = 2**self.path.weight_bits - 1 if self.machine is self.path.machine else math.inf
        return bool(np.any(entries.searchsorted(exits - heaviest, "right") < entries.searchsorted(exits, "right")))

    @property
    def description(self) -> str:
        if self.is_saturation and self.machine is not self.path.machine:
            return "the states in which a part is saturated"
        if len(self._edges) > _FEW_EDGES:
            return f"{quantity(int(self.flags.sum()), 'state')}, scattered among the codes"
        runs, ends = [], [*self._edges, self.machine.states]
        for run in map(slice, ends[::2], ends[1::2]):
            runs.append(_span("code", self.machine.codes[run], str))
            if self.machine.is_counter:
                runs[-1] += f" ({_span('estimate', self.machine.estimates[run], amount_text)})"
        return " and ".join(runs)

    def holds(self, m: Module, name: str, code: Value) -> Value:
        """A code that is no state's may give anything."""
        if self.is_saturation:
            return self.path.saturated(m, code, name)
        if len(self._edges) > _FEW_EDGES:
            return lookup(m, f"{name}states", code, self.machine.codes, self.flags)
        # In gates, since a carry chain for each compare slows a bank on the iCE40.
        return Cat(~is_below(code, int(self.machine.codes[edge])) if edge else Const(1) for edge in self._edges).xor()


class ReadoutAlarm:
    """The states of a product in which a `readout` of its own is at least `level`."""

    def __init__(self, path: Datapath, choices: Choices) -> None:
        if len(choices) > 1 or not (match := _THRESHOLD.fullmatch(str(choices[0]))):
            raise LimitError(
                f"{quoted(path.machine.name)} has too many states to list, so its alarm is `saturated` or one "
                "threshold such as 'estimate>=1000'"
            )
        self.choices, self.readout = choices, Readout(path, _FRACTION_BITS)
        scaled = (bound := to_fraction(match["number"].strip(), "an estimate")) * 2**_FRACTION_BITS
        self._bound = f"{'at least' if match['or_equal'] else 'above'} {amount_text(float(bound))}"
        self.level = math.ceil(scaled) if match["or_equal"] else math.floor(scaled) + 1
        ends = [[part.estimates.min(), part.estimates.max()] for part in path.machine.parts]
        lowest, highest = path.machine.combine(np.transpose(ends)).tolist()
        if self.level > highest * 2**_FRACTION_BITS:
            raise _refusal(choices, f"can never fire: as built, the estimates go up to {_at_most(highest)}")
        if self.level <= lowest * 2**_FRACTION_BITS:
            raise _refusal(choices, "holds in every state, so it would tell nothing")

    @property
    def description(self) -> str:
        return f"the states whose read-out, with {_FRACTION_BITS} bits after the point, is {self._bound}"

    def holds(self, m: Module, name: str, code: Value) -> Value:
        return self.readout.value(m, code, name) >= self.level


Alarm = ListedAlarm | ReadoutAlarm


def alarm_for(path: Datapath, selection: Selection, *, is_bank: bool) -> Alarm:
    """Refuses one that can never fire, that always holds, or that a weight can jump over."""
    is_one = isinstance(selection, str) or not isinstance(selection, Iterable)
    choices = cast(Choices, (selection,) if is_one else tuple(cast(Choices, selection)))
    if not choices:
        raise SmallregError("an alarm needs at least one state")
    machine = path.machine.base if choices == (SATURATED,) else path.machine.flatten_if_small()
    return ListedAlarm(path, choices, machine, is_bank) if isinstance(machine, Machine) else ReadoutAlarm(path, choices)
