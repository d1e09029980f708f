"""Puts a counter through a trial: reset, a seed of its own, then the events."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from amaranth import Module, Mux, ResetSignal, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from numpy.typing import ArrayLike, NDArray

from fsm.base.arrays import Ints
from fsm.base.errors import LimitError, SmallregError
from fsm.base.numbers import Number, to_count
from hdl.base import limits
from hdl.base.seeds import trial_seeds
from hdl.circuits.counter import Counter
from hdl.circuits.generators import EXTERNAL, RandomSource, seed_bits
from hdl.netlist.ports import ports_of
from hdl.sim.stimulus import HighFor, PerCycle, PerTrial, Phase

_CHUNK = 2**20
_COUNT_BITS = 50


@dataclass(frozen=True)
class Events:
    """What `inc` does: the `levels` of a trace, or high for `counts` cycles, one count or one for each trial."""

    counts: Ints
    levels: NDArray[np.uint8] | None = None

    @staticmethod
    def checked(events: Number | ArrayLike | None, trace: ArrayLike | None) -> "Events":
        if (events is None) == (trace is None):
            raise SmallregError("give either a number of events or a trace")
        if trace is not None:
            levels = np.asarray(trace)
            if (
                levels.ndim != 1
                or levels.dtype.kind not in "biu"
                or levels.min(initial=0) < 0
                or levels.max(initial=0) > 1
            ):
                raise SmallregError("a trace must be a sequence of 0 and 1; `fsm.read_trace` reads one from a file")
            return Events(np.array([np.count_nonzero(levels)]), levels.astype(np.uint8, copy=False))
        counts = [to_count(count, "events") for count in np.atleast_1d(np.array(events, object))]
        if max(counts, default=0) > limits.CYCLES:
            raise LimitError("simulation has a limit of 10^15 events; use `analyze`, which takes any count at once")
        return Events(np.array(counts, np.int64))

    def of(self, trials: range) -> "Events":
        return self if len(self.counts) == 1 else Events(self.counts[trials.start : trials.stop])


class _Wrapped(wiring.Component):
    """What a user's design would supply: random bits for an external port, and patience for a serial counter."""

    _MustUse__silence = True

    def __init__(self, counter: Counter) -> None:
        self._counter = counter
        width = counter.random_width
        seed = seed_bits("xoshiro", width) + width if counter.rng == EXTERNAL else len(counter.seed)
        members = {
            "inc": In(1),
            "seed_load": In(1),
            "seed": In(seed),
            "state": Out(len(counter.state)),
            "saturated": Out(1),
        }
        if counter.shape == "serial":
            members |= {"events": In(_COUNT_BITS), "offered": Out(1), "ready": Out(1), "done": Out(1)}
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.counter = counter = self._counter
        m.d.comb += [
            self.state.eq(counter.state),
            self.saturated.eq(counter.saturated),
            counter.inc.eq(self.inc),
        ]
        if counter.rng == EXTERNAL:
            m.submodules.source = source = RandomSource("xoshiro", counter.random_width)
            # A counter with several initial states draws one during reset, before the source is seeded.
            word = Mux(ResetSignal(), self.seed[-counter.random_width :], source.word)
            m.d.comb += [source.load.eq(self.seed_load), source.seed.eq(self.seed), counter.random.eq(word)]
        else:
            m.d.comb += [counter.seed_load.eq(self.seed_load), counter.seed.eq(self.seed)]
        if counter.shape == "serial":
            left = Signal(_COUNT_BITS)
            m.d.comb += [counter.inc.eq(self.inc & (left != 0)), self.ready.eq(counter.ready)]
            m.d.comb += self.done.eq((left == 0) & counter.ready)
            m.d.sync += [left.eq(left - (counter.inc & counter.ready)), self.offered.eq(counter.inc)]
            with m.If(self.seed_load):
                m.d.sync += left.eq(self.events)
        return m


def under_test(counter: Counter) -> wiring.Component:
    """The counter itself, unless it needs something around it."""
    if counter.rng != EXTERNAL and counter.shape != "serial":
        return counter
    # Kept with the counter, so that the code compiled for it is kept too.
    counter.test_frame = counter.test_frame or _Wrapped(counter)
    return counter.test_frame


def cycles_for(counter: Counter, events: Events) -> int:
    """The clock cycles of one trial, after reset and seeding."""
    most = int(events.counts.max())
    if counter.shape == "serial":
        # An event takes no more clocks than it takes to toss a tail: this margin fails once in over 10^20.
        return 2 * most + 14 * int(most**0.5) + 100
    return most if events.levels is None else len(events.levels)


def seeding(design: wiring.Component, seed: int, trials: range, sample: Any = "none", **more: PerTrial) -> Phase:
    """One cycle of reset, then one that loads each trial's seed."""
    seeds = PerTrial(trial_seeds(seed, trials, ports_of(design)["seed"].width))
    return Phase(
        2,
        {"rst": PerCycle(np.array([1, 0])), "seed_load": PerCycle(np.array([0, 1])), "seed": seeds, **more},
        sample,
    )


def phases(
    counter: Counter,
    events: Events,
    seed: int,
    trials: range,
    sample: Literal["last", "every"],
    limit: int | None = None,
) -> Iterator[Phase]:
    """The stimulus for `under_test(counter)`, cut short after `limit` cycles. The last sample is the result."""
    design, cycles = under_test(counter), cycles_for(counter, events)
    cycles = cycles if limit is None else min(cycles, limit)
    counts = np.broadcast_to(events.counts, len(trials))
    yield seeding(design, seed, trials, sample, **({"events": PerTrial(counts)} if counter.shape == "serial" else {}))
    if counter.shape != "serial" and events.levels is not None:
        for start in range(0, cycles, _CHUNK):
            levels = events.levels[start : min(start + _CHUNK, cycles)]
            is_sampled = sample == "every" or start + _CHUNK >= cycles
            yield Phase(len(levels), {"inc": PerCycle(levels)}, sample if is_sampled else "none")
    else:
        yield Phase(
            cycles,
            {"inc": 1 if len(events.counts) == 1 or counter.shape == "serial" else HighFor(counts)},
            sample,
        )
