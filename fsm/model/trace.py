"""A trace as a workload: the level of each input on each clock."""

import re
import unicodedata
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fsm.base import limits
from fsm.base.errors import LimitError, SmallregError, SmallregWarning, quoted, unknown
from fsm.base.text import quantity
from fsm.model.machine import IDLE, Machine
from fsm.model.workload import Event, Listed, Workload

WEIGHT = "weight"
# An empty cell, which only a clock without a counted event may have.
NO_WEIGHT = -1
Columns = Mapping[str, NDArray[Any]]
# The title of a column of times, perhaps with its unit, or of remarks.
_ASIDE = re.compile(
    r"(?:t|ts|(?:date|sim)?[\W_]*time(?:[\W_]?stamp)?|date|cycle|index|sample|seconds?)"
    r"(?:[\W_]*(?:[pnuµμm]?s|sec|seconds|utc)\W*)?|(?:note|remark|comment|description)s?",
    re.IGNORECASE,
)


def is_aside(title: str) -> bool:
    """Whether a column is called as one of times or remarks is. It may still be an input's."""
    return bool(_ASIDE.fullmatch(title))


def warn_of_skipped(source: object, titles: list[str]) -> None:
    if titles:
        message = f"{source}: skipping {', '.join(map(quoted, titles[:10]))}; each row is one clock"
        warnings.warn(message, SmallregWarning, stacklevel=2)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _levels(values: ArrayLike, what: str) -> NDArray[np.uint8]:
    levels = np.asarray(values)
    if levels.ndim != 1 or levels.dtype.kind not in "biu" or levels.min(initial=0) < 0 or levels.max(initial=0) > 1:
        raise SmallregError(f"{what} must be a sequence of 0 and 1; `fsm.read_trace` reads one from a file")
    return levels.astype(np.uint8, copy=False)


def _weights(values: NDArray[Any]) -> NDArray[np.int64]:
    if values.dtype.kind not in "iu" or values.min(initial=0) < NO_WEIGHT:
        raise SmallregError("the weights of a trace must be whole numbers of at least 0")
    limits.check_weight(int(values.max(initial=0)))
    return values.astype(np.int64, copy=False)


def _input_named(column: str, inputs: tuple[str, ...]) -> str:
    """Letter case only matters where it tells two inputs apart."""
    matches = [column] if column in inputs else [input for input in inputs if _folded(input) == _folded(column)]
    if len(matches) > 1:
        raise SmallregError(f"the column {quoted(column)} may be {' or '.join(map(quoted, matches))}; spell it as one")
    if not matches and _folded(column) != WEIGHT:
        raise unknown("input in the trace's header,", column, [*inputs, WEIGHT])
    return matches[0] if matches else ""


def _warn_of_priority(levels: Columns) -> None:
    """Our circuits take the first of several inputs. What a user's circuit does with them is not in its machine."""
    rows = np.flatnonzero(sum(column.astype(np.uint16) for column in levels.values()) > 1)
    if len(rows):
        first, second, *_ = (input for input, column in levels.items() if column[rows[0]])
        warnings.warn(
            f"row {rows[0] + 1:,} of the trace has {quoted(first)} and {quoted(second)} high at once, and only "
            f"{quoted(first)} is taken ({quantity(len(rows), 'such row')} in all); if your circuit does something else "
            "then, give that case a --drive and a column of its own",
            SmallregWarning,
            stacklevel=2,
        )


@dataclass(frozen=True, eq=False)
class Trace(Workload):
    """A table of `columns`, which become steps only once `on` has bound it to a machine.

    That is because, where several inputs are high on one clock, the one that comes first in the machine is taken.
    `levels` then has each input's column as it was given, so that a circuit can apply its own priority.
    """

    columns: Columns = field(default_factory=dict, repr=False)
    levels: Columns = field(default_factory=dict, repr=False)

    @staticmethod
    def of(trace: Any, input: str) -> Workload:
        """From the levels of `input`, or from a column for each input and perhaps one of weights."""
        # A series of pandas has keys too.
        if not hasattr(trace, "keys") or getattr(trace, "ndim", None) == 1:
            return Workload(Listed((None, Event(input)), _levels(trace, "a trace")), input)
        columns = {str(name): np.asarray(values) for name, values in dict(trace).items()}
        shapes = {values.shape for values in columns.values()}
        if len(shapes) != 1 or len(shape := shapes.pop()) != 1:
            raise SmallregError("a trace needs at least one column, and all must have one length")
        return Trace(Listed((None,), np.broadcast_to(np.uint8(0), shape)), input, columns=columns)

    def _bound(self, machine: Machine) -> Workload:
        inputs = machine.inputs
        named: dict[str, NDArray[Any]] = {}
        known = set(map(_folded, inputs))
        skipped = [column for column in self.columns if is_aside(column) and _folded(column) not in known]
        if len(skipped) == len(self.columns):
            skipped = []
        warn_of_skipped("the trace", skipped)
        for column, values in self.columns.items():
            if column in skipped:
                continue
            if (input := _input_named(column, inputs)) in named:
                raise SmallregError(f"the trace has two columns for {quoted(input or WEIGHT)}")
            named[input] = _levels(values, f"the column {quoted(column)}") if input else _weights(values)
        weights = named.pop("", None)
        levels = named or {self.input: np.ones(self.steps, np.uint8)}
        # Clock i has `events[order[i]]`. Event 0 is that of a clock without any input.
        events: list[Event | None] = [Event(IDLE) if IDLE in inputs and IDLE not in levels else None]
        order = np.zeros(self.steps, np.uint16)
        for input in reversed([input for input in inputs if input in levels]):
            order[levels[input] > 0] = len(events)
            events.append(Event(input))
        if machine.may_be_extracted and not self.levels:
            _warn_of_priority({input: levels[input] for input in inputs if input in levels})
        if weights is not None:
            self._weigh(events, order, weights)
        return replace(self, plan=Listed(tuple(events), order), levels=levels)

    def _weigh(self, events: list[Event | None], order: NDArray[Any], weights: NDArray[np.int64]) -> None:
        """Give each weight of the counting input an event of its own."""
        if Event(self.input) not in events:
            raise SmallregError(
                f"the weights are those of the counting input, {quoted(self.input)}, which has no column"
            )
        is_weighted = (order == events.index(Event(self.input))) & (weights != 1)
        distinct, which = np.unique(weights[is_weighted], return_inverse=True)
        if NO_WEIGHT in distinct:
            clock = np.flatnonzero(is_weighted & (weights == NO_WEIGHT))[0] + 1
            raise SmallregError(f"row {clock:,} of the trace has an event but no weight; write 1 for a plain one")
        if len(distinct) > limits.TRACE_WEIGHTS:
            raise LimitError(f"a trace has a limit of {limits.TRACE_WEIGHTS:,} different weights; round them")
        order[is_weighted] = len(events) + which
        events += [Event(self.input, weight) for weight in distinct.tolist()]
