"""Runs compiled kernels: holds every trial's state between phases, and shares the blocks among threads."""

import math
import threading
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from fsm.base.errors import LimitError, SmallregError
from hdl.base.seeds import first_trial_state
from hdl.netlist.graph import Memory, Netlist
from hdl.sim.native.layout import cell_bits
from hdl.sim.native.program import START_CYCLES, KernelVariant, Program, Tuning, is_in_lanes
from hdl.sim.native.sources import HELD, KEY_BITS, PULSE, SEEDED, STREAM, Stimulus
from hdl.sim.native.transposition import from_planes, to_planes
from hdl.sim.native.vectors import VectorUnit, vector_unit
from hdl.sim.netlist_design import Clockable, NetlistDesign
from hdl.sim.stimulus import (
    ByChoice,
    Drive,
    HighFor,
    Job,
    Limbs,
    PerCycle,
    PerTrial,
    Phase,
    Samples,
    Seeded,
    from_limbs,
    limb_count,
    to_limbs,
)

if TYPE_CHECKING:
    from amaranth.lib import wiring

# Instructions in one call: few enough that Ctrl-C is seen at once.
_WORK_PER_CALL = 2**25
_MAX_BYTES = 2**32
_KINDS = {PerTrial: HELD, PerCycle: STREAM, HighFor: PULSE, Seeded: SEEDED}
# A vector that lies across two lines of the cache is slower to load. A gather also reads past a narrow last cell.
_LINE_BYTES = 64
# Rows that lie a large power of two apart all compete for one set of the cache. So these get a spare block.
_MANY_TRIALS = 2**15

_Programs = dict[tuple[VectorUnit, bool, Tuning], Program]
_DESIGNS: WeakKeyDictionary[Clockable, tuple[Netlist, _Programs]] = WeakKeyDictionary()


def _kind(drive: Drive, width: int) -> int | str | tuple[int, ...]:
    if isinstance(drive, int):
        return drive % (1 << width)
    return drive.values if isinstance(drive, ByChoice) else _KINDS[type(drive)]


def _stimulus(phase: Phase, widths: Mapping[str, int], watch: tuple[str, ...]) -> Stimulus:
    kinds = tuple((port, _kind(phase.inputs.get(port, 0), width)) for port, width in widths.items())
    is_long = phase.cycles >= 2**31 and any(kind == PULSE for _, kind in kinds)
    # With 31 bits, a signed comparison will do, and AVX2 has no other.
    cycle_bits = 63 if is_long else 31
    return Stimulus(kinds, watch, phase.sample, () if phase.draw is None else phase.draw.limits, cycle_bits)


def _check_size(size: int) -> None:
    if size > _MAX_BYTES:
        raise LimitError(f"these trials are past the limit of {_MAX_BYTES >> 30} GiB at once; run fewer")


def _aligned(shape: tuple[int, ...], kind: type[np.generic] = np.uint32) -> NDArray[Any]:
    """An empty array that starts a line of the cache."""
    size = math.prod(shape) * np.dtype(kind).itemsize
    space = np.empty(size + 2 * _LINE_BYTES, np.uint8)
    start = -space.ctypes.data % _LINE_BYTES
    return space[start : start + size].view(kind).reshape(shape)


def _contents(memory: Memory, blocks: int, lanes: int) -> NDArray[np.uint8]:
    size = cell_bits(memory) // 8
    contents = _aligned((blocks, memory.rows, lanes, size) if memory.writes else (memory.rows, 1, size), np.uint8)
    if any(memory.init):
        rows = np.array(memory.init + (0,) * (memory.rows - len(memory.init)), object)
        contents[:] = np.ascontiguousarray(to_limbs(rows, 8 * size), "<u4").view(np.uint8)[:, None, :size]
    else:
        contents[:] = 0
    return contents


def _stacked(parts: list[Limbs], trials: int, stride: int) -> Limbs:
    """[limb][trial] of all these `parts`, in rows of `stride`. A part with one column is the same in every trial."""
    rows, first = _aligned((sum(map(len, parts)), stride)), 0
    for part in parts:
        rows[first : first + len(part), :trials] = part[:, :trials]
        first += len(part)
    rows[:, trials:] = 0
    return rows


class _Trials:
    def __init__(self, program: Program, job: Job) -> None:
        self.program, self.job, netlist = program, job, program.netlist
        with program.lock:
            lanes = program.ram_layout(job.trials // job.threads).lanes
        blocks = -(-job.trials // lanes)
        ram_bytes = sum(each.rows * cell_bits(each) // 8 for each in netlist.memories if each.writes)
        _check_size(ram_bytes * blocks * lanes)
        # None at power-on. It stays in planes after a phase in slices, which is often the last.
        self.state: Limbs | None = None
        self.is_in_planes = False
        self.memories = [_contents(memory, blocks, lanes) for memory in netlist.memories]
        self.pointers = np.array([memory.ctypes.data for memory in self.memories], np.uintp)
        self.watched = [max(len(netlist.outputs[name]), 1) for name in job.watch]
        self.stopped = threading.Event()

    def _state_for(self, plan: KernelVariant, stride: int) -> Limbs:
        program, trials, state = self.program, self.job.trials, self.state
        if state is None and plan.circuit.is_from_power_on:
            return _aligned((len(program.first_state), stride))
        if state is None:
            state = _stacked([program.first_state[:, None]], trials, stride)
        elif self.is_in_planes and plan.group > 1:
            return state
        elif self.is_in_planes:
            state = from_planes(state[None], program.widths, program.unit)[0]
        state = state if state.shape[1] == stride else _stacked([state], trials, stride)
        return to_planes(state, program.widths, program.unit) if plan.group > 1 else state

    def _held(self, phase: Phase, stimulus: Stimulus, stride: int, group: int) -> Limbs:
        """In the order of `DrivenNetlist.held`."""
        parts, widths, trials = list[Limbs](), list[int](), self.job.trials
        for port in stimulus.ports(HELD, PULSE):
            match phase.inputs[port]:
                case HighFor(counts=counts):
                    values, width = np.clip(counts.astype(np.int64), 0, phase.cycles), stimulus.cycle_bits
                case PerTrial(values=values):
                    width = self.program.netlist.inputs[port]
            parts.append(to_limbs(values, width).T)
            widths.append(width)
        keys = [to_limbs(phase.draw.keys, KEY_BITS).T] if phase.draw is not None and stimulus.limits else []
        if group == 1:
            return _stacked(parts + keys, trials, stride)
        if not parts and not keys:
            return _aligned((0, stride))
        planes = to_planes(_stacked(parts, trials, stride), widths, self.program.unit)
        # Keys stay words: both limbs of the first trial of each group, then those of the second, and so on.
        groups = stride // group
        words = _stacked(keys, trials, stride).reshape(-1, group, groups).swapaxes(0, 1).reshape(-1, groups)
        return np.concatenate([planes, words])

    def _shared(self, phase: Phase) -> NDArray[np.uint64]:
        drives = map(phase.inputs.get, self.program.netlist.inputs)
        return np.array(
            [first_trial_state(each.seed, each.trials) for each in drives if isinstance(each, Seeded)], "<u8"
        )

    def _streams(self, phase: Phase) -> Limbs:
        drives = ((phase.inputs.get(port), width) for port, width in self.program.netlist.inputs.items())
        columns = [to_limbs(drive.values, width) for drive, width in drives if isinstance(drive, PerCycle)]
        # A bank has one stream, its addresses, and copying that would take a tenth of the time.
        rows = columns[0] if len(columns) == 1 else np.hstack([np.zeros((phase.cycles, 0), np.uint32), *columns])
        return np.ascontiguousarray(rows)

    def _clock(self, plan: KernelVariant, arrays: list[NDArray[Any]], phase: Phase, pool: ThreadPoolExecutor) -> None:
        cycles, before = phase.cycles, phase.draw.first if phase.draw else 0
        job, stride, pointers = self.job, arrays[0].shape[1], [array.ctypes.data for array in arrays]
        blocks, per_block = stride // plan.layout.lanes, plan.layout.lanes * plan.group
        per_call = max(_WORK_PER_CALL // plan.cost, START_CYCLES)
        is_worth_threads = job.threads > 1 and blocks > 1 and blocks * cycles * plan.cost > _WORK_PER_CALL // 8
        # Small pieces, so that a thread that falls behind leaves its work to the others.
        together = max(min(per_call // cycles, blocks // (8 * job.threads) if is_worth_threads else blocks), 1)

        # A short first part is busier than the rest, and says little of what guards will save.
        is_typical = 2 * cycles >= min(per_call, phase.whole or 0)

        def clock_blocks(first: int) -> None:
            own = range(first, min(first + together, blocks))
            for done in range(0, cycles, per_call):
                if self.stopped.is_set():
                    return
                span = range(before + done, before + min(done + per_call, cycles))
                plan.run(pointers, own, span, stride, is_typical)
                job.clocked(len(span) * len(range(job.trials)[first * per_block : own.stop * per_block]))

        list((pool.map if is_worth_threads else map)(clock_blocks, range(0, blocks, together)))

    def run(self, phase: Phase, pool: ThreadPoolExecutor) -> Limbs:
        """The phase's samples as [sample][limb][trial]."""
        program, trials, unit = self.program, self.job.trials, self.program.unit
        stimulus = _stimulus(phase, program.netlist.inputs, tuple(self.job.watch))
        # A start is never split into several calls of the kernel.
        stimulus = stimulus._replace(is_from_power_on=self.state is None and phase.cycles <= START_CYCLES)
        count = {"none": 0, "last": 1, "every": phase.cycles}[phase.sample]
        limbs = sum(map(limb_count, self.watched))
        with program.lock:
            plan = program.plan(stimulus, trials, self.job.threads, phase.whole or phase.cycles, self.job.batches)
        per_block, is_sliced = plan.layout.lanes * plan.group, plan.group > 1
        stride = -(-trials // per_block) * per_block
        if trials % _MANY_TRIALS == 0 and not program.has_ram:
            stride += max(unit.bits, per_block)
        _check_size(4 * count * limbs * stride)
        state = self._state_for(plan, stride)
        held = self._held(phase, stimulus, stride, plan.group)
        samples = _aligned((count, sum(self.watched) if is_sliced else limbs, stride // plan.group))
        arrays: list[NDArray[Any]] = [state, self.pointers, held, self._shared(phase), self._streams(phase), samples]
        self._clock(plan, arrays, phase, pool)
        self.state, self.is_in_planes = state, is_sliced
        return (from_planes(samples, self.watched, unit) if is_sliced else samples)[..., :trials]


def _from_component(design: "wiring.Component") -> Netlist:
    from hdl.netlist.from_amaranth import Unsupported, from_amaranth

    try:
        return from_amaranth(design)
    except Unsupported as what:
        raise SmallregError(f"the native engine does not support {what}; use the amaranth engine") from None


def netlist_of(design: Clockable) -> Netlist:
    if design not in _DESIGNS:
        _DESIGNS[design] = design.netlist if isinstance(design, NetlistDesign) else _from_component(design), {}
    return _DESIGNS[design][0]


def program_for(design: Clockable, trials: int, tuning: Tuning) -> Program:
    key, netlist = (vector_unit(), is_in_lanes(trials), tuning), netlist_of(design)
    _, programs = _DESIGNS[design]
    if key not in programs:
        programs[key] = Program(netlist, *key)
    return programs[key]


def clock(design: Clockable, job: Job, tuning: Tuning | None = None) -> Samples:
    trials = _Trials(program_for(design, job.trials, tuning or Tuning()), job)
    limbs = [limb_count(width) for width in trials.watched]
    taken: list[Limbs] = []
    with ThreadPoolExecutor(job.threads) as pool:
        try:
            for phase in job.phases:
                if phase.cycles and (samples := trials.run(phase, pool)).size:
                    taken.append(samples)
        finally:
            trials.stopped.set()
    rows = taken[0] if len(taken) == 1 else np.concatenate([np.zeros((0, sum(limbs), job.trials), np.uint32), *taken])
    ports = np.split(rows.transpose(2, 0, 1), np.cumsum(limbs)[:-1], axis=2)
    return {name: from_limbs(own) for name, own in zip(job.watch, ports, strict=True)}
