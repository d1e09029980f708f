"""States as their user knows them: by name, or by the fields of the register, and by the labels that were given.

Sentences, drawings and pages all take their words and their order of states from here.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fsm.base.arrays import Flags, Ints
from fsm.base.text import one_line
from fsm.model.fields import field_values, has_own_estimates, state_values, value_name
from fsm.model.machine import SATURATED, Machine

_NAME_WIDTH = 40
_MOST_PHASES = 64
# Labels cut the line of states in at most so many places.
_MOST_LABEL_EDGES = 12


class Column(NamedTuple):
    """A field, and its value in each state. If each value has a label, as under traffic, those are its `phases`."""

    name: str
    values: Ints
    phases: Mapping[int, str]

    def text(self, states: Ints) -> str:
        low, high = int(self.values[states].min()), int(self.values[states].max())
        if self.phases and low == high:
            return one_line(self.phases[low], _NAME_WIDTH)
        span = str(low) if low == high else f"{low}{' to ' if low < 0 else '–'}{high}"
        return f"{one_line(self.name, _NAME_WIDTH)} {span}".lstrip()

    def narrows(self, states: Ints) -> bool:
        """Whether its `text` says anything of these states."""
        spread = np.ptp(self.values[states])
        return bool(spread == 0 if self.phases else spread < np.ptp(self.values))


def changes(column: np.ndarray) -> Ints:
    """The places at which an entry differs from the one before."""
    return np.flatnonzero(column[1:] != column[:-1]) + 1


def _given_labels(machine: Machine) -> dict[str, Flags]:
    """A circuit's machine is labelled `saturated` unasked, wherever it stops. That says nothing of a chain."""
    others = {label: flags for label, flags in machine.labels.items() if label != SATURATED}
    if machine.is_counter or (flags := machine.labels.get(SATURATED)) is None:
        return dict(machine.labels)
    is_derived = machine.fields and np.array_equal(flags, replace(machine, labels={}).saturated)
    return others if is_derived or any(other[flags].all() for other in others.values()) else dict(machine.labels)


def _decides_estimate(machine: Machine, values: Ints) -> bool:
    _, first, same = np.unique(values, return_index=True, return_inverse=True)
    return np.array_equal(machine.estimates[first][same], machine.estimates)


@dataclass(frozen=True, eq=False)
class Naming:
    """The words for the states of a `machine`.

    >>> import fsm
    >>> Naming(fsm.floating(mantissa=2, bits=4)).text(np.array([5, 6]))
    'exponent 1, mantissa 1–2'
    """

    machine: Machine

    @cached_property
    def _all_labels(self) -> dict[str, Flags]:
        return _given_labels(self.machine)

    @cached_property
    def columns(self) -> list[Column]:
        """The fields that tell states apart, or else the code. `--state` leads, unless the estimate needs more."""
        machine = self.machine
        lowest = Column(value_name(machine) if machine.fields else "", state_values(machine), {})
        if len(machine.fields) < 2:
            return [lowest]
        label_of = {np.packbits(flags).tobytes(): label for label, flags in self._all_labels.items()}
        higher = []
        for name, width in machine.fields[:-1]:
            distinct = np.unique(values := field_values(machine, name))[: _MOST_PHASES + 1].tolist()
            labels = {value: label_of.get(np.packbits(values == value).tobytes(), "") for value in distinct}
            if len(distinct) > 1 and len(distinct) <= _MOST_PHASES and all(labels.values()):
                higher.append(Column(name, values, labels))
            # A flag that is a label too is said once, as the label.
            elif len(distinct) > 1 and not (width == 1 and labels.get(1)):
                higher.append(Column(name, values, {}))
        own = [each for each in higher if not each.phases]
        own = [lowest, *own] if _decides_estimate(machine, lowest.values) else [*own, lowest]
        return own + [each for each in higher if each.phases]

    @cached_property
    def phases(self) -> dict[str, Flags]:
        return {phase: self._all_labels[phase] for column in self.columns for phase in column.phases.values()}

    @cached_property
    def labels(self) -> dict[str, Flags]:
        """Those that are no `phases`."""
        return {label: flags for label, flags in self._all_labels.items() if label not in self.phases}

    @property
    def estimate_name(self) -> str:
        """What a mean is the mean of. Empty if the estimates only number the states."""
        if self.machine.is_counter or has_own_estimates(self.machine):
            return "estimate"
        return one_line(value_name(self.machine), _NAME_WIDTH) if self.machine.fields else ""

    @cached_property
    def order(self) -> Ints:
        """All states in a line: by the columns, unless one path leads through all, as in a shift register."""
        path = self.machine.birth
        if path is not None and len(path.states) == self.machine.states:
            return path.states
        return np.lexsort([column.values for column in reversed(self.columns)])

    @cached_property
    def label_edges(self) -> Ints:
        """Where to cut that line so that labelled states lie apart. A label that is strewn all over it cuts nowhere."""
        edges = np.empty(0, np.int64)
        for label, flags in self.labels.items():
            # The top of a counter is at the end anyway.
            if label != SATURATED and len(more := np.union1d(edges, changes(flags[self.order]))) <= _MOST_LABEL_EDGES:
                edges = more
        return edges

    def labels_of(self, states: Ints) -> list[str]:
        """Those that all of the `states` have."""
        return [label for label, flags in self.labels.items() if flags[states].all()]

    def parts(self, states: Ints) -> list[str]:
        """The name of a state; or else the first column, and each other that narrows these `states` down."""
        if len(states) == 1 and (name := self.machine.names.get(int(self.machine.codes[states[0]]))):
            return [one_line(name, _NAME_WIDTH)]
        first, *others = self.columns
        return [first.text(states), *(column.text(states) for column in others if column.narrows(states))]

    def text(self, states: Ints) -> str:
        return ", ".join(self.parts(states))

    def of_code(self, code: int) -> str:
        """One state, with its labels. A circuit that is wrong may have a code that its machine lacks."""
        state = np.flatnonzero(self.machine.codes == code)
        if not len(state):
            return f"code {code}"
        text = self.text(state)
        labels = [one_line(label, _NAME_WIDTH) for label in self.labels_of(state) if label != text]
        return f"{text} ({', '.join(labels)})" if labels else text
