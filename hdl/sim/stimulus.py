"""What every engine is told: phases of clock cycles, and how each input is driven during one."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from fsm.base.arrays import Ints
from fsm.base.progress import Progress, no_progress
from hdl.base.seeds import trial_seeds
from hdl.sim.draws import Draw

Limbs = NDArray[np.uint32]
# Port -> a row for each trial and a column for each sample. Values wider than 64 bits are Python integers.
Samples = dict[str, NDArray[Any]]
# A run of cycles, whether each is sampled or only the last (or none), and the inputs throughout.
_SteadySpan = tuple[int, int, tuple[int, ...]]
SAMPLING = ("none", "last", "every")


def limb_count(bits: int) -> int:
    return max(-(-bits // 32), 1)


def to_limbs(values: NDArray[Any], bits: int) -> Limbs:
    """Each value as a row of 32-bit words, the lowest first. Rows that are given as such pass through."""
    if values.ndim == 2:
        return values.astype(np.uint32, copy=False)
    if bits <= 32 and values.dtype != object:
        return values.astype(np.uint32)[:, None]
    if 32 < bits <= 64 and values.dtype == np.uint64:
        return np.ascontiguousarray(values, "<u8").view("<u4").reshape(-1, 2)
    wide = values if values.dtype == object else values.astype(np.uint64 if bits <= 64 else object)
    return np.stack(
        [((wide >> (32 * limb)) & (2**32 - 1)).astype(np.uint32) for limb in range(limb_count(bits))], axis=-1
    )


def from_limbs(limbs: Limbs) -> NDArray[Any]:
    kind = np.uint64 if limbs.shape[-1] <= 2 else object
    values = limbs[..., 0].astype(kind)
    for limb in range(1, limbs.shape[-1]):
        values |= limbs[..., limb].astype(kind) << (32 * limb)
    return values


@dataclass(frozen=True)
class PerTrial:
    """One value for each trial, held throughout the phase."""

    values: NDArray[Any]


@dataclass(frozen=True)
class Seeded:
    """The `trial_seeds` of these `trials`, held throughout the phase. The native engine computes them as it runs."""

    seed: int
    trials: range
    bits: int

    @cached_property
    def values(self) -> Limbs:
        return trial_seeds(self.seed, self.trials, self.bits)


@dataclass(frozen=True)
class PerCycle:
    """One value for each cycle, the same in every trial."""

    values: NDArray[Any]


@dataclass(frozen=True)
class HighFor:
    """1 for the first so many cycles of the phase, then 0. There is a count for each trial."""

    counts: Ints


@dataclass(frozen=True)
class ByChoice:
    """One value for each choice of the phase's `draw`."""

    values: tuple[int, ...]


Drive = int | PerTrial | Seeded | PerCycle | HighFor | ByChoice


@dataclass(frozen=True)
class Phase:
    """Inputs that are not named are 0. In a cycle the clock rises and falls; a sample is taken after that."""

    cycles: int
    inputs: Mapping[str, Drive] = field(default_factory=dict)
    sample: Literal["none", "last", "every"] = "none"
    draw: Draw | None = None
    # If it was cut from a longer phase, the cycles of that. An engine plans for the whole.
    whole: int | None = None


@dataclass(frozen=True)
class Job:
    """`trials` runs of a design from power-on. `phases` is read once, so it may stream."""

    phases: Iterable[Phase]
    watch: Sequence[str]
    trials: int = 1
    threads: int = 1
    # Told the cycles that were just finished, summed over the trials.
    clocked: Callable[[int], None] = no_progress
    # How many jobs like this one there are in all. The more, the longer an engine may spend on compiling.
    batches: int = 1


def counting_up(total: int, progress: Progress) -> Callable[[int], None]:
    """A `Job.clocked` that reports the share of `total`."""
    done = 0

    def clocked(cycles: int) -> None:
        nonlocal done
        done += cycles
        progress(min(done / max(total, 1), 1.0))

    return clocked


def _integers(values: NDArray[Any]) -> list[int]:
    return list((from_limbs(values) if values.ndim == 2 else values).tolist())


def values_of(phase: Phase, port: str, trial: int) -> NDArray[Any]:
    """What a port is driven with on each cycle of one trial's phase."""
    drive = phase.inputs.get(port, 0)
    if isinstance(drive, PerCycle):
        return from_limbs(drive.values) if drive.values.ndim == 2 else drive.values
    if isinstance(drive, ByChoice):
        assert phase.draw is not None
        return np.asarray(np.array(drive.values, object)[phase.draw.choices(trial, phase.cycles)])
    if isinstance(drive, HighFor):
        return np.asarray(np.arange(phase.cycles) < drive.counts[trial])
    return np.full(phase.cycles, _held(drive, trial, 0), object)


def _held(drive: int | PerTrial | Seeded | HighFor, trial: int, cycle: int) -> int:
    if isinstance(drive, HighFor):
        return int(cycle < drive.counts[trial])
    return drive if isinstance(drive, int) else _integers(drive.values[trial : trial + 1])[0]


def runs_of(phase: Phase, trial: int, inputs: Mapping[str, int]) -> Iterator[_SteadySpan]:
    """One trial's phase, for the engines that take a trial at a time. `inputs` gives each port's width."""
    drives: list[Any] = [phase.inputs.get(port, 0) for port in inputs]
    changes: Sequence[int]
    if any(isinstance(drive, PerCycle | ByChoice) for drive in drives):
        changes = range(phase.cycles)
        columns = [values_of(phase, port, trial)[: phase.cycles].tolist() for port in inputs]
    else:
        falls = {int(drive.counts[trial]) for drive in drives if isinstance(drive, HighFor)}
        changes = [cycle for cycle in sorted({0, *falls}) if cycle < phase.cycles]
        columns = [[_held(drive, trial, cycle) for cycle in changes] for drive in drives]
    wrapped = [[value % 2**width for value in column] for column, width in zip(columns, inputs.values(), strict=True)]
    rows = zip(changes, zip(*wrapped, strict=True) if wrapped else [()] * len(changes), strict=True)
    firsts = [next(same) for _, same in groupby(rows, key=itemgetter(1))]
    for (first, values), (end, _) in pairwise([*firsts, (phase.cycles, ())]):
        is_skipped = phase.sample == "last" and end < phase.cycles
        yield end - first, 0 if is_skipped else SAMPLING.index(phase.sample), values


def gathered(rows: Sequence[Sequence[Sequence[int]]], widths: Mapping[str, int]) -> Samples:
    """Samples from `rows[trial][sample][port]`."""
    table = np.array(rows, object).reshape(len(rows), -1, len(widths))
    return {
        name: table[..., index].astype(np.uint64 if width <= 64 else object)
        for index, (name, width) in enumerate(widths.items())
    }
