"""What drives a machine, from the ways in which a user says it; and one step of that as a machine of its own.

Every question begins here: with `workload_on` if it has an end, `chain_of` if it has none, or `counting` if it is about
a count. `driven` makes a step the default input of a machine. So every method works for another input, a weight or a
mix, with no case of its own.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np

from fsm.base import limits
from fsm.base.errors import SmallregError, located, quoted
from fsm.base.numbers import Number, to_double, to_events
from fsm.model.doubt import Doubt
from fsm.model.machine import Borrowed, Machine
from fsm.model.product import AnyMachine, flattened_from
from fsm.model.table import Table
from fsm.model.weights import WeightPath
from fsm.model.workload import UNNAMED, Event, Mix, Run, Step, Workload
from fsm.model.workload_text import Pairs, to_mix, to_sequence

# A count, pairs of an input and its count, or a workload.
Events = Number | Pairs | Workload
# Gives the exact row of a state.
RowOf = Callable[[int], dict[int, Fraction]]


def _with_step(source: Machine, step: Step, table: Table, row_of: RowOf | None, doubt: Doubt) -> Machine:
    """Without `row_of`, the step is one of the source's own inputs."""
    name = str(step)
    tables, exact = {name: table, **source.tables}, Borrowed(source, other_rows={name: row_of} if row_of else {})
    return replace(source, tables=tables, default_input=name, spec=None, promise=None, exact=exact, doubt=doubt)


@lru_cache(maxsize=8)
def weight_path(machine: Machine, input: str) -> WeightPath:
    """What a weight on `input` moves along, unless the machine cannot take one."""
    # The estimates are the sums of the waits from its own start, wherever a question has it begin.
    own = driven(machine.with_own_start, Event(input))
    chain = own if own.is_unbiased else driven(machine, Event(input))
    return WeightPath.of(chain, np.flatnonzero(machine.reachable_from(machine.initial > 0)))


@dataclass(frozen=True)
class MixedRows:
    """Gives a state's exact row, when each of the `parts` takes its share of the steps."""

    parts: list[tuple[Machine, Fraction]]

    def __call__(self, state: int) -> dict[int, Fraction]:
        row: dict[int, Fraction] = {}
        for part, share in self.parts:
            for target, chance in part.exact_row(state).items():
                row[target] = row.get(target, 0) + share * chance
        return row


def _check_nothing_underflows(mixed: Table, parts: list[Table], least_share: float) -> None:
    """A chance times its share must be a normal double, as every chance of a machine must."""
    if least_share * min(part.chances.min(initial=1) for part in parts) >= limits.SMALLEST:
        return
    states = len(mixed.stay)
    moves = np.unique(np.concatenate([part.sources * states + part.targets for part in parts]))
    if np.count_nonzero(mixed.chances >= limits.SMALLEST) < len(moves):
        raise limits.outside_doubles("a chance times its share of the mix", "use a larger share")


def _mixed(machine: Machine, mix: Mix) -> Machine:
    parts = [(driven(machine, event), share) for event, share in mix.shares]
    columns = []
    for part, share in parts:
        sources, targets, chances = part.table().entries()
        columns.append((sources, targets, chances * to_double(share, "a share of the mix")))
    table = Table.from_entries(machine.states, *map(np.concatenate, zip(*columns, strict=True)))
    _check_nothing_underflows(table, [part.table() for part, _ in parts], float(min(share for _, share in parts)))
    return _with_step(machine, mix, table, MixedRows(parts), Doubt.of_all(part.doubt for part, _ in parts))


@lru_cache(maxsize=8)
def driven(machine: Machine, step: Step) -> Machine:
    """`machine`, with `step` as its default input."""
    if isinstance(step, Mix):
        return _mixed(machine, step)
    if step.weight != 1 and (product := flattened_from(machine)):
        parts = [driven(part, step) for part in product.parts]
        table = product.joint_table([part.table() for part in parts])
        # A row of a part goes into many rows of the whole.
        doubts = (part.doubt._replace(total=part.doubt.total * machine.states) for part in parts)
        return _with_step(machine, step, table, partial(product.joint_row, parts), Doubt.of_all(doubts))
    if step.weight != 1:
        path = weight_path(machine, step.input)
        table, doubt = path.table(step.weight, may_return=len(machine.active_inputs) > 1)
        return _with_step(machine, step, table, partial(path.exact_row, weight=step.weight), doubt)
    if step.input == machine.default_input:
        return machine
    return _with_step(machine, step, machine.table(step.input), None, machine.doubt)


def counting(machine: AnyMachine, input: str | None = None) -> AnyMachine:
    """The machine that counts `input`, for any question about errors, readings or bounds."""
    input = machine.base.input_or_default(input)
    machine.base.check_driven(input)
    if input == machine.default_input:
        return machine
    return machine.with_factors([driven(factor, Event(input)) for factor, _ in machine.factors])


def steps_of(events: Number, input: str | None = None, mix: Pairs | None = None) -> Workload:
    """So many steps of the counting `input`, or of a `mix`."""
    if mix is None:
        return Workload(Run(Event(input or UNNAMED), to_events(events)), input)
    with located("the mix"):
        step, named = to_mix(mix)
    return Workload(Run(step, to_events(events)), input, tuple(named))


def workload_on(machine: AnyMachine, events: Events, input: str | None = None, mix: Pairs | None = None) -> Workload:
    """What `machine` is put through. Every question takes its `events`, `input` and `mix` through here."""
    if isinstance(events, str) or not isinstance(events, Workload | Iterable):
        workload = steps_of(events, input, mix)
    elif mix is not None:
        raise SmallregError("a workload names its own inputs, and a mix needs a number of events")
    elif not isinstance(events, Workload):
        workload = Workload(to_sequence(events), input)
    elif input not in (None, events.input or machine.default_input):
        raise SmallregError("a workload names its own inputs; give the counting input to `fsm.workload`")
    else:
        workload = events
    workload = workload.on(machine)
    if workload.is_random and machine.base is not machine:
        raise SmallregError(
            f"the parts of {quoted(machine.name)} would share each draw of a mix, and so not be independent; "
            "use a sequence"
        )
    return workload


def one_step(machine: AnyMachine, input: str | None, mix: Pairs | None) -> Step:
    """The step that a question without an end repeats."""
    if input is not None and mix is not None:
        raise SmallregError("give either input or mix: a mix names its own inputs")
    (step,) = workload_on(machine, 1, input, mix).plan.totals
    return step


def chain_of(machine: AnyMachine, input: str | None, mix: Pairs | None) -> Machine:
    """The explicit machine whose default input is that step."""
    step = one_step(machine, input, mix)
    return driven(machine.flatten(), step)
