"""Faults of a generator that can be shown, and that would make a circuit differ from its machine."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fsm.analysis.distributions import distribution
from fsm.base.errors import quoted
from fsm.base.known import Known
from fsm.model.machine import Machine
from fsm.model.workload import Event, Run, Workload
from hdl.checking.seeding import Seeder
from hdl.checking.surroundings import CODE, RANDOM
from hdl.extraction.cycle import Drawn
from hdl.frontend.variables import Tap
from hdl.sim.engines import clock
from hdl.sim.fit import goodness_of_fit
from hdl.sim.stimulus import Job, Phase

_TRIALS = range(4096)
_ALL = 2 ** len(_TRIALS) - 1
# Draws are compared over so many clocks, and a period is looked for over so many.
_WINDOW = 9
_LONGEST_PERIOD = 2**20
# A fair bit is this many standard deviations off less than once in 10^8.
_DEVIATIONS = 6


@dataclass(frozen=True)
class Cause:
    """`kind` is one word for scripts, and `text` a sentence for people."""

    kind: str
    text: str

    def __str__(self) -> str:
        return self.text


class _Column(NamedTuple):
    """One random bit at one clock. Bit i of `values` is its value in trial i."""

    tap: Tap
    time: int
    values: int


def _columns(seeder: Seeder, start: list[Phase], event: Event) -> list[_Column]:
    """The random bits that `event` uses, over some clocks of it."""
    bench, wiring = seeder.bench, seeder.bench.wiring
    sources = wiring.logic.sources(bench.register.changes[event.input])
    used = {source.bit for source in sources if isinstance(source, Drawn)}
    if not used:
        return []
    job = Job([*start, Phase(_WINDOW, bench.levels(event), "every")], [RANDOM], len(_TRIALS))
    words = clock(bench.design, job)[RANDOM][:, 1:]
    return [
        _Column(tap, time, int.from_bytes(np.packbits((words[:, time] >> index & 1).astype(np.uint8)).tobytes()))
        for time in range(_WINDOW)
        for index, (bit, tap) in enumerate(wiring.drawn.items())
        if bit in used
    ]


def _bias(columns: list[_Column], on: str) -> Cause | None:
    last = [column for column in columns if column.time == _WINDOW - 1]
    worst = max(last, key=lambda column: abs(2 * column.values.bit_count() - len(_TRIALS)))
    share, deviation = worst.values.bit_count() / len(_TRIALS), 0.5 / len(_TRIALS) ** 0.5
    if share in (0, 1):
        return Cause("constant", f"{worst.tap} is always {share:.0f} {on}: its generator is off, stuck or not fed")
    if abs(share - 0.5) > _DEVIATIONS * deviation:
        often = Known.within(share, 2 * deviation).percent()
        return Cause("bias", f"{worst.tap} is no fair bit: it is 1 in {often} of the draws; name the bits behind it")
    return None


def _overlap(columns: list[_Column], on: str) -> Cause | None:
    latest: dict[int, _Column] = {}
    pairs = []
    for column in columns:
        # A bit and its inverse are the same draw.
        key = min(column.values, column.values ^ _ALL)
        if key and key in latest:
            pairs.append((latest[key], column))
        latest[key] = column
    if not pairs:
        return None
    first, second = min(pairs, key=lambda pair: pair[1].time - pair[0].time)
    lag = second.time - first.time
    if not lag:
        return Cause("copy", f"{first.tap} and {second.tap} are one bit, not two that are independent")
    if first.tap == second.tap and lag == 1 and first.values == second.values:
        return Cause("held", f"successive draws overlap: {first.tap} does not change {on}; step the generator there")
    earlier = "one clock" if lag == 1 else f"{lag} clocks"
    inverse = "" if first.values == second.values else "the inverse of "
    bits = len(columns) // _WINDOW
    return Cause(
        "overlap",
        f"successive draws overlap: {second.tap} is {inverse}{first.tap} of {earlier} earlier; "
        f"make the generator give {bits} new bit{'s' if bits > 1 else ''} on each clock",
    )


def _relation(columns: list[_Column], on: str) -> Cause | None:
    """Gaussian elimination, until some bit is the XOR of earlier ones."""
    basis = {_ALL.bit_length(): _ALL}
    # With nearly as many bits as trials, a relation would turn up by chance.
    for column in columns[: len(_TRIALS) // 2]:
        values = column.values
        while values.bit_length() in basis:
            values ^= basis[values.bit_length()]
        if not values:
            among = f"{column.time + 1} successive draws" if column.time else "the same draw"
            return Cause("linear", f"{column.tap} is an XOR of other bits of {among} {on}; use a longer generator")
        basis[values.bit_length()] = values
    return None


def _period(seeder: Seeder, event: Event, steps: int) -> Cause | None:
    bench = seeder.bench
    running = Phase(min(steps, _LONGEST_PERIOD), bench.levels(event), "every")
    words = clock(bench.design, Job([*seeder.start(0, range(1)), running], bench.generator_words))
    is_same = np.all([word[0, :-1] == word[0, -1] for word in words.values()], axis=0)
    # The state must have been left in between, or else the generator is only slow.
    returns = np.flatnonzero(is_same[:-1] & ~is_same[1:])
    if not len(returns):
        return None
    period = len(is_same) - int(returns[-1])
    return Cause("period", f"the generator repeats after {period:,} clocks, and the workload has {steps:,}")


def _start(seeder: Seeder, start: list[Phase], machine: Machine) -> Cause | None:
    codes, counts = np.unique(clock(seeder.bench.design, Job(start, [CODE], len(_TRIALS)))[CODE], return_counts=True)
    at_first = distribution(machine, Workload(Run(Event(machine.inputs[0]), 0)))
    if goodness_of_fit(dict(zip(codes.tolist(), counts.tolist(), strict=True)), at_first).agrees:
        return None
    return Cause("start", "the state takes random bits during reset, when the generator gives none that are fresh")


def likely_causes(seeder: Seeder, machine: Machine, events: Sequence[Event], steps: int, trials: int) -> list[Cause]:
    """The likeliest first, and each kind once. `events` are those of the workload, the commonest first."""
    bench, start = seeder.bench, seeder.start(0, _TRIALS)

    def found() -> Iterator[Cause | None]:
        for event in events:
            if event.input in bench.register.changes and (columns := _columns(seeder, start, event)):
                on = f"on {quoted(event.input)}"
                bias = _bias(columns, on)
                yield from (bias, _overlap(columns, on) or (None if bias else _relation(columns, on)))
        if seeder.mask and not bench.wiring.fed:
            if events:
                yield _period(seeder, events[0], steps)
            if 2 ** (bits := seeder.mask.bit_count()) <= trials:
                yield Cause("small", f"a generator of {bits} bits allows at most {2**bits:,} different runs")
        yield _start(seeder, start, machine)

    kinds: dict[str, Cause] = {}
    for cause in filter(None, found()):
        kinds.setdefault(cause.kind, cause)
    return list(kinds.values())
