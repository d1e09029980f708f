"""`extract`: the exact machine of a register, from the states that it can reach."""

import warnings
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fsm.base.errors import LimitError, SmallregError, SmallregWarning, quoted
from fsm.base.files import PathLike
from fsm.formats.dispatch import no_cycle_collection
from fsm.model.builder import Builder
from fsm.model.machine import SATURATED, Machine
from fsm.model.workload import Event
from hdl.extraction.cycle import Drawn, Stored
from hdl.extraction.evaluation import Counts, Undefined
from hdl.extraction.harness import CODE, Bench
from hdl.extraction.model_counting import Census
from hdl.extraction.register import Register
from hdl.extraction.wiring import Circuit, Names, wired
from hdl.logic.bit_blasting import Word
from hdl.logic.gates import LOW
from hdl.sim import engines
from hdl.sim.stimulus import Job, Phase

MOST_STATES = 2**20
MOST_TRANSITIONS = 2**22
_STATES_BEFORE_A_RUN = 2**10


class _State(NamedTuple):
    """For each input, the bits that flip -> the words that flip them; and the value of each view."""

    rows: list[Counts]
    views: dict[str, int]


def _too_many(register: Register, what: str) -> LimitError:
    return LimitError(f"the machine has more than the limit of {what}; {register.advice()}")


def _start(register: Register) -> dict[int, Fraction]:
    """Contents -> their chance after reset."""
    census = Census(register.wiring.logic, (), [register.start])
    try:
        (counts,) = census.counts(0)
    except Undefined as undefined:
        register.refuse_if_unread([undefined.source])
        cause = register.described(undefined.source)
        is_stored = isinstance(undefined.source, Stored)
        raise SmallregError(cause if is_stored else f"{cause} reaches the state during reset") from None
    return {contents: Fraction(count, census.total) for contents, count in counts.items()}


def _refuse_if_boundless(register: Register) -> None:
    """A short run of the circuit shows in a moment what exploring would take minutes to find."""
    if 2 ** len(register.bits) <= MOST_STATES:
        return
    try:
        bench = Bench(register)
    except SmallregError:
        return
    for name in register.changes:
        phases = [*bench.start(0, range(1)), Phase(MOST_STATES * 3 // 2, bench.levels(Event(name)), "every")]
        if len(np.unique(engines.clock(bench.design, Job(phases, [CODE]))[CODE])) > MOST_STATES:
            raise _too_many(register, f"{MOST_STATES:,} states")


def _explored(register: Register, start: list[int]) -> tuple[dict[int, _State], int]:
    """Each state that can be reached, by its contents, and the number of random words."""
    inputs, views = list(register.changes), list(register.views)
    # A view that shows the contents as they are is then 0 throughout, and costs nothing.
    shown = {name: _same_bits(word, register.contents) for name, word in register.views.items()}
    others = (
        tuple(LOW if shown[name] >> position & 1 else signal for position, signal in enumerate(word))
        for name, word in register.views.items()
    )
    census = Census(register.wiring.logic, register.contents, [*register.changes.values(), *others])
    states: dict[int, _State] = {}
    waiting, seen, transitions = deque(start), set(start), 0
    while waiting:
        contents = waiting.popleft()
        try:
            counts = census.counts(contents)
        except Undefined as undefined:
            reached = [*(f"the state on {quoted(name)}" for name in inputs), *map(quoted, views)][undefined.word]
            register.refuse_if_unread([undefined.source])
            cause = register.described(undefined.source)
            raise SmallregError(f"{cause} reaches {reached} when {register.shown(contents)}") from None
        rows, certain = counts[: len(inputs)], zip(views, counts[len(inputs) :], strict=True)
        states[contents] = _State(rows, {name: value | contents & shown[name] for name, (value,) in certain})
        if len(states) == _STATES_BEFORE_A_RUN:
            _refuse_if_boundless(register)
        for row in rows:
            transitions += len(row)
            new = [target for flips in row if (target := contents ^ flips) not in seen]
            seen.update(new)
            waiting.extend(new)
        if len(seen) > MOST_STATES:
            raise _too_many(register, f"{MOST_STATES:,} states")
        if transitions > MOST_TRANSITIONS:
            raise _too_many(register, f"{MOST_TRANSITIONS:,} transitions")
    return states, census.total


def _same_bits(one: Word, other: Word) -> int:
    return sum(1 << position for position, pair in enumerate(zip(one, other, strict=False)) if pair[0] == pair[1])


def _estimate(register: Register, value: int) -> int:
    net = register.wiring.net(register.wiring.estimate)
    is_negative = net.is_signed and value >> len(net.bits) - 1
    return value - 2 ** len(net.bits) if is_negative else value


def _warn_if_certain(register: Register) -> None:
    """Hidden bits that run by themselves, in a circuit without random ones, are most often a generator."""
    logic = register.wiring.logic
    sources = logic.sources(signal for word in register.changes.values() for signal in word)
    if any(isinstance(source, Drawn) for source in sources):
        return
    for name in register.free_running():
        message = f"{quoted(name)} is taken as part of the state; if it is a generator, name it with --random"
        warnings.warn(message, SmallregWarning, stacklevel=2)


@no_cycle_collection()
def machine_of(register: Register) -> Machine:
    wiring, start = register.wiring, _start(register)
    _warn_if_certain(register)
    states, words = _explored(register, list(start))
    codes = {contents: register.code(contents, state.views[wiring.state]) for contents, state in states.items()}
    if len(states) == 1:
        message = f"{quoted(wiring.state)} never leaves its first value; check the levels in --drive and --reset"
        warnings.warn(message, SmallregWarning, stacklevel=2)

    builder = Builder(wiring.schematic.name, register.width)
    builder.labels = {label: [] for label in wiring.labels}
    for contents, state in states.items():
        labels = [label for label, net in wiring.labels.items() if state.views[net]]
        if SATURATED not in wiring.labels and all(row.keys() == {0} for row in state.rows):
            labels.append(SATURATED)
        builder.add_state(codes[contents], _estimate(register, state.views[wiring.estimate]), labels)
    builder.set_initial({codes[contents]: chance for contents, chance in start.items()})
    for name in wiring.inputs:
        builder.add_input(name)
    chance = lru_cache(2**16)(lambda count: Fraction(count, words))
    for contents, state in states.items():
        for name, row in zip(register.changes, state.rows, strict=True):
            if row.keys() != {0}:
                chances = {codes[contents ^ flips]: chance(count) for flips, count in row.items()}
                builder.add_row(codes[contents], chances, input=name, rounded=False, whole=True)
    return replace(builder.build(), fields=tuple(reversed(register.fields)) if register.hidden else ())


def extract(
    circuit: Circuit,
    *,
    state: str,
    random: Names = (),
    drive: Names | Mapping[str, Mapping[str, int]] = (),
    labels: Mapping[str, str] | None = None,
    estimate: str | None = None,
    clock: str | None = None,
    reset: Names | Mapping[str, int] = (),
    top: str | None = None,
    include: PathLike | Sequence[PathLike] = (),
    define: Mapping[str, object] | None = None,
    parameters: Mapping[str, object] | None = None,
) -> Machine:
    """The exact Machine of the register `state` in `circuit`: Verilog files, or an Amaranth component.

    The nets in `random` are taken as fresh, uniform bits on every clock. `drive` gives the machine's inputs, as
    `{"hit": {"valid": 1, "taken": 1}}` or `["hit:valid=1,taken=1"]`; without it, each port of one bit is one.
    `labels` (name -> net) and `estimate` are functions of the state. `clock` and `reset` (`{"rst_n": 0}`) are
    found if they are not given. `top`, `include`, `define` and `parameters` are as in any Verilog tool.

    A code has `state` in its low bits, and above it the other registers that it depends on.

    >>> import fsm, hdl
    >>> counter = hdl.Counter(fsm.morris(bits=3), rng="external", random_bits=8)
    >>> hdl.extract(counter, state="state", random="random").transitions(2)
    {2: Fraction(3, 4), 3: Fraction(1, 4)}
    """
    nets = {"state": state, "random": random, "labels": labels, "estimate": estimate}
    ports = {"drive": drive, "clock": clock, "reset": reset}
    verilog = {"top": top, "include": include, "define": define, "parameters": parameters}
    return machine_of(Register(wired(circuit, **nets, **ports, **verilog)))  # type: ignore[arg-type]
