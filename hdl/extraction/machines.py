"""`extract`: the exact machine of a register, from the states that it can reach."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from fsm.base import limits
from fsm.base.arrays import Flags, Ints
from fsm.base.errors import SmallregWarning, quoted
from fsm.base.garbage import no_cycle_collection
from fsm.base.numbers import to_double
from fsm.base.progress import Progress, no_progress
from fsm.model.assembly import Assembly
from fsm.model.graphs import reachable
from fsm.model.machine import IDLE, SATURATED, Machine
from fsm.model.numerals import Numerals
from hdl.base.keywords import spelt_out
from hdl.extraction.codes import coded
from hdl.extraction.held_draws import hold_reused
from hdl.extraction.inputs import default_input, needless_inputs, still_state, unused_net
from hdl.extraction.levels import pasted
from hdl.extraction.reading import Circuit
from hdl.extraction.set_up import SetUp
from hdl.extraction.shaped_draws import refuse_if_shaped
from hdl.extraction.size_limits import SizeWatch, watched
from hdl.extraction.state_logic import StateLogic
from hdl.extraction.state_space import DiagramSearch, MoveArrays, StateSpace
from hdl.extraction.wiring import Wiring, wired

# Up to here the diagrams take less time than it does to load compiled code.
_FEW_STATES, _FEW_TRANSITIONS = 2**12, 2**17
# Logic that is wider than a code is slow, and most often has a generator that nobody named.
_FEW_WIDE_STATES = 2**8


def _searched(logic: StateLogic, start: list[int], watch: SizeWatch) -> StateSpace:
    search = DiagramSearch(logic, start, watch)
    is_wide = logic.width > limits.CODE_BITS
    if search.ends_within(_FEW_WIDE_STATES if is_wide else _FEW_STATES, _FEW_TRANSITIONS):
        return search.finished()
    from hdl.extraction.compiled_search import compiled_search

    if space := compiled_search(logic, start, watch):
        return space
    watch.look_ahead(search.expanded)
    return search.finished()


def _estimates(logic: StateLogic, values: Ints) -> Numerals:
    if logic.wiring.net(logic.wiring.estimate).is_signed:
        half = 2 ** (len(logic.estimate) - 1)
        if (is_negative := values >= half).any():
            values = np.where(is_negative, values - half - half, values)
    return Numerals.of_array(values)


def _ends(machine: Machine, phase_bits: int) -> Flags | None:
    """A state that nothing leaves is an end, and worth a label. The top of a queue is not. Traffic may go on there."""
    if not phase_bits:
        has_end = np.all([table.leave == 0 for table in machine.tables.values()], axis=0).any()
        return machine.saturated if has_end else None
    table, own = machine.table(), machine.codes % 2 ** (machine.bits - phase_bits)
    moves = np.bincount(table.sources, own[table.sources] != own[table.targets], machine.states) > 0
    ends = ~reachable(table.targets, table.sources, moves)
    return ends if ends.any() else None


def _assembled(logic: StateLogic, space: StateSpace, codes: Ints, start: Sequence[Fraction]) -> Machine:
    """The Machine has its states in the order of their codes. `start` has the chances of the first that were found."""
    wiring, (_, estimates, *labels) = logic.wiring, space.views
    order = np.argsort(codes)
    renumbered = np.argsort(order)
    name = " under ".join([wiring.schematic.name, *wiring.traffic.phases])
    assembly = Assembly(name, codes[order], _estimates(logic, estimates[order]), logic.width)
    assembly.set_start(dict(zip(codes[: len(start)].tolist(), start, strict=True)))

    no_moves = MoveArrays(*[np.empty(0, np.int64)] * 3)
    rows = dict.fromkeys(wiring.inputs or [IDLE], no_moves)
    for name, (sources, targets, numbers) in zip(logic.changes, space.moves, strict=True):
        if (sources != targets).any():
            rows[name] = MoveArrays(renumbered[sources], renumbered[targets], numbers)
    default = default_input(logic, [name for name, row in rows.items() if len(row.sources)])
    if default == IDLE:
        rows.setdefault(IDLE, no_moves)
    assembly.default_input = default
    doubles = np.array([to_double(chance, "the probability") for chance in space.chances])
    for name, (sources, targets, numbers) in rows.items():
        assembly.set_checked_rows(name, sources, targets, Numerals(space.chances, doubles, numbers))

    for label, flags in zip(logic.labels, labels, strict=True):
        assembly.add_label(label, np.flatnonzero(flags[order]))
    assembly.fields = tuple((field.name, field.width) for field in reversed(logic.fields))
    assembly.signed = frozenset(field.name for field in logic.fields if field.is_signed)
    if wiring.traffic:
        # Its steps are clocks, and not the events that it may count.
        assembly.default_input, assembly.is_counter = IDLE, False
    machine = assembly.build()
    ends = None if SATURATED in logic.labels else _ends(machine, logic.phase_bits)
    return machine if ends is None else replace(machine, labels={**machine.labels, SATURATED: ends})


def _warn(message: str) -> None:
    warnings.warn(message, SmallregWarning, stacklevel=6)


class Extraction(NamedTuple):
    """The `machine`, and the `logic` that says which bits of the circuit its codes have.

    `contents` has the stored bits in each of its states, the nearest to reset first.
    """

    logic: StateLogic
    machine: Machine
    contents: NDArray[Any]


@no_cycle_collection()
def extracted(wiring: Wiring, *, keeps_fresh: bool = False, progress: Progress = no_progress) -> Extraction:
    """With `keeps_fresh`, the random nets are fresh even if the circuit holds them. That is what `check` tests."""
    logic = StateLogic(wiring)
    while not keeps_fresh and (notice := hold_reused(logic, progress)):
        _warn(notice)
        logic = StateLogic(wiring)
    logic = logic.without(needless_inputs(logic, with_generators=keeps_fresh))
    # A port may feed an inner net that is random too.
    for name in [name for name in wiring.random if name not in wiring.fed] or wiring.random:
        if logic.used_draws.isdisjoint(wiring.net(name).bits):
            _warn(unused_net(logic, name))
    with watched(logic, progress) as watch:
        start = logic.first_values(logic.start)
        space = _searched(logic, list(start), watch)
    refuse_if_shaped(logic, space.contents, is_checked=keeps_fresh)
    # Without random bits, a generator among the hidden registers was most likely meant to give them.
    for name in filter(logic.hides_generator, () if logic.used_draws else logic.registers):
        _warn(f"{quoted(name)} is taken as part of the state; if it is a generator, give {pasted('--random', name)}")
    if all((values == values[0]).all() for values in space.views[: len(space.views) - len(wiring.traffic.labels)]):
        _warn(still_state(logic, int(space.contents[0])))
    # A simulator must start the bits that were never seen as the machine does.
    wiring.schematic.zeroed |= wiring.schematic.unset.intersection(wiring.gates.stored_behind(logic.open_start))
    logic, codes = coded(logic, space.contents, space.views[0], watch)
    return Extraction(logic, _assembled(logic, space, codes, list(start.values())), space.contents)


@spelt_out
def extract(circuit: Circuit, *, progress: Progress = no_progress, **set_up: Unpack[SetUp]) -> Machine:
    """The exact Machine of the register `state` in `circuit`: Verilog or VHDL files, or an Amaranth design.

    A net in `random` is taken as `held` too, with a warning, if any reachable state uses a draw of it twice. A port
    that is named like an active-low one needs its level in `rest`. Nothing is explored beyond `until`.

    With `traffic`, which is a TOML file of phases, a mapping of the same shape or a list of those, only what that
    reaches is explored. The machine then has one input. Each file is a field at the top of its code, and each phase a
    label. A port that the phase does not name is at rest.

    A code has `state` in its low bits, and above it the other registers that it depends on. Past 63
    bits, it has only those that tell the states apart. `progress` is called with the share of the limits, or of
    all codes, that the search has used.

    An EXPR below is a Verilog expression on registers; one in `outputs` may read ports and random bits too.
    Several values are a list, and those with an `=` may be a mapping: `reset={"rst_n": 0}` is `reset=["rst_n=0"]`,
    and `drive={"hit": {"valid": 1, "taken": 1}}` is `drive=["hit:valid=1,taken=1"]`.

    >>> import fsm, hdl
    >>> counter = hdl.Counter(fsm.morris(bits=3), rng="external", random_bits=8)
    >>> hdl.extract(counter, state="state", random="random").transitions(2)
    {2: Fraction(3, 4), 3: Fraction(1, 4)}
    >>> hdl.extract(counter, state="state", chance={"random": "1/3"}, until="state >= 3").transitions(2)
    {2: Fraction(5, 9), 3: Fraction(4, 9)}
    >>> bursts = {"quiet": {"next": "busy=1/10"}, "busy": {"drive": "inc=1", "when": "state == 2", "next": "quiet"}}
    >>> hdl.extract(counter, state="state", random="random", traffic=bursts).fields
    (('traffic', 1), ('state', 3))
    """
    return extracted(wired(circuit, **set_up), progress=progress).machine
