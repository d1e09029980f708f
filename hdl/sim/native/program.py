"""Chooses how to clock a design, and keeps the kernels that were compiled for it.

There are three choices: the number and size of the lanes, words or bit slices, and whether resting cones get
guards. All give the same results, and they are weighed by the estimates in `costs`.

Slices and guards take long to compile, and the length of a job is not known ahead, since its phases come one by one.
So this follows the rule for ski rental, as a tiered just-in-time compiler does: add up the work so far, or what
slicing would have saved, and compile the better kernel once that sum is past the cost of compiling it.
"""

import threading
from collections import Counter
from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from hdl.netlist.graph import Netlist
from hdl.sim.native.bit_slicing import GROUP, sliced
from hdl.sim.native.cones import Cone, find_cones
from hdl.sim.native.costs import cycle_cost, gate_estimate, vectors_of
from hdl.sim.native.jit import Compiled
from hdl.sim.native.kernel import kernel_text
from hdl.sim.native.layout import LaneLayout, cell_bits
from hdl.sim.native.simplify import RamFlattener, Simplifier
from hdl.sim.native.skipping import Skipping
from hdl.sim.native.sources import SEEDED, DrivenNetlist, Stimulus, driven
from hdl.sim.native.vectors import VectorUnit
from hdl.sim.stimulus import limb_count

_FEWEST_IN_LANES, _MOST_LANES = 4, 64
# Up to so many cycles, summed over all trials, compiling takes far longer than running.
_SHORT_RUN = 2**22
# A phase of up to so many cycles is a reset or a load. Moving the state is most of its work, whatever the kernel.
START_CYCLES = 2
# A guard evaluates its cone on the first cycle of each call, and a circuit is busiest right after its start.
_FEWEST_GUARDED_CYCLES = 256
# The size of the narrowest lanes -> a penalty on their cost, for the shuffles that the estimates miss.
_NARROW_PENALTIES = {32: 1.0, 16: 1.1, 8: 1.2}
# A RAM becomes registers if one lane of it fits a vector, and it has no more rows than this.
_MOST_FLAT_ROWS = 32
# The instructions that it takes to compile one node.
_COMPILING_COST = 10**6
# To transpose one bit of one trial into a plane, and back.
_SLICING_COST = 0.1
# To draw a vector of random words.
_HASH_COST = 5


class Tuning(NamedTuple):
    """Overrides for tests and benchmarks. None leaves a choice to the engine."""

    skipping: bool | None = None
    slicing: bool | None = None
    narrowest: int | None = None
    lanes: int | None = None


class KernelVariant:
    """One way to clock a netlist, with a kernel for each set of guarded cones that has been asked for.

    `cost` is for one block and one cycle. `group` is the number of trials in a lane: 32 in bit slices, else 1.
    One that `is_brief` only ever runs a cycle or two, and is compiled in haste.
    """

    def __init__(self, circuit: DrivenNetlist, layout: LaneLayout, group: int = 1, is_brief: bool = False) -> None:
        self.circuit, self.layout, self.group, self.is_brief = circuit, layout, group, is_brief
        self.cost = cycle_cost(circuit.netlist, layout)
        self.skipping: Skipping | None = None
        self._kernels: dict[tuple[Cone, ...], Compiled] = {}
        self._lock = threading.Lock()

    @property
    def has_run(self) -> bool:
        return bool(self._kernels)

    def guard(self, is_forced: bool) -> None:
        if self.skipping is None:
            self.skipping = Skipping(find_cones(self.circuit, self.layout, is_forced), is_forced)

    def text(self, cones: Sequence[Cone] = ()) -> str:
        return kernel_text(self.circuit, self.layout, {cone: cone.whole // cone.single for cone in cones})

    def run(self, pointers: Sequence[int], blocks: range, cycles: range, stride: int, is_typical: bool) -> None:
        cones = self.skipping.guarded() if self.skipping else ()
        with self._lock:
            if cones not in self._kernels:
                # Gates are simplified already, and so many that LLVM would take long to find that out.
                is_optimized, is_hasty = self.group == 1 and not self.is_brief, self.is_brief and self.layout.lanes == 1
                self._kernels[cones] = Compiled(self.text(cones), self.layout.unit, is_optimized, is_hasty)
        spent = np.zeros(len(cones), np.int64)
        span = blocks.start, blocks.stop, len(cycles), cycles.start, stride
        self._kernels[cones].run(*pointers, spent.ctypes.data, *span)
        if self.skipping and cones and is_typical:
            self.skipping.record(cones, spent.tolist(), len(blocks) * len(cycles))


def _best_layout(netlist: Netlist, unit: VectorUnit, trials: int, tuning: Tuning) -> LaneLayout:
    def cost(layout: LaneLayout) -> float:
        return cycle_cost(netlist, layout) * -(-trials // layout.lanes) * _NARROW_PENALTIES[layout.narrowest]

    if tuning.narrowest:
        sizes = [tuning.narrowest]
    elif trials <= unit.bits // 32:
        # One vector of 32-bit lanes holds them all.
        sizes = [32]
    else:
        sizes = list(_NARROW_PENALTIES)
    layout = min((LaneLayout(unit, unit.bits // size, size) for size in sizes), key=cost)
    if tuning.lanes:
        return layout._replace(lanes=tuning.lanes)
    # Several vectors side by side hide each other's latency, for as long as the registers hold them.
    while 2 * layout.lanes <= trials:
        wider = layout._replace(lanes=2 * layout.lanes)
        if vectors_of(netlist, netlist.following, wider) > unit.registers * 3 // 4:
            break
        layout = wider
    return layout


def _rounded(trials: int) -> int:
    """Down to a power of two that can be a number of lanes."""
    return min(1 << (max(trials, 1).bit_length() - 1), _MOST_LANES)


class Program:
    """A design on one vector unit, with its trials in lanes or one after another."""

    def __init__(self, design: Netlist, unit: VectorUnit, is_in_lanes: bool, tuning: Tuning) -> None:
        self.unit, self.is_in_lanes, self.tuning = unit, is_in_lanes, tuning
        small = [
            number
            for number, memory in enumerate(design.memories)
            if is_in_lanes and memory.writes and 0 < len(memory.init) <= _MOST_FLAT_ROWS
            if len(memory.init) * cell_bits(memory) <= unit.bits
        ]
        self.netlist = RamFlattener(design, small).copied() if small else design
        self.widths = [register.width for register in self.netlist.registers.values()]
        registers = self.netlist.registers.values()
        limbs = ((each.init >> (32 * limb)) % 2**32 for each in registers for limb in range(limb_count(each.width)))
        self.first_state = np.fromiter(limbs, np.uint32)
        self.has_ram = any(memory.writes for memory in self.netlist.memories)
        # Each is made once. None refers to `self`, so the machine code is freed as soon as the design is.
        netlist, in_planes = self.netlist, LaneLayout(unit, unit.bits // GROUP)
        circuit = cache(partial(driven, netlist))
        self._ram_layout = cache(lambda trials: _best_layout(Simplifier(netlist).copied(), unit, trials, tuning))
        self._layout = cache(lambda stimulus, trials: _best_layout(circuit(stimulus).netlist, unit, trials, tuning))
        self._words = cache(lambda stimulus, layout, is_brief: KernelVariant(circuit(stimulus), layout, 1, is_brief))
        self._slices = cache(lambda stimulus: KernelVariant(sliced(netlist, stimulus), in_planes, GROUP))
        self._gates = cache(lambda stimulus: gate_estimate(driven(netlist, stimulus, has_draws=False).netlist))
        # For each variant, the instructions that it has been asked for so far, and those that slices would have saved.
        self._work, self._savings = Counter[KernelVariant](), Counter[KernelVariant]()
        self._cycles, self._long = Counter[Stimulus](), set[Stimulus]()
        # Batches on several threads share one program.
        self.lock = threading.Lock()

    def ram_layout(self, per_thread: int) -> LaneLayout:
        """The layout for so many trials on each thread. RAMs are stored by lane, so all phases must share it."""
        return self._ram_layout(_rounded(per_thread)) if self.is_in_lanes and self.has_ram else LaneLayout(self.unit)

    def _in_words(self, stimulus: Stimulus, per_thread: int, is_brief: bool) -> KernelVariant:
        is_free = self.is_in_lanes and not self.has_ram
        layout = self._layout(stimulus, _rounded(per_thread)) if is_free else self.ram_layout(per_thread)
        return self._words(stimulus, layout, is_brief)

    def _is_worth_slicing(
        self, words: KernelVariant, stimulus: Stimulus, trials: int, cycles: int, batches: int
    ) -> bool:
        if not self.is_in_lanes or self.has_ram or stimulus.ports(SEEDED):
            return False
        if self.tuning.slicing is not None:
            return self.tuning.slicing
        work = words.cost * -(-trials // words.layout.lanes) * cycles
        if work < _COMPILING_COST or words.is_brief:
            return False
        # The instructions of one cycle in slices, for as many trials as a vector has bits.
        gates = self._gates(stimulus)
        if stimulus.limits:
            gates += GROUP * (_HASH_COST + 2 * len(stimulus.limits))
        output_bits = sum(map(len, words.circuit.netlist.outputs.values()))
        sampled = output_bits * (cycles if stimulus.sample == "every" else 1)
        conversions = int(_SLICING_COST * trials * (GROUP * len(self.first_state) + sampled))
        sliced_blocks = -(-trials // self.unit.bits)
        saving = work - gates * sliced_blocks * cycles - conversions
        self._savings[words] += max(saving, 0)
        # A gate compiles in half the time of a word's node. Slicing at once also spares compiling the kernel in words.
        extra_nodes = gates // 2 - (0 if words.has_run else len(words.circuit.netlist.nodes))
        return saving > 0 and max(self._savings[words], saving * batches) > _COMPILING_COST * extra_nodes

    def plan(self, stimulus: Stimulus, trials: int, threads: int, cycles: int, batches: int = 1) -> KernelVariant:
        """The variant for a phase of so many `trials` and `cycles`, which recurs in so many `batches`.

        Asking counts as work towards a better one.
        """
        is_brief = cycles <= START_CYCLES and not self._cycles[stimulus]
        self._cycles[stimulus] += 0 if is_brief else trials * cycles
        # Running a short job again to earlier counts, as a verdict does, must not cost a second kernel.
        if trials * cycles * batches > _SHORT_RUN or self._cycles[stimulus] > 2 * _SHORT_RUN:
            self._long.add(stimulus)
        is_short = is_brief or stimulus not in self._long
        # A single vector of 32-bit lanes is the quickest to compile.
        most_lanes = self.unit.bits // 32 if is_short and not self.has_ram else _MOST_LANES
        plan = self._in_words(stimulus, min(trials // threads, most_lanes), is_brief)
        if self._is_worth_slicing(plan, stimulus, trials, cycles, batches):
            return self._slices(stimulus)
        self._work[plan] += plan.cost * -(-trials // plan.layout.lanes) * cycles
        compiling = _COMPILING_COST * len(plan.circuit.netlist.nodes)
        is_long = cycles >= _FEWEST_GUARDED_CYCLES and self._work[plan] > compiling
        if self.tuning.skipping or (is_long and self.tuning.skipping is None):
            plan.guard(is_forced=bool(self.tuning.skipping))
        return plan


def is_in_lanes(trials: int) -> bool:
    return trials >= _FEWEST_IN_LANES
