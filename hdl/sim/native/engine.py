"""Runs compiled kernels: holds every trial's state between phases, and shares the blocks among threads."""

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from fsm.base.errors import LimitError, SmallregError
from hdl.netlist.from_amaranth import Unsupported, from_amaranth
from hdl.netlist.graph import Memory, Netlist
from hdl.sim.foreign import Design, Foreign
from hdl.sim.native.jit import Compiled, vector_registers
from hdl.sim.native.kernel import HELD, KEY, PULSE, STREAM, Variant, cell_bits, kernel_text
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

# Nodes times lanes times cycles in one call: small enough that Ctrl-C is seen at once.
_WORK_PER_CALL = 2**29
_MAX_BYTES = 2**32
_KINDS = {PerTrial: HELD, PerCycle: STREAM, HighFor: PULSE}


def _kind(drive: Drive, width: int) -> int | str | tuple[int, ...]:
    if isinstance(drive, int):
        return drive % (1 << width)
    return drive.values if isinstance(drive, ByChoice) else _KINDS[type(drive)]


class _Program:
    """A design's netlist, and the kernels compiled for it so far."""

    def __init__(self, netlist: Netlist) -> None:
        self.netlist = netlist
        self.kernels: dict[Variant, Compiled] = {}
        inits = [to_limbs(np.array([each.init], object), each.width) for each in netlist.registers.values()]
        self.power_on = _joined(inits, 1)

    def kernel(self, variant: Variant) -> Compiled:
        if variant not in self.kernels:
            self.kernels[variant] = Compiled(kernel_text(self.netlist, variant))
        return self.kernels[variant]

    def lanes(self, trials: int, threads: int) -> int:
        """Several vectors side by side hide each other's latency, for as long as the registers hold them."""
        registers, per_vector = vector_registers()
        if trials < 4:
            return 1
        vectors = 1
        while (
            vectors < 4
            and 2 * vectors * self.power_on.size <= registers
            and 2 * vectors * per_vector * threads <= trials
        ):
            vectors *= 2
        return vectors * per_vector


_PROGRAMS: WeakKeyDictionary[Design, _Program] = WeakKeyDictionary()


def _joined(columns: list[Limbs], rows: int) -> Limbs:
    return np.hstack([np.zeros((rows, 0), np.uint32), *columns])


def _contents(memory: Memory, blocks: int, lanes: int) -> Limbs:
    rows = np.array(memory.init + (0,) * (memory.rows - len(memory.init)), object)
    limbs = to_limbs(rows, cell_bits(memory))
    return np.tile(limbs[:, None, :], (blocks, 1, lanes, 1)) if memory.writes else np.ascontiguousarray(limbs)


class _Trials:
    def __init__(self, program: _Program, job: Job) -> None:
        self.program, self.job, netlist = program, job, program.netlist
        self.lanes = program.lanes(job.trials, job.threads)
        self.blocks = -(-job.trials // self.lanes)
        self._check(sum(each.rows * cell_bits(each) // 32 for each in netlist.memories if each.writes))
        self.state = self._in_lanes(np.repeat(program.power_on, job.trials, axis=0))
        self.memories = [_contents(memory, self.blocks, self.lanes) for memory in netlist.memories]
        self.pointers = np.array([memory.ctypes.data for memory in self.memories], np.uintp)
        self.limbs = [limb_count(len(netlist.outputs[name])) for name in job.watch]
        self.stopped = threading.Event()

    def _check(self, limbs: int) -> None:
        if 4 * limbs * self.blocks * self.lanes > _MAX_BYTES:
            raise LimitError(f"these trials are past the limit of {_MAX_BYTES >> 30} GiB at once; run fewer")

    def _in_lanes(self, rows: Limbs) -> Limbs:
        """[trial][limb] as [block][limb][lane]."""
        padded = np.zeros((self.blocks * self.lanes, rows.shape[1]), np.uint32)
        padded[: len(rows)] = rows
        return np.ascontiguousarray(padded.reshape(self.blocks, self.lanes, rows.shape[1]).transpose(0, 2, 1))

    def run(self, phase: Phase, pool: ThreadPoolExecutor) -> Limbs:
        """The phase's samples as [trial][sample][limb]."""
        widths = self.program.netlist.inputs
        drives = {name: phase.inputs.get(name, 0) for name in widths}
        if phase.draw is not None:
            drives[KEY], widths = PerTrial(phase.draw.keys), widths | {KEY: 64}
        kinds = tuple((name, _kind(drive, widths[name])) for name, drive in drives.items())
        limits = () if phase.draw is None else phase.draw.limits
        kernel = self.program.kernel(Variant(self.lanes, kinds, tuple(self.job.watch), phase.sample, limits))
        held, streams = list[Limbs](), list[Limbs]()
        for name, drive in drives.items():
            if isinstance(drive, HighFor):
                held.append(to_limbs(drive.counts, 64))
            elif isinstance(drive, PerTrial | PerCycle):
                (held if isinstance(drive, PerTrial) else streams).append(to_limbs(drive.values, widths[name]))
        count = {"none": 0, "last": 1, "every": phase.cycles}[phase.sample]
        self._check(count * sum(self.limbs))
        samples = np.empty((self.blocks, count, sum(self.limbs), self.lanes), np.uint32)
        arrays = (
            self.state,
            self.pointers,
            self._in_lanes(_joined(held, self.job.trials)),
            _joined(streams, phase.cycles),
            samples,
        )
        per_call = max(_WORK_PER_CALL // (max(self.lanes, 16) * (len(self.program.netlist.nodes) + 1)), 1)
        # Small pieces, so that a thread that falls behind leaves its work to the others.
        together = max(min(per_call // phase.cycles, self.blocks // (8 * self.job.threads)), 1)

        def clock_blocks(first: int) -> None:
            end = min(first + together, self.blocks)
            for done in range(0, phase.cycles, per_call):
                if self.stopped.is_set():
                    return
                cycles = min(per_call, phase.cycles - done)
                kernel.run(*(array.ctypes.data for array in arrays), first, end, cycles, done, phase.cycles)
                self.job.clocked(cycles * (min(end * self.lanes, self.job.trials) - first * self.lanes))

        is_worth_threads = self.job.threads > 1 and self.blocks > 1 and self.blocks * phase.cycles > 10**5
        list((pool.map if is_worth_threads else map)(clock_blocks, range(0, self.blocks, together)))
        return samples.transpose(0, 3, 1, 2).reshape(self.blocks * self.lanes, count, sum(self.limbs))[
            : self.job.trials
        ]


def clock(design: Design, job: Job) -> Samples:
    if design not in _PROGRAMS:
        try:
            _PROGRAMS[design] = _Program(design.netlist if isinstance(design, Foreign) else from_amaranth(design))
        except Unsupported as what:
            raise SmallregError(f"the native engine does not support {what}; use the amaranth engine") from None
    trials = _Trials(_PROGRAMS[design], job)
    taken: list[NDArray[Any]] = [np.zeros((job.trials, 0, sum(trials.limbs)), np.uint32)]
    with ThreadPoolExecutor(job.threads) as pool:
        try:
            for phase in job.phases:
                if phase.cycles and (samples := trials.run(phase, pool)).size:
                    taken.append(samples)
        finally:
            trials.stopped.set()
    ports = np.split(np.concatenate(taken, axis=1), np.cumsum(trials.limbs)[:-1], axis=2)
    return {name: from_limbs(limbs) for name, limbs in zip(job.watch, ports, strict=True)}
