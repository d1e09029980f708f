"""Puts a counter through a trial: reset, a seed of its own, then the workload."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from amaranth.lib import wiring
from numpy.typing import ArrayLike, NDArray

from fsm.base.arrays import Ints
from fsm.base.errors import SmallregError, quoted
from fsm.base.numbers import Number, to_count
from fsm.formats.workloads import AnyTrace, workload
from fsm.model.driven import workload_on
from fsm.model.machine import IDLE
from fsm.model.product import AnyMachine
from fsm.model.traffic import AnyTraffic
from fsm.model.traffic_product import put_through
from fsm.model.workload import Event, Workload
from hdl.base.seeds import draw_keys
from hdl.circuits.counter import Counter
from hdl.circuits.design import CounterCircuit, seedable
from hdl.circuits.generators import EXTERNAL
from hdl.netlist.graph import Netlist
from hdl.netlist.ports import ports_of
from hdl.sim.driving import Driver, Sampling, check_cycles, clocks_of
from hdl.sim.stimulus import HighFor, PerCycle, PerTrial, Phase, Samples, Seeded
from hdl.sim.traffic_front import traffic_front
from hdl.sim.wrappers import Frame, PatientFrame, TrafficFrame, driven_ports


@dataclass(frozen=True)
class TrialEvents:
    """The `workload` of every trial; or, with `counts`, a number of events for each, and that of a typical one."""

    workload: Workload
    counts: Ints | None = None
    # The logic of any traffic. The workload then only counts its clocks.
    front: Netlist | None = None
    # The rising counts of steps at which the codes are sampled on the way, if the harness `can_stop`.
    stops: tuple[int, ...] = ()

    @staticmethod
    def checked(
        machine: AnyMachine, events: Number | ArrayLike | Workload | None, trace: AnyTrace | None
    ) -> "TrialEvents":
        if (events is None) == (trace is None):
            raise SmallregError("give either a number of events or a trace")
        given, counts = events if trace is None else workload(trace=trace), None
        if not isinstance(given, Workload):
            each = [to_count(count, "events") for count in np.atleast_1d(np.array(given, object))]
            check_cycles(max(each, default=0))
            counts = np.array(each, np.int64) if np.ndim(given) else None  # type: ignore[arg-type]
            given = workload(sorted(each)[len(each) // 2] if each else 0)
        check_cycles(given.steps)
        return TrialEvents(workload_on(machine, given), counts)

    def of(self, trials: range) -> "TrialEvents":
        return self if self.counts is None else TrialEvents(self.workload, self.counts[trials.start : trials.stop])


def seeding(design: wiring.Component, seed: int, trials: range, sample: Any = "none", **more: PerTrial) -> Phase:
    """One cycle of reset, then one that loads each trial's seed."""
    seeds = Seeded(seed, trials, ports_of(design)["seed"].width)
    return Phase(
        2,
        {"rst": PerCycle(np.array([1, 0])), "seed_load": PerCycle(np.array([0, 1])), "seed": seeds, **more},
        sample,
    )


def weight_levels(design: CounterCircuit, port: str, event: Event) -> dict[str, int]:
    """The level of the weight's `port`, if there is one. An event that the circuit cannot take is refused."""
    bits = design.datapath.weight_bits
    if event.weight != 1:
        if not bits:
            raise SmallregError(
                f"this circuit has no port for a weight, so it cannot take {quoted(event)}; give --weight-bits"
            )
        if event.input != (counted := design.machine.inputs[0]):
            raise SmallregError(f"in hardware only {counted} has a weight, so this circuit cannot take {quoted(event)}")
        if event.weight >> bits:
            needed = event.weight.bit_length()
            raise SmallregError(f"the weight of {quoted(event)} needs {needed} bits, and the port has {bits}")
    return {port: event.weight} if bits else {}


class Harness:
    """Drives a counter that takes an event on every clock."""

    # The outputs that `final_codes` needs, with the code first, and those of a waveform.
    result_ports: tuple[str, ...] = ("state",)
    wave_ports: tuple[str, ...] = ("state", "saturated")
    can_stop = True

    def __init__(self, counter: Counter) -> None:
        self.counter = seedable(counter, Counter)

    @cached_property
    def frame(self) -> Frame:
        return Frame(self.counter)

    @property
    def design(self) -> wiring.Component:
        """The counter alone, where that is enough for its final code."""
        return self.frame if self.counter.rng == EXTERNAL else self.counter

    def levels(self, event: Event) -> Mapping[str, int]:
        is_rest = event.input == IDLE and IDLE not in self.counter.input_ports
        strobe = {} if is_rest else {self.counter.input_ports[event.input]: 1}
        return strobe | weight_levels(self.counter, "weight", event)

    def check(self, events: TrialEvents) -> None:
        for step in events.workload.plan.totals:
            for event, _ in step.shares:
                self.levels(event)

    def cycles(self, events: TrialEvents) -> int:
        """The clock cycles of one trial, after reset and seeding."""
        return events.workload.steps if events.counts is None else int(events.counts.max())

    def phases(self, events: TrialEvents, seed: int, trials: range, sample: Sampling, cycles: int) -> Iterator[Phase]:
        """The stimulus up to so many `cycles`. The last sample is the result."""
        yield seeding(self.design, seed, trials, sample if sample == "every" or not cycles else "none")
        if events.counts is None:
            yield from Driver(events.workload, self.levels).phases(seed, trials, sample, cycles, events.stops)
        else:
            levels = self.levels(Event(self.counter.machine.inputs[0]))
            yield Phase(cycles, {**levels, self.counter.first_strobe: HighFor(events.counts)}, sample)

    def driven(self, events: TrialEvents, seed: int, trials: range, samples: Samples) -> dict[str, int]:
        """The events of each input in these trials, which gave these `samples`."""
        if events.counts is None:
            return Driver(events.workload, self.levels).driven(seed, trials)
        return {self.counter.machine.inputs[0]: sum(events.counts.tolist())}

    def final_codes(self, samples: Samples) -> NDArray[Any]:
        """For each trial, those at any stops, and then that at the end."""
        return samples[self.result_ports[0]]

    def as_seen(self, signals: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
        """The frame's signals as they were at the counter's own ports."""
        return signals


class _PatientHarness(Harness):
    """For a counter that takes an event when it is ready. It gets them that fast, so a trace loses its gaps."""

    result_ports: tuple[str, ...] = ("state", "done")
    wave_ports: tuple[str, ...] = ("state", "saturated", "ready", "offered0")
    can_stop = False

    @cached_property
    def frame(self) -> Frame:
        return PatientFrame(self.counter)

    @property
    def design(self) -> wiring.Component:
        return self.frame

    def _counts(self, events: TrialEvents) -> Ints:
        return np.array([int(events.workload.mean_count)]) if events.counts is None else events.counts

    def cycles(self, events: TrialEvents) -> int:
        # An event takes no more clocks than it takes to toss a tail: this margin fails once in over 10^20.
        most = int(self._counts(events).max())
        return 2 * most + 14 * int(most**0.5) + 100

    def phases(self, events: TrialEvents, seed: int, trials: range, sample: Sampling, cycles: int) -> Iterator[Phase]:
        counts = PerTrial(np.broadcast_to(self._counts(events), len(trials)))
        yield seeding(self.design, seed, trials, sample, events=counts)
        yield Phase(cycles, {self.counter.first_strobe: 1}, sample)

    def final_codes(self, samples: Samples) -> NDArray[Any]:
        if not samples["done"][:, -1].all():
            raise SmallregError("the serial counter did not finish its events in time, so its coin is far from fair")
        return super().final_codes(samples)[:, -1:]

    def as_seen(self, signals: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
        offered = {port: f"offered{index}" for index, port in enumerate(driven_ports(self.counter))}
        seen = {port: signals.pop(output) for port, output in offered.items() if output in signals}
        return signals | seen


class _TrafficHarness(_PatientHarness):
    """For a counter behind the traffic in `front`. Its code has the phases too."""

    def __init__(self, counter: Counter, front: Netlist) -> None:
        super().__init__(counter)
        self._front, self._taken = front, {input: f"taken{at}" for at, input in enumerate(counter.input_ports)}
        self.result_ports = ("code", "done", *self._taken.values())
        offered = (f"offered{index}" for index in range(len(driven_ports(counter))))
        self.wave_ports = ("state", "saturated", "code", *(["ready"] if counter.datapath.waits else []), *offered)

    @cached_property
    def frame(self) -> Frame:
        return TrafficFrame(self.counter, self._front)

    def cycles(self, events: TrialEvents) -> int:
        return super().cycles(events) if self.counter.datapath.waits else events.workload.steps

    def phases(self, events: TrialEvents, seed: int, trials: range, sample: Sampling, cycles: int) -> Iterator[Phase]:
        clocks = PerTrial(np.full(len(trials), events.workload.steps))
        yield seeding(self.design, seed, trials, sample, events=clocks, key=PerTrial(draw_keys(seed, trials)))
        yield Phase(cycles, {}, sample)

    def driven(self, events: TrialEvents, seed: int, trials: range, samples: Samples) -> dict[str, int]:
        return {input: sum(samples[output][:, -1].tolist()) for input, output in self._taken.items()}


@lru_cache(maxsize=4)
def harness_for(counter: Counter, front: Netlist | None = None) -> Harness:
    """The last few are kept, and with them the code that was compiled for their designs."""
    if front:
        return _TrafficHarness(counter, front)
    return (_PatientHarness if counter.datapath.waits else Harness)(counter)


def stimulus_for(
    counter: Counter, events: Number | ArrayLike | Workload | None, trace: AnyTrace | None, traffic: AnyTraffic
) -> tuple[AnyMachine, TrialEvents]:
    """The machine that the trials should follow, and their events. Any that `counter` cannot take is refused."""
    harness = harness_for(counter, None)
    if traffic or (isinstance(events, Workload) and events.traffic):
        given = clocks_of(events, trace, traffic)
        product, clocks = put_through(counter.machine, given)
        # In the order of their phases in a code, from the lowest.
        places = [name for name, _ in reversed(product.flatten().fields)]
        files = sorted(given.traffic, key=lambda each: places.index(each.name))
        ports = {port: len(getattr(counter, port)) for port in driven_ports(counter)}
        return product, TrialEvents(clocks, front=traffic_front(counter.machine, files, harness.levels, ports))
    stimulus = TrialEvents.checked(counter.machine, events, trace)
    harness.check(stimulus)
    return counter.machine, stimulus
