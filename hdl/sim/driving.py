"""A workload as the levels of a circuit's ports, phase by phase. It works for any circuit and any engine."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from fsm.base.errors import LimitError, SmallregError
from fsm.formats.workloads import AnyTrace, workload
from fsm.model.trace import Trace
from fsm.model.traffic import AnyTraffic
from fsm.model.workload import Event, Group, Listed, Mix, Plan, Run, Workload
from hdl.base import limits
from hdl.base.seeds import draw_keys
from hdl.sim.draws import WORD_BITS, Draw
from hdl.sim.stimulus import ByChoice, Drive, PerCycle, Phase

# Event -> the ports that are not 0 on its clock.
Levels = Callable[[Event], Mapping[str, int]]
Sampling = Literal["last", "every"]

_CHUNK = 2**20
# A run of constant inputs gets a kernel of its own, which only pays when it is long.
_LONG_RUN = 2**16
# Rounding a share to a 32-bit word then changes it by less than any simulation could notice.
_LEAST_SHARE = 2.0**-24


def check_cycles(steps: int) -> None:
    if steps > limits.CYCLES:
        raise LimitError("simulation has a limit of 10^15 events; use `analyze`, which takes any count at once")


def clocks_of(events: Any, trace: AnyTrace | None, traffic: AnyTraffic) -> Workload:
    """The one workload that these arguments of `check` or `simulate` give."""
    if (events is None) == (trace is None):
        raise SmallregError("give either a number of events or a trace")
    if traffic and isinstance(events, Workload):
        raise SmallregError("give traffic with a number of events, or else as part of the workload")
    given = events if isinstance(events, Workload) else workload(events, trace=trace, traffic=traffic)
    check_cycles(given.steps)
    return given


def _draw(mix: Mix, seed: int, trials: range) -> Draw:
    shares = [share for _, share in mix.shares]
    if min(shares) < _LEAST_SHARE:
        raise LimitError("in simulation a share of a mix has a limit of 2^-24; use a sequence for so rare an input")
    ends = (round(total * 2**WORD_BITS) - 1 for total in itertools.accumulate(shares[:-1]))
    return Draw(draw_keys(seed, trials), tuple(ends))


def _pieces(plan: Plan, is_whole: bool = True) -> Iterator[Run | Listed]:
    """Long runs as they are, and all else written out in chunks."""
    if isinstance(plan, Listed):
        for start in range(0, plan.steps, _CHUNK):
            yield replace(plan, order=plan.order[start : start + _CHUNK])
    elif isinstance(plan, Run):
        yield plan if is_whole or plan.steps >= _LONG_RUN else Group((plan,)).listed()
    elif plan.steps and (once := plan.steps // plan.repeats) <= _CHUNK:
        chunk = Group(plan.parts, min(_CHUNK // once, plan.repeats)).listed()
        for done in range(0, plan.steps, chunk.steps):
            yield replace(chunk, order=chunk.order[: plan.steps - done])
    elif plan.steps:
        for _ in range(plan.repeats):
            for part in plan.parts:
                yield from _pieces(part, is_whole=False)


def _column(values: tuple[int, ...]) -> NDArray[Any]:
    return np.array(values, np.min_scalar_type(max(values)))


def _part(phase: Phase, start: int, end: int) -> Phase:
    """Those of its cycles, with the same inputs and draws."""
    streams = {port: PerCycle(own.values[start:end]) for port, own in phase.inputs.items() if isinstance(own, PerCycle)}
    draw = phase.draw and replace(phase.draw, first=start)
    return Phase(end - start, {**phase.inputs, **streams}, draw=draw, whole=phase.cycles)


@dataclass(frozen=True)
class Driver:
    """Drives a `workload` that is already `on` its machine.

    With `as_strobes`, every input that a trace has high on a clock is driven, and the circuit must choose.
    Otherwise only the one that counts is.
    """

    workload: Workload
    levels: Levels
    as_strobes: bool = True

    def _by_port(self, events: tuple[Event | None, ...]) -> dict[str, tuple[int, ...]]:
        """Each port's value under each of the `events`. One that never occurs need not be possible."""
        occurring = {event for step in self.workload.plan.totals for event, _ in step.shares}
        rows = [self.levels(event) if event in occurring else {} for event in events]
        ports = dict.fromkeys(port for event in sorted(occurring) for port in self.levels(event))
        return {port: tuple(row.get(port, 0) for row in rows) for port in ports}

    def _strobes(self) -> Mapping[str, NDArray[Any]]:
        return self.workload.levels if self.as_strobes and isinstance(self.workload, Trace) else {}

    def _listed(self, piece: Listed, start: int) -> Phase:
        columns = {port: _column(values)[piece.order] for port, values in self._by_port(piece.events).items()}
        for input, levels in self._strobes().items():
            # The first port of an event is its strobe.
            port = next(iter(self.levels(Event(input))))
            columns[port] = columns.get(port, 0) | levels[start : start + piece.steps]
        return Phase(piece.steps, {port: PerCycle(values) for port, values in columns.items()})

    def _run(self, run: Run, seed: int, trials: range) -> Phase:
        if isinstance(run.step, Event):
            return Phase(run.steps, self.levels(run.step))
        by_port = self._by_port(tuple(event for event, _ in run.step.shares))
        drives: dict[str, Drive] = {port: ByChoice(values) for port, values in by_port.items()}
        return Phase(run.steps, drives, draw=_draw(run.step, seed, trials))

    def phases(
        self, seed: int, trials: range, sample: Sampling, cycles: int | None = None, stops: Sequence[int] = ()
    ) -> Iterator[Phase]:
        """The first so many `cycles`, or all. With `last`, only the rising `stops` and the very last are sampled."""
        plan = self.workload.plan if cycles is None else self.workload.first(cycles).plan
        done = 0
        for piece in (piece for piece in _pieces(plan) if piece.steps):
            phase = self._listed(piece, done) if isinstance(piece, Listed) else self._run(piece, seed, trials)
            cuts = [stop - done for stop in stops if 0 < stop - done < piece.steps]
            for start, end in itertools.pairwise([0, *cuts, piece.steps]):
                is_sampled = sample == "every" or done + end in (*stops, plan.steps)
                yield replace(_part(phase, start, end), sample=sample if is_sampled else "none")
            done += piece.steps

    def driven(self, seed: int, trials: range) -> dict[str, int]:
        """The clocks on which each input counted, in all these trials. Those of a mix are counted, not expected."""
        totals: dict[str, int] = {}
        for step, steps in self.workload.plan.totals.items():
            counts = [steps * len(trials)]
            if isinstance(step, Mix):
                counts = _draw(step, seed, trials).counts(steps).tolist()
            for (event, _), count in zip(step.shares, counts, strict=True):
                totals[event.input] = totals.get(event.input, 0) + count
        return totals
