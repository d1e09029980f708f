"""Gives each trial a state of the generator that the real reset and the real inputs lead to.

| The generator | A sample of its states | All states on its cycle |
|---|---|---|
| Has all states on one cycle, or is linear and has all but one | Random values | Counting |
| Is any other linear one, without control | Random jumps ahead | Jumps of 0, 1, 2, ... |
| Anything else | The scout | Running it |
"""

import random
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import groupby

import numpy as np

from fsm.base.errors import LimitError, SmallregError
from fsm.base.progress import Progress, no_progress
from fsm.base.text import count_text
from hdl.base import limits
from hdl.base.seeds import output_of
from hdl.checking.generator.affine_maps import scattered
from hdl.checking.generator.affine_orbits import AffineOrbit, JumpTable
from hdl.checking.generator.periods import SHORT_SEARCH, Orbit, orbit_of, period_of
from hdl.checking.generator.run_orbits import RunOrbit
from hdl.checking.harness import FIRST_DRAW, JUMP_PURPOSE, CircuitHarness, Loads, own_seeds
from hdl.checking.scout import Scout, scout_design
from hdl.netlist.nodes import Bits
from hdl.sim.driving import Driver
from hdl.sim.netlist_design import NetlistDesign
from hdl.sim.stimulus import Drive, Limbs, PerTrial, limb_count, to_limbs

# For some trials, a call that gives their loads. It can be pickled, so the work is done where the trials run.
StartingStates = Callable[[range], Callable[[], Loads]]
# A trial draws again while it has the state that sticks, until that has a chance below 2 to the minus this.
_SURE_BITS = 60


def untouched(trials: range) -> Callable[[], Loads]:
    return list


def _random_values(seed: int, bits: int, mask: int, stuck: int | None, trials: range) -> Loads:
    draws = 1 if stuck is None else -(-_SURE_BITS // mask.bit_count())
    loads: list[dict[str, Drive]] = []
    for draw in range(draws):
        loads.append({"mask": mask, "seed": own_seeds(seed, FIRST_DRAW + draw, trials, bits)})
        if draw:
            loads[-1] |= {"redraw": 1, "stuck": stuck or 0}
    return loads


def _spread(values: Limbs, positions: Sequence[int], bits: int) -> Limbs:
    """`scattered` for each row, a run of neighbouring bits at a time."""
    if len(positions) == bits:
        return values
    words = np.zeros((limb_count(bits), len(values)), np.uint32)
    for _, run in groupby(enumerate(positions), lambda each: (each[1] - each[0], each[0] // 32, each[1] // 32)):
        (source, target), *others = run
        piece = (values[:, source // 32] >> (source % 32)) & np.uint32(2 ** (len(others) + 1) - 1)
        words[target // 32] |= piece << (target % 32)
    return words.T


def _counted(stuck: int | None, positions: Sequence[int], bits: int, trials: range) -> Limbs:
    first = trials.start + (stuck is not None)
    values = np.arange(first, first + len(trials), dtype=np.uint32)[:, None]
    return _spread(values ^ np.uint32(stuck) if stuck else values, positions, bits)


def _replayed(orbit: RunOrbit, first: int, positions: Sequence[int], bits: int, trials: range) -> Limbs:
    return _spread(to_limbs(orbit.runner.trace(first, len(trials)), len(positions)), positions, bits)


def _loads(mask: int, states: Callable[[range], Limbs], trials: range) -> Loads:
    return [{"mask": mask, "seed": PerTrial(states(trials))}]


def _on_demand(loads: Callable[[range], Loads]) -> StartingStates:
    return lambda trials: partial(loads, trials)


def _fills(orbit: Orbit, data: Bits) -> bool:
    """Whether every state is on the cycle, but for the fixed point of a linear generator."""
    is_maximal = isinstance(orbit, AffineOrbit) and len(data) > 1 and orbit.period == (1 << len(data)) - 1
    return is_maximal or orbit.period == 1 << len(data)


def _left_out(orbit: Orbit, data: Bits) -> int | None:
    """The state that an orbit which `_fills` its data lacks."""
    return orbit.fixed_point if isinstance(orbit, AffineOrbit) and orbit.period != 2 ** len(data) else None


class GeneratorStates:
    """The states of the generator in `harness`. `period` has the facts, or is None if there is no generator."""

    def __init__(self, harness: CircuitHarness, longest: int = SHORT_SEARCH, progress: Progress = no_progress) -> None:
        self._harness, self._generator = harness, harness.generator
        self._orbit_of = partial(orbit_of, self._generator, longest=longest, progress=progress)
        self._orbit = self._orbit_of(self._generator.stepping) if self._generator.moving else None
        self.period = period_of(self._generator, self._orbit) if self._generator.bits else None

    @cached_property
    def _scout_design(self) -> NetlistDesign:
        return scout_design(self._harness)

    def _with_seeded_settings(self, states: StartingStates) -> StartingStates:
        """A setting that only software gives a value, such as a key, has the same one in every trial."""
        generator = self._generator
        if not (mask := generator.mask_of(bit for bit in generator.seeded if bit in generator.settings)):
            return states
        first = {"mask": mask, "seed": generator.value_of(generator.bits)}
        return lambda trials: partial(_after, first, states(trials))

    def sampled(self, driver: Driver, seed: int, trials: int) -> StartingStates:
        """For so many `trials`. The state of trial i depends on `seed` and i alone."""
        generator, orbit, bits = self._generator, self._orbit, len(self._generator.bits)
        if not generator.moving:
            return self._with_seeded_settings(untouched)
        stepping, mask = generator.stepping, generator.mask_of(generator.moving)
        if stepping and orbit and not stepping.control:
            positions = generator.positions_of(stepping.data)
            if _fills(orbit, stepping.data):
                stuck = _left_out(orbit, stepping.data)
                loads = partial(_random_values, seed, bits, mask, stuck and scattered(stuck, positions))
                return self._with_seeded_settings(_on_demand(loads))
            if isinstance(orbit, AffineOrbit):
                rng, size = random.Random(output_of(seed, JUMP_PURPOSE)), orbit.modulus.bit_length() + 16
                first, *jumps = (rng.getrandbits(size) for _ in range(1 + limits.TRIALS.bit_length()))
                table = JumpTable(orbit, first, jumps, positions, bits)
                return self._with_seeded_settings(_on_demand(partial(_loads, mask, table.states)))
        if not driver.workload.steps:
            return untouched
        scout, everything = Scout(self._harness, self._scout_design, driver, seed, trials), 2**bits - 1
        return lambda own: partial(list, _loads(everything, scout.states, own))

    def every_phase(self) -> tuple[int, StartingStates]:
        """The number of states on the generator's cycle, and each of them once."""
        generator, orbit, stepping = self._generator, self._orbit, self._generator.stepping
        if not generator.moving:
            return 1, self._with_seeded_settings(untouched)
        if stepping and stepping.control:
            orbit = self._orbit_of(stepping := generator.whole_stepping)
        name = generator.called(generator.moving)
        if stepping is None or orbit is None:
            raise SmallregError(
                f"the generator {name} has no one cycle, since its course depends on the inputs or on the state; "
                "leave out --exact"
            )
        if orbit.period is None or orbit.period > limits.PHASES:
            size = "a period that was not found" if orbit.period is None else f"{count_text(orbit.period)} states"
            raise LimitError(f"--exact has a limit of 2^32 states on the cycle, and {name} has {size}; leave it out")
        bits, mask, positions = (
            len(generator.bits),
            generator.mask_of(stepping.data),
            generator.positions_of(stepping.data),
        )
        if _fills(orbit, stepping.data):
            states = _on_demand(
                partial(_loads, mask, partial(_counted, _left_out(orbit, stepping.data), positions, bits))
            )
        elif isinstance(orbit, AffineOrbit):
            table = JumpTable(orbit, 0, [2**bit for bit in range(limits.PHASES.bit_length())], positions, bits)
            states = _on_demand(partial(_loads, mask, table.states))
        else:
            assert isinstance(orbit, RunOrbit)
            states = _checkpoints(orbit, mask, positions, bits)
        return orbit.period, self._with_seeded_settings(states)


def _after(first: dict[str, int], others: Callable[[], Loads]) -> Loads:
    return [first, *others()]


def _checkpoints(orbit: RunOrbit, mask: int, positions: Sequence[int], bits: int) -> StartingStates:
    """Only the first state of each batch is found here. The batch runs on from that."""
    time, state = 0, orbit.entry

    def states(trials: range) -> Callable[[], Loads]:
        nonlocal time, state
        if trials.start < time:
            time, state = 0, orbit.entry
        time, state = trials.start, orbit.runner.after(state, trials.start - time)
        return partial(_loads, mask, partial(_replayed, orbit, state, positions, bits), trials)

    return states
