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
from fsm.model.machine import IDLE, Machine
from fsm.model.workload import UNNAMED, Event, Listed, Workload

WEIGHT = "weight"
# An empty cell, which only a clock without a counted event may have.
NO_WEIGHT = -1
Columns = Mapping[str, NDArray[Any]]
_CYCLE = re.compile(r"(?:clock[\W_]*)?cycles?|ticks?", re.IGNORECASE)
# Perhaps with its unit.
_TIME = re.compile(
    rf"(?:t|ts|(?:date|sim)?[\W_]*time(?:[\W_]?stamp)?|date|index|sample|seconds?|{_CYCLE.pattern})"
    r"(?:[\W_]*(?:[pnuµμm]?s|sec|seconds|utc)\W*)?",
    re.IGNORECASE,
)
_REMARK = re.compile(r"(?:note|remark|comment|description)s?", re.IGNORECASE)
# Times are printed with few digits, so even steps may differ by this share. A missing row doubles one.
_ROUNDING = 0.25


def is_aside(title: str) -> bool:
    """Whether a column is called as one of times or remarks is. It may still be an input's."""
    return bool(_TIME.fullmatch(title) or _REMARK.fullmatch(title))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _are_levels(values: NDArray[Any]) -> bool:
    return values.ndim == 1 and values.dtype.kind in "biu" and 0 <= values.min(initial=0) <= values.max(initial=0) <= 1


def _ever_falls(values: NDArray[Any]) -> bool:
    return bool(np.any(values[1:] < values[:-1]))


def _levels(values: ArrayLike, what: str) -> NDArray[np.uint8]:
    if not _are_levels(levels := np.asarray(values)):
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


def _refuse_several_at_once(levels: Columns) -> None:
    """Our circuits take the first of several inputs. What a user's circuit does with them is not in its machine."""
    for row in np.flatnonzero(sum(column.astype(np.uint16) for column in levels.values()) > 1)[:1]:
        first, second, *_ = (input for input, column in levels.items() if column[row])
        raise SmallregError(
            f"row {row + 1:,} of the trace has {quoted(first)} and {quoted(second)} high at once, and the machine does "
            f"not say what the circuit does then; extract it with a --drive for that case, such as "
            f"both:{first}=1,{second}=1, and give those rows a 1 in the column 'both' alone"
        )


def _check_times(title: str, times: NDArray[Any], *, order_matters: bool, gaps_matter: bool) -> None:
    """Each row is taken as the next clock, so refuse times that say otherwise, or that cannot be read."""
    steps = np.diff(times.astype(np.float64) if times.dtype.kind in "biufmM" else np.full(len(times), np.nan))
    is_cycle = bool(_CYCLE.fullmatch(title))
    is_next = np.isclose(steps, 1 if is_cycle else steps[:1], rtol=_ROUNDING, atol=0) & (steps > 0)
    for at in np.flatnonzero(((steps < 0) & order_matters) | (~is_next & gaps_matter))[:1]:
        raise SmallregError(
            f"by its {quoted(title)}, row {at + 2:,} of the trace is not the clock after row {at + 1:,}; give each "
            "clock a row, in their order, or remove that column if each row is the next clock"
        )
    if order_matters and np.isnan(steps).any():
        raise SmallregError(
            f"the trace's {quoted(title)} holds something other than numbers or dates such as 2024-03-01T10:00:05, so "
            "it cannot show that the oldest row comes first; remove that column if it does"
        )


@dataclass(frozen=True, eq=False)
class Trace(Workload):
    """A table of `columns`, which become steps only once `on` has bound it to a machine.

    That is because, where several inputs are high on one clock, the one that comes first in the machine is taken.
    `levels` then has each input's column as it was given, so that a circuit can apply its own priority.
    For a machine from a user's circuit such a clock is refused, unless the caller knows that the `first_counts`.
    """

    columns: Columns = field(default_factory=dict, repr=False)
    levels: Columns = field(default_factory=dict, repr=False)
    first_counts: bool = False

    @staticmethod
    def of(trace: Any, input: str | None) -> Workload:
        """From the levels of `input`, or from a column for each input and perhaps one of weights."""
        # A series of pandas has keys too.
        if not hasattr(trace, "keys") or getattr(trace, "ndim", None) == 1:
            return Workload(Listed((None, Event(input or UNNAMED)), _levels(trace, "a trace")), input)
        columns = {str(name): np.asarray(values) for name, values in dict(trace).items()}
        shapes = {values.shape for values in columns.values()}
        if len(shapes) != 1 or len(shape := shapes.pop()) != 1:
            raise SmallregError("a trace needs at least one column, and all must have one length")
        return Trace(Listed((None,), np.broadcast_to(np.uint8(0), shape)), input, columns=columns)

    def _bound(self, machine: Machine) -> Workload:
        inputs = machine.inputs
        named: dict[str, NDArray[Any]] = {}
        skipped = self._asides(inputs)
        for column, values in self.columns.items():
            if column in skipped:
                continue
            if (input := _input_named(column, inputs)) in named:
                raise SmallregError(f"the trace has two columns for {quoted(input or WEIGHT)}")
            named[input] = _levels(values, f"the column {quoted(column)}") if input else _weights(values)
        weights = named.pop("", None)
        levels = named or {machine.input_or_default(self.input): np.ones(self.steps, np.uint8)}
        # Clock i has `events[order[i]]`. Event 0 is that of a clock without any input.
        events: list[Event | None] = [Event(IDLE) if IDLE in inputs and IDLE not in levels else None]
        order = np.zeros(self.steps, np.uint16)
        for input in reversed([input for input in inputs if input in levels]):
            order[levels[input] > 0] = len(events)
            events.append(Event(input))
        # A machine with fields, or without a default input, may be that of a user's circuit.
        if (machine.fields or machine.default_input is None) and not self.first_counts:
            _refuse_several_at_once({input: levels[input] for input in inputs if input in levels})
        for title in filter(_TIME.fullmatch, skipped):
            # A list of events has no empty rows. With them, a level may be meant to hold until the next row's cycle.
            may_hold = bool(_CYCLE.fullmatch(title)) and not order.all()
            gaps_matter = IDLE in machine.active_inputs or may_hold
            order_matters = len(levels) > 1 or (weights is not None and len(np.unique(weights[order > 0])) > 1)
            _check_times(title, self.columns[title], order_matters=order_matters, gaps_matter=gaps_matter)
        if weights is not None:
            _weigh(machine.input_or_default(self.input), events, order, weights)
        if skipped and not self.levels:
            message = f"the trace: skipping {', '.join(map(quoted, skipped[:10]))}; each row is one clock"
            warnings.warn(message, SmallregWarning, stacklevel=2)
        return replace(self, plan=Listed(tuple(events), order), levels=levels)

    def _asides(self, inputs: tuple[str, ...]) -> list[str]:
        """The columns of times or remarks, unless there are no others."""
        known = set(map(_folded, inputs))

        def is_input(title: str) -> bool:
            """Also one that the machine lacks: times do not go up and down between 0 and 1."""
            values = self.columns[title]
            return _are_levels(values) and (_folded(title) in known or (len(values) > 2 and _ever_falls(values)))

        asides = [title for title in self.columns if is_aside(title) and not is_input(title)]
        return asides if len(asides) < len(self.columns) else []


def _weigh(input: str, events: list[Event | None], order: NDArray[Any], weights: NDArray[np.int64]) -> None:
    """Give each weight of the counting input an event of its own."""
    if Event(input) not in events:
        raise SmallregError(f"the weights are those of the counting input, {quoted(input)}, which has no column")
    is_weighted = (order == events.index(Event(input))) & (weights != 1)
    distinct, which = np.unique(weights[is_weighted], return_inverse=True)
    if NO_WEIGHT in distinct:
        clock = np.flatnonzero(is_weighted & (weights == NO_WEIGHT))[0] + 1
        raise SmallregError(f"row {clock:,} of the trace has an event but no weight; write 1 for a plain one")
    if len(distinct) > limits.TRACE_WEIGHTS:
        raise LimitError(f"a trace has a limit of {limits.TRACE_WEIGHTS:,} different weights; round them")
    order[is_weighted] = len(events) + which
    events += [Event(input, weight) for weight in distinct.tolist()]
