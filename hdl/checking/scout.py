"""Takes the generator's states from a real run, where algebra cannot give them.

The *scout* is the whole circuit, run from reset under the workload over and over. After each trial's length it
puts the circuit's state back as reset left it, so that a generator which steps on demand keeps stepping. After each
*gap* it does so too, and records the generator. A gap is at least a trial long, so no two trials share a draw. Its
length is random, so the records cannot fall into step with the generator.

The timers and the records are logic and RAM around the circuit. So thousands of gaps take one call of the engine.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fsm.model.workload import Group, Listed, Run, Workload
from hdl.base.seeds import output_of, splitmix64
from hdl.checking.embedding import EmbeddedCircuit
from hdl.checking.harness import SCOUT_PURPOSE, CircuitHarness
from hdl.checking.surroundings import mask_and_seed
from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.graph import Write
from hdl.netlist.nodes import Bits, Op, constant
from hdl.sim.driving import Driver
from hdl.sim.engines import clock
from hdl.sim.netlist_design import NetlistDesign
from hdl.sim.stimulus import Drive, Job, Limbs, PerCycle, PerTrial, Phase, limb_count

_ROW_BITS, _GAP_BITS = 12, 52
_ROWS = 2**_ROW_BITS
# The first gaps of short trials vary by so much. Different seeds then use different stretches of the generator.
_WIDEST_SPREAD = 2**13
# A short workload is repeated up to this length, since each phase has its overhead.
_SHORTEST_PHASE = 2**18


def _ram(builder: NetlistBuilder, address: Bits, data: Bits, enable: Bits) -> int:
    memory = builder.memory(len(data), (0,) * _ROWS)
    builder.netlist.memories[memory].writes.append(Write(address, data, enable * len(data)))
    return memory


def scout_design(harness: CircuitHarness) -> NetlistDesign:
    """With `fill`, a `row` of the gaps takes `gap`. They pass while `scouting`, in trials of this `length`.

    The outputs are the record in `row`.
    """
    builder, generator, wiring = NetlistBuilder(), harness.generator, harness.logic.wiring
    load, row = builder.input("load", 1), builder.input("row", _ROW_BITS)
    circuit = EmbeddedCircuit(builder, wiring, load)

    # The timers: `elapsed` in the gap with this `index`, and `age` in the trial.
    gaps = _ram(builder, row, builder.input("gap", _GAP_BITS), builder.input("fill", 1))
    index, elapsed, age = (builder.register(width, 0) for width in (_ROW_BITS, _GAP_BITS, _GAP_BITS))
    scouting, one = builder.input("scouting", 1), constant(1, 1)
    records, ends = (
        builder.operation(Op.AND, 1, scouting, builder.operation(Op.EQUAL, 1, timer, limit))
        for timer, limit in ((elapsed, builder.read(gaps, index)), (age, builder.input("length", _GAP_BITS)))
    )
    begins = builder.operation(Op.OR, 1, load, records)
    pauses = builder.operation(Op.OR, 1, begins, ends)
    for counter, clear, step in ((index, load, records), (elapsed, begins, one), (age, pauses, one)):
        later = builder.operation(Op.ADD, len(counter), counter, step + constant(0, len(counter) - 1))
        builder.drive(counter, builder.select(clear, constant(0, len(counter)), later))

    # At each pause, the state goes back to its `first` value, and the generator goes on.
    state, now = tuple(sorted(generator.state)), circuit.bits(generator.layout)
    first = builder.register(len(state), 0)
    restored = builder.select(load, circuit.bits(state), first)
    builder.drive(first, restored)
    seeded = builder.merged(*mask_and_seed(builder, now), now)
    circuit.overwrite(pauses, dict(zip((*state, *generator.layout), (*restored, *seeded), strict=True)))
    for limb in range(limb_count(len(now))):
        memory = _ram(builder, index, now[32 * limb : 32 * (limb + 1)], records)
        builder.netlist.outputs[f"limb{limb}"] = builder.read(memory, row)
    return NetlistDesign(builder.finished())


def _repeated(workload: Workload, clocks: int) -> Workload:
    """A longer workload of the same kind, which need not fill the `clocks`."""
    plan, times = workload.plan, -(-min(clocks, _SHORTEST_PHASE) // workload.steps)
    if isinstance(plan, Run):
        return Workload(Run(plan.step, clocks))
    return Workload(
        replace(plan, order=np.tile(plan.order, times)) if isinstance(plan, Listed) else Group((plan,), times)
    )


class Scout:
    """The states for so many `trials` under `driver`. They come in chunks, each of which goes on from the last."""

    def __init__(self, harness: CircuitHarness, design: NetlistDesign, driver: Driver, seed: int, trials: int) -> None:
        self._harness, self._design, self._driver, self._trials = harness, design, driver, trials
        self._seed = output_of(seed, SCOUT_PURPOSE)
        # The first chunk and the latest, by their numbers.
        self._chunks: dict[int, Limbs] = {}

    def _running(self, clocks: int, seed: int) -> Iterator[Phase]:
        driver = replace(self._driver, workload=_repeated(self._driver.workload, clocks))
        length = PerTrial(np.array([self._driver.workload.steps]))
        for done in range(0, clocks, driver.workload.steps):
            for phase in driver.phases(seed, range(1), "last", clocks - done):
                yield replace(phase, inputs={**phase.inputs, "scouting": 1, "length": length}, sample="none")

    def _scouted(self, number: int, earlier: Limbs | None) -> Limbs:
        generator, steps, seed = self._harness.generator, self._driver.workload.steps, output_of(self._seed, number)
        rows = np.arange(min(self._trials - number * _ROWS, _ROWS))
        gaps = steps + splitmix64(seed, rows) % np.uint64(max(steps, _WIDEST_SPREAD // (number + 1)) + 1)
        loading: dict[str, Drive] = {
            "mask": generator.mask_of(generator.seeded),
            "seed": generator.value_of(generator.layout),
        }
        if earlier is not None:
            loading = {"mask": generator.mask_of(generator.layout), "seed": PerTrial(earlier[-1:])}

        def phases() -> Iterator[Phase]:
            yield Phase(len(rows), {"load": 1, "fill": 1, "row": PerCycle(rows), "gap": PerCycle(gaps)})
            yield from self._harness.start.phases(seed, range(1), loading)
            yield from self._running(sum(gaps.tolist()) + len(rows), seed)
            yield Phase(len(rows), {"load": 1, "row": PerCycle(rows)}, "every")

        samples = clock(self._design, Job(phases(), list(self._design.netlist.outputs)))
        return np.stack([limb[0] for limb in samples.values()], axis=1).astype(np.uint32)

    def _chunk(self, number: int) -> Limbs:
        if not self._chunks:
            self._chunks[0] = self._scouted(0, None)
        latest = max(known for known in self._chunks if known <= number)
        for later in range(latest + 1, number + 1):
            self._chunks = {0: self._chunks[0], later: self._scouted(later, self._chunks[later - 1])}
        return self._chunks[number]

    def states(self, trials: range) -> Limbs:
        numbers = range(trials.start // _ROWS, -(-trials.stop // _ROWS))
        return np.concatenate([self._chunk(number) for number in numbers])[trials.start % _ROWS :][: len(trials)]
