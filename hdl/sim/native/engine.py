"""Runs compiled kernels: holds every trial's state between phases, and shares the blocks among threads."""

import threading
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from fsm.base.errors import LimitError, SmallregError
from hdl.netlist.from_amaranth import Unsupported, from_amaranth
from hdl.netlist.graph import Memory, Netlist
from hdl.sim.native.bit_slicing import from_planes, in_groups, to_planes
from hdl.sim.native.layout import cell_bits
from hdl.sim.native.program import KernelVariant, Program, Tuning, is_in_lanes
from hdl.sim.native.sources import HELD, KEY_BITS, PULSE, STREAM, Stimulus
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
    from_limbs,
    limb_count,
    to_limbs,
)

# Instructions in one call: few enough that Ctrl-C is seen at once.
_WORK_PER_CALL = 2**25
_MAX_BYTES = 2**32
_KINDS = {PerTrial: HELD, PerCycle: STREAM, HighFor: PULSE}
# A vector that lies across two lines of the cache is slower to load. A gather also reads past a narrow last cell.
_LINE_BYTES = 64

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


def _joined(columns: list[Limbs], rows: int) -> Limbs:
    return np.hstack([np.zeros((rows, 0), np.uint32), *columns])


def _check_size(size: int) -> None:
    if size > _MAX_BYTES:
        raise LimitError(f"these trials are past the limit of {_MAX_BYTES >> 30} GiB at once; run fewer")


def _contents(memory: Memory, blocks: int, lanes: int) -> NDArray[np.uint8]:
    rows = np.array(memory.init + (0,) * (memory.rows - len(memory.init)), object)
    limbs = np.ascontiguousarray(to_limbs(rows, cell_bits(memory)), "<u4")
    cells = limbs.view(np.uint8)[:, None, : cell_bits(memory) // 8]
    shape = (blocks, memory.rows, lanes, cells.shape[2]) if memory.writes else cells.shape
    size = int(np.prod(shape))
    space = np.zeros(size + 2 * _LINE_BYTES, np.uint8)
    start = -space.ctypes.data % _LINE_BYTES
    contents = space[start : start + size].reshape(shape)
    contents[:] = cells
    return contents


def _in_lanes(rows: Limbs, lanes: int) -> Limbs:
    """[trial][limb] as [block][limb][lane]."""
    blocks = -(-len(rows) // lanes)
    padded = np.zeros((blocks * lanes, rows.shape[1]), np.uint32)
    padded[: len(rows)] = rows
    return np.ascontiguousarray(padded.reshape(blocks, lanes, rows.shape[1]).transpose(0, 2, 1))


def _by_trial(blocks: Limbs) -> Limbs:
    """[block][...][lane] as [trial][...]."""
    return np.moveaxis(blocks, -1, 1).reshape(len(blocks) * blocks.shape[-1], *blocks.shape[1:-1])


class _Trials:
    def __init__(self, program: Program, job: Job) -> None:
        self.program, self.job, netlist = program, job, program.netlist
        lanes = program.ram_layout(job.trials // job.threads).lanes
        blocks = -(-job.trials // lanes)
        ram_bytes = sum(each.rows * cell_bits(each) // 8 for each in netlist.memories if each.writes)
        _check_size(ram_bytes * blocks * lanes)
        inits = [to_limbs(np.array([each.init], object), each.width) for each in netlist.registers.values()]
        self.state = np.repeat(_joined(inits, 1), job.trials, axis=0)
        self.memories = [_contents(memory, blocks, lanes) for memory in netlist.memories]
        self.pointers = np.array([memory.ctypes.data for memory in self.memories], np.uintp)
        self.watched = [max(len(netlist.outputs[name]), 1) for name in job.watch]
        self.stopped = threading.Event()

    def _held(self, phase: Phase, stimulus: Stimulus, is_sliced: bool) -> Limbs:
        columns, widths = list[Limbs](), list[int]()
        for port in stimulus.ports(HELD, PULSE):
            match phase.inputs[port]:
                case HighFor(counts=counts):
                    widths.append(stimulus.cycle_bits)
                    columns.append(to_limbs(np.clip(counts.astype(np.int64), 0, phase.cycles), widths[-1]))
                case PerTrial(values=values):
                    widths.append(self.program.netlist.inputs[port])
                    columns.append(to_limbs(values, widths[-1]))
        held = _joined(columns, self.job.trials)
        held = to_planes(held, widths) if is_sliced else held
        if phase.draw is None or not stimulus.limits:
            return held
        keys = to_limbs(phase.draw.keys, KEY_BITS)
        return np.hstack([held, in_groups(keys).reshape(len(held), -1) if is_sliced else keys])

    def _streams(self, phase: Phase) -> Limbs:
        drives = ((phase.inputs.get(port), width) for port, width in self.program.netlist.inputs.items())
        columns = [to_limbs(drive.values, width) for drive, width in drives if isinstance(drive, PerCycle)]
        return np.ascontiguousarray(_joined(columns, phase.cycles))

    def _clock(self, plan: KernelVariant, arrays: list[NDArray[Any]], cycles: int, pool: ThreadPoolExecutor) -> None:
        job, blocks, pointers = self.job, len(arrays[0]), [array.ctypes.data for array in arrays]
        per_block, per_call = plan.layout.lanes * plan.group, max(_WORK_PER_CALL // plan.cost, 1)
        # Small pieces, so that a thread that falls behind leaves its work to the others.
        together = max(min(per_call // cycles, blocks // (8 * job.threads)), 1)

        def clock_blocks(first: int) -> None:
            own = range(first, min(first + together, blocks))
            for done in range(0, cycles, per_call):
                if self.stopped.is_set():
                    return
                span = range(done, min(done + per_call, cycles))
                plan.run(pointers, own, span, cycles)
                job.clocked(len(span) * (min(own.stop * per_block, job.trials) - first * per_block))

        is_worth_threads = job.threads > 1 and blocks > 1 and blocks * cycles * plan.cost > _WORK_PER_CALL // 8
        list((pool.map if is_worth_threads else map)(clock_blocks, range(0, blocks, together)))

    def run(self, phase: Phase, pool: ThreadPoolExecutor) -> Limbs:
        """The phase's samples as [trial][sample][limb]."""
        program, trials = self.program, self.job.trials
        stimulus = _stimulus(phase, program.netlist.inputs, tuple(self.job.watch))
        count = {"none": 0, "last": 1, "every": phase.cycles}[phase.sample]
        limbs = sum(map(limb_count, self.watched))
        plan = program.plan(stimulus, trials, self.job.threads, phase.cycles)
        lanes, is_sliced = plan.layout.lanes, plan.group > 1
        per_block = lanes * plan.group
        _check_size(4 * count * limbs * -(-trials // per_block) * per_block)
        state = _in_lanes(to_planes(self.state, program.widths) if is_sliced else self.state, lanes)
        held = _in_lanes(self._held(phase, stimulus, is_sliced), lanes)
        samples = np.empty((len(state), count, sum(self.watched) if is_sliced else limbs, lanes), np.uint32)
        self._clock(plan, [state, self.pointers, held, self._streams(phase), samples], phase.cycles, pool)
        state, samples = _by_trial(state), _by_trial(samples)
        if is_sliced:
            groups = -(-trials // plan.group)
            state, samples = from_planes(state[:groups], program.widths), from_planes(samples[:groups], self.watched)
        self.state = state[:trials]
        return samples[:trials]


def netlist_of(design: Clockable) -> Netlist:
    if design not in _DESIGNS:
        try:
            _DESIGNS[design] = design.netlist if isinstance(design, NetlistDesign) else from_amaranth(design), {}
        except Unsupported as what:
            raise SmallregError(f"the native engine does not support {what}; use the amaranth engine") from None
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
    taken: list[NDArray[Any]] = [np.zeros((job.trials, 0, sum(limbs)), np.uint32)]
    with ThreadPoolExecutor(job.threads) as pool:
        try:
            for phase in job.phases:
                if phase.cycles and (samples := trials.run(phase, pool)).size:
                    taken.append(samples)
        finally:
            trials.stopped.set()
    ports = np.split(np.concatenate(taken, axis=1), np.cumsum(limbs)[:-1], axis=2)
    return {name: from_limbs(own) for name, own in zip(job.watch, ports, strict=True)}
