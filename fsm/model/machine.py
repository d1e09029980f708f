"""The Machine: the one description of a counter from which everything else derives."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fsm.base.arrays import Flags, Floats, Ints
from fsm.base.display import Displayed
from fsm.base.errors import SmallregError, quoted, unknown
from fsm.base.numbers import to_double, to_fraction
from fsm.model.doubt import NO_DOUBT, Doubt
from fsm.model.fields import SATURATED as SATURATED
from fsm.model.fields import Register
from fsm.model.fields import Selection as Selection
from fsm.model.graphs import depths, reachable
from fsm.model.parts import OnePart
from fsm.model.promise import Promise
from fsm.model.starts import start_chances
from fsm.model.table import Table, all_moves

if TYPE_CHECKING:
    import networkx

# The input of the catalogue's counters, and of a chain that names none.
INC = "inc"
# The input of a clock on which no other is high. It does nothing, unless a machine has a table for it.
IDLE = "idle"


class ExactValues:
    """A machine's numbers as fractions, made on demand.

    This base reads them off the doubles. Rules that know better override its methods.
    """

    def probability(self, double: float) -> Fraction:
        return to_fraction(double)

    def start(self, machine: Machine) -> dict[int, Fraction]:
        states = np.flatnonzero(machine.initial).tolist()
        return self.summing_to_one({state: float(machine.initial[state]) for state in states})

    def estimate(self, machine: Machine, state: int) -> Fraction:
        return to_fraction(float(machine.estimates[state]))

    def row(self, machine: Machine, state: int, input: str) -> dict[int, Fraction]:
        return self.summing_to_one(machine.table(input).row(state))

    def summing_to_one(self, doubles: Mapping[int, float]) -> dict[int, Fraction]:
        """The largest entry takes the remainder, because it has lost the most to rounding."""
        row = {state: self.probability(chance) for state, chance in doubles.items()}
        row[max(doubles, key=doubles.__getitem__)] += 1 - sum(row.values())
        return row


@dataclass(frozen=True)
class Borrowed(ExactValues):
    """The numbers of `source`, but for any `other_start`, and for the inputs that have `other_rows`."""

    source: Machine
    other_start: Mapping[int, Fraction] | None = None
    other_rows: Mapping[str, Callable[[int], dict[int, Fraction]]] = field(default_factory=dict)

    def start(self, machine: Machine) -> dict[int, Fraction]:
        return dict(self.other_start or self.source.exact_start())

    def estimate(self, machine: Machine, state: int) -> Fraction:
        return self.source.exact_estimate(state)

    def row(self, machine: Machine, state: int, input: str) -> dict[int, Fraction]:
        return self.other_rows[input](state) if input in self.other_rows else self.source.exact_row(state, input)


@dataclass(frozen=True, eq=False)
class BirthChain:
    """A machine's only path under its default input: step i is in `states[i]` and advances or stays. The last stays."""

    states: Ints
    advance: Floats
    stay: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Machine(Register, OnePart, Displayed):
    """An immutable probabilistic automaton in a register of `bits` bits.

    States are numbered in the order of their `codes`. The arrays `estimates` and `initial`, and the flags
    in `labels`, follow that order. `names` maps a code to its state's name, where it has one. Get a machine
    from a counter function, `load` or `compile_rule`.

    `states` is their number, and `inputs` has the names of the inputs. The `default_input` is meant where none is
    named. It is the first, or None if there is a choice. `fields` lists the parts of the register with their widths.
    `spec` is the counter that it came from. As built, it has `random_bits`, and `cut_off` states fewer. `is_counter`
    says whether its estimates stand for a count.

    >>> import fsm
    >>> machine = fsm.morris(bits=2)
    >>> machine.codes.tolist(), machine.estimates.tolist(), machine.inputs
    ([0, 1, 2, 3], [0.0, 1.0, 3.0, 7.0], ('inc',))
    """

    initial: Floats
    tables: Mapping[str, Table]
    default_input: str | None = INC
    is_counter: bool = True
    # What the counter was sized to keep, if it was.
    promise: Promise | None = None
    # The spec that compiles to this very machine, if there is one.
    spec: str | None = None
    # On a machine as built: the width of a draw, and how many of the ideal states it cannot reach.
    random_bits: int | None = None
    cut_off: int = 0
    exact: ExactValues = field(default_factory=ExactValues)
    # That of the default input's table, where that was made from a weight.
    doubt: Doubt = NO_DOUBT
    # On the first states of an endless algorithm: gives as many as a failure at some count and ε depends on.
    lengthened: Callable[[int, Fraction], Machine | None] | None = None

    def __post_init__(self) -> None:
        for array in (self.codes, self.estimates, self.initial, *self.labels.values()):
            array.setflags(write=False)

    def __repr__(self) -> str:
        return f"<Machine {quoted(self.name, 80)}: {self.bits} bits, {self.states:,} states>"

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(self.tables)

    @property
    def active_inputs(self) -> tuple[str, ...]:
        """The inputs that can change the state."""
        return tuple(input for input, table in self.tables.items() if len(table.sources))

    @property
    def is_by_name(self) -> bool:
        """Whether its codes only put named states in an order, so that a mean of them says nothing."""
        return bool(self.names) and not (self.fields or self.is_counter or self.is_named_by_estimates)

    def input_or_default(self, input: str | None = None) -> str:
        if input := input or self.default_input:
            return input
        raise SmallregError(f"{quoted(self.name)} moves on {_listed(self.active_inputs)}. Choose with --input")

    def check_driven(self, *inputs: str) -> None:
        """Refuse a question about `inputs` if its answer would only say that nothing happened."""
        moves = [len(self.table(input).sources) for input in inputs]
        if inputs and self.active_inputs and not any(moves):
            raise SmallregError(
                f"{quoted(self.name)} does nothing on {_listed(inputs)}; "
                f"it moves on {_listed(self.active_inputs)}. Choose with --input"
            )

    def with_table(self, table: Table) -> Machine:
        """The same machine with only its default input, which has this `table`. Its fractions are those of doubles."""
        return replace(self, tables={self.input_or_default(): table}, spec=None, exact=ExactValues())

    def estimate(self, code: int) -> float:
        """The count that the state `code` reports.

        >>> import fsm
        >>> fsm.morris().estimate(10)
        1023.0
        """
        return float(self.estimates[self.state_of(code)])

    def estimate_exactly(self, code: int) -> Fraction:
        return self.exact_estimate(self.state_of(code))

    def transitions(self, code: int, input: str | None = None) -> dict[int, Fraction]:
        """Next code -> probability, for one `input` in the state `code`. Staying is included.

        >>> import fsm
        >>> fsm.morris().transitions(3)
        {3: Fraction(7, 8), 4: Fraction(1, 8)}
        """
        row = self.exact_row(self.state_of(code), input)
        return {int(self.codes[state]): chance for state, chance in sorted(row.items())}

    def graph(self, input: str | None = None) -> networkx.DiGraph[int]:
        """The chain that `input` drives, as a networkx graph.

        Nodes are codes, with `estimate`, `initial`, `labels` and any `name`. Edges have `probability`.

        >>> import fsm
        >>> fsm.morris().graph().edges[3, 4]["probability"]
        0.125
        """
        import networkx

        graph: networkx.DiGraph[int] = networkx.DiGraph(name=self.name, bits=self.bits)
        for state, code in enumerate(self.codes.tolist()):
            estimate, initial = float(self.estimates[state]), float(self.initial[state])
            graph.add_node(code, estimate=estimate, initial=initial, labels=self.labels_of(state))
            if code in self.names:
                graph.nodes[code]["name"] = self.names[code]
        sources, targets, chances = self.table(input).entries()
        edges = zip(self.codes[sources].tolist(), self.codes[targets].tolist(), chances.tolist(), strict=True)
        graph.add_weighted_edges_from(edges, weight="probability")
        return graph

    def table(self, input: str | None = None) -> Table:
        if (input := self.input_or_default(input)) in self.tables:
            return self.tables[input]
        if input == IDLE:
            return resting_table(self.states)
        raise unknown("input", input, self.tables)

    def starting_at(self, start: Selection | Mapping[Any, Any]) -> Machine:
        """The same machine with another `start`: states that are equally likely, or states with their chances."""
        chances, initial = start_chances(self, start), np.zeros(self.states)
        initial[list(chances)] = [to_double(chance, "the chance") for chance in chances.values()]
        if np.array_equal(initial, self.initial):
            return self
        return replace(self, initial=initial, spec=None, exact=Borrowed(self.with_own_start, chances))

    @property
    def with_own_start(self) -> Machine:
        """The machine as it was before any `starting_at`."""
        return self.exact.source if isinstance(self.exact, Borrowed) and self.exact.other_start else self

    def judged_as(self, events: int, epsilon: Fraction) -> Machine:
        """The machine whose failure up to `events` is this counter's: itself, unless its top hides higher answers."""
        longer = self.lengthened(events, epsilon) if self.lengthened and self.spec else None
        return longer or self

    def exact_start(self) -> dict[int, Fraction]:
        return self.exact.start(self)

    def exact_estimate(self, state: int) -> Fraction:
        return self.exact.estimate(self, state)

    def exact_row(self, state: int, input: str | None = None) -> dict[int, Fraction]:
        self.table(input)
        if (input := self.input_or_default(input)) not in self.tables:
            return {state: Fraction(1)}
        return {target: chance for target, chance in self.exact.row(self, state, input).items() if chance}

    def reachable_from(self, start: Flags) -> Flags:
        """The states that any sequence of inputs can lead to."""
        return reachable(*all_moves(self.tables.values()), start)

    @cached_property
    def saturated(self) -> Flags:
        """The states with that label. Without one: those that no input leaves, and the top that an input holds."""
        if SATURATED in self.labels:
            return self.labels[SATURATED]
        is_top = self.estimates == self.estimates.max()
        flags = np.asarray(np.all([table.leave == 0 for table in self.tables.values()], axis=0))
        for table in self.tables.values():
            if np.any(is_top[table.targets] & ~is_top[table.sources]):
                flags |= is_top & (table.leave == 0)
        return flags

    @cached_property
    def birth(self) -> BirthChain | None:
        """The path of the default input, if there is one initial state and no branch or cycle after it."""
        starts = np.flatnonzero(self.initial)
        if len(starts) != 1 or self.default_input is None:
            return None
        table = self.table()
        path = _only_path(table, int(starts[0]))
        return None if path is None else BirthChain(path, table.leave[path], table.stay[path])

    @cached_property
    def is_unbiased(self) -> bool:
        """Whether this is a birth chain whose estimates are the sums of 1/p."""
        if self.birth is None:
            return False
        with np.errstate(over="ignore"):
            expected = unbiased_estimates(self.birth.advance)
        return bool(np.allclose(self.estimates[self.birth.states], expected, rtol=1e-11, atol=0))


def _listed(inputs: Sequence[str]) -> str:
    return " and ".join(map(quoted, inputs[:20]))


def resting_table(states: int) -> Table:
    """A step on which nothing moves."""
    return Table(np.ones(states), np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


def _only_path(table: Table, start: int) -> Ints | None:
    """The states from `start` on, if each has one move out and the last has none."""
    if np.array_equal(table.targets, table.sources + 1):
        end = start + int(np.argmin(table.leave[start:] > 0))
        return np.arange(start, end + 1)
    is_start = np.arange(len(table.stay)) == start
    live = np.flatnonzero(reachable(table.sources, table.targets, is_start))
    branches = np.diff(table.starts)[live]
    if branches.max() > 1 or branches.min() > 0:
        return None
    return live[np.argsort(depths(table.sources, table.targets, is_start)[live])]


def unbiased_estimates(advance: Floats) -> Floats:
    """The mean number of events that it takes to reach each state of a birth chain."""
    sums = np.cumsum(1 / advance[:-1].astype(np.longdouble))
    return np.concatenate([[0.0], sums.astype(np.float64)])
