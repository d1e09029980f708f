"""Puts a counter through a trial: reset, a seed of its own, then the events."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from amaranth.lib import wiring
from numpy.typing import ArrayLike, NDArray

from fsm.base.arrays import Ints
from fsm.base.errors import LimitError, SmallregError
from fsm.base.numbers import Number, to_count
from hdl.base import limits
from hdl.base.seeds import trial_seeds
from hdl.circuits.counter import Counter
from hdl.circuits.generators import EXTERNAL
from hdl.netlist.ports import ports_of
from hdl.sim.frames import Frame, PatientFrame
from hdl.sim.stimulus import HighFor, PerCycle, PerTrial, Phase, Samples

_CHUNK = 2**20
Sampling = Literal["last", "every"]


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


def seeding(design: wiring.Component, seed: int, trials: range, sample: Any = "none", **more: PerTrial) -> Phase:
    """One cycle of reset, then one that loads each trial's seed."""
    seeds = PerTrial(trial_seeds(seed, trials, ports_of(design)["seed"].width))
    return Phase(
        2,
        {"rst": PerCycle(np.array([1, 0])), "seed_load": PerCycle(np.array([0, 1])), "seed": seeds, **more},
        sample,
    )


class Harness:
    """Drives `design`: the counter, with a generator beside it if it has none. It takes an event on every clock."""

    # The outputs that `final_codes` and `signals` need.
    result_ports: tuple[str, ...] = ("state",)
    wave_ports: tuple[str, ...] = ("state", "saturated")

    def __init__(self, counter: Counter) -> None:
        self.design: wiring.Component = Frame(counter) if counter.rng == EXTERNAL else counter

    def cycles(self, events: Events) -> int:
        """The clock cycles of one trial, after reset and seeding."""
        return int(events.counts.max()) if events.levels is None else len(events.levels)

    def phases(self, events: Events, seed: int, trials: range, sample: Sampling, cycles: int) -> Iterator[Phase]:
        """The stimulus up to so many `cycles`. The last sample is the result."""
        yield seeding(self.design, seed, trials, sample)
        if events.levels is None:
            yield Phase(cycles, {"inc": 1 if len(events.counts) == 1 else HighFor(events.counts)}, sample)
            return
        for start in range(0, cycles, _CHUNK):
            levels = events.levels[start : min(start + _CHUNK, cycles)]
            is_sampled = sample == "every" or start + _CHUNK >= cycles
            yield Phase(len(levels), {"inc": PerCycle(levels)}, sample if is_sampled else "none")

    def final_codes(self, samples: Samples) -> NDArray[Any]:
        return samples["state"][:, -1]

    def signals(self, events: Events, outputs: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
        """`inc` and the counter's outputs at every edge of one trial."""
        inc = np.zeros(len(outputs["state"]), np.uint64)
        inc[2:] = 1 if events.levels is None else events.levels[: len(inc) - 2]
        return {"inc": inc} | outputs


class _PatientHarness(Harness):
    """For a counter that takes an event when it is ready. It gets them that fast, so a trace loses its gaps."""

    result_ports = ("state", "done")
    wave_ports = ("state", "saturated", "ready", "offered")

    def __init__(self, counter: Counter) -> None:
        self.design = PatientFrame(counter)

    def cycles(self, events: Events) -> int:
        # An event takes no more clocks than it takes to toss a tail: this margin fails once in over 10^20.
        most = int(events.counts.max())
        return 2 * most + 14 * int(most**0.5) + 100

    def phases(self, events: Events, seed: int, trials: range, sample: Sampling, cycles: int) -> Iterator[Phase]:
        counts = PerTrial(np.broadcast_to(events.counts, len(trials)))
        yield seeding(self.design, seed, trials, sample, events=counts)
        yield Phase(cycles, {"inc": 1}, sample)

    def final_codes(self, samples: Samples) -> NDArray[Any]:
        if not samples["done"][:, -1].all():
            raise SmallregError("the serial counter did not finish its events in time, so its coin is far from fair")
        return super().final_codes(samples)

    def signals(self, events: Events, outputs: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
        return {"inc": outputs.pop("offered")} | outputs


@lru_cache(maxsize=4)
def harness_for(counter: Counter) -> Harness:
    """The last few are kept, and with them the code that was compiled for their designs."""
    return (_PatientHarness if counter.datapath.handshake.waits else Harness)(counter)
