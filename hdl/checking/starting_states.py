"""Gives each trial a state of the generator that the real reset and the real inputs lead to.

| The generator | A sample of its states | All states on its cycle |
|---|---|---|
| Has all states on one cycle, or is linear and has all but one | Random values | Counting |
| Is any other linear one, without control | Random jumps ahead | Jumps of 0, 1, 2, ... |
| Anything else | The scout | Running it |
"""

import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import count

import numpy as np

from fsm.base.errors import LimitError, SmallregError
from fsm.base.progress import Progress, no_progress
from fsm.base.text import count_text
from hdl.base import limits
from hdl.base.seeds import output_of
from hdl.checking.generator.affine_orbits import AffineOrbit, JumpTable
from hdl.checking.generator.orbits import SHORT_SEARCH, Orbit, orbit_of
from hdl.checking.generator.periods import period_of
from hdl.checking.generator.run_orbits import OrbitRunner, RunOrbit
from hdl.checking.harness import FIRST_DRAW, JUMP_PURPOSE, CircuitHarness, Load, own_seeds
from hdl.checking.scout import Scout, scout_design
from hdl.netlist.nodes import Bits
from hdl.sim.driving import Driver
from hdl.sim.netlist_design import NetlistDesign
from hdl.sim.stimulus import Limbs, PerTrial, limb_count, to_limbs

# For some trials, a call that gives their load. It can be pickled, so the work is done where the trials run.
StartingStates = Callable[[range], Callable[[], Load]]
# With so many bits, no trial will ever draw the one state that sticks.
_SURE_BITS = 60


def untouched(trials: range) -> Callable[[], Load]:
    return dict


@dataclass(frozen=True)
class _DataLoader:
    """Gives loads for the data, which is the lowest `width` of the generator's `bits`.

    The bits in the mask `settings` are those that only software gives a value, such as a key. In every trial they
    take that of `seeded`.
    """

    width: int
    bits: int
    settings: int
    seeded: int

    @property
    def _mask(self) -> int:
        return (1 << self.width) - 1

    def _limbs(self, value: int) -> Limbs:
        return to_limbs(np.array([value], object), self.bits)

    def loading(self, states: Limbs) -> Load:
        if missing := limb_count(self.bits) - states.shape[1]:
            states = np.pad(states, [(0, 0), (0, missing)])
        if settings := self.settings & ~self._mask:
            states = states | self._limbs(self.seeded & settings)
        return {"mask": self._mask | settings, "seed": PerTrial(states)}

    def only_settings(self, _: range) -> Load:
        return {"mask": self.settings, "seed": self.seeded} if self.settings else {}

    def at_random(self, seed: int, left_out: int | None, trials: range) -> Load:
        """Any value but the one that is `left_out`. A trial that gets that one draws again."""
        draws = (own_seeds(seed, purpose, trials, self.bits) for purpose in count(FIRST_DRAW))
        may_stick = left_out is not None and self.width < _SURE_BITS
        if not may_stick and not self.settings:
            # The native engine then computes the values as it runs.
            return {"mask": self._mask, "seed": next(draws)}
        mask = self._limbs(self._mask)
        states = next(draws).values & mask
        while left_out is not None and (is_stuck := (states == self._limbs(left_out)).all(axis=1)).any():
            states[is_stuck] = next(draws).values[is_stuck] & mask
        return self.loading(states)

    def counted(self, left_out: int | None, trials: range) -> Load:
        """Each value once. Counting from 1 leaves out 0, and an XOR turns that into the value that is `left_out`."""
        values = np.arange(trials.start, trials.stop, dtype=np.uint32)[:, None]
        return self.loading(values if left_out is None else (values + 1) ^ np.uint32(left_out))

    def jumped(self, table: JumpTable, trials: range) -> Load:
        return self.loading(table.states(trials))

    def replayed(self, runner: OrbitRunner, first: int, trials: range) -> Load:
        """The states that follow from `first`."""
        return self.loading(to_limbs(runner.trace(first, len(trials)), self.width))


def _on_demand(load: Callable[..., Load], *arguments: object) -> StartingStates:
    """`load` takes these `arguments`, and then the trials."""
    return lambda trials: partial(load, *arguments, trials)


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

    def _loader(self, data: Bits) -> _DataLoader:
        generator = self._generator
        settings = generator.mask_of(bit for bit in generator.seeded if bit in generator.settings)
        return _DataLoader(len(data), len(generator.layout), settings, generator.value_of(generator.layout))

    def sampled(self, driver: Driver, seed: int, trials: int) -> StartingStates:
        """For so many `trials`. The state of trial i depends on `seed` and i alone."""
        generator, orbit, stepping = self._generator, self._orbit, self._generator.stepping
        if not generator.moving:
            return _on_demand(self._loader(()).only_settings)
        if stepping and orbit and not stepping.control:
            loader = self._loader(stepping.data)
            if _fills(orbit, stepping.data):
                return _on_demand(loader.at_random, seed, _left_out(orbit, stepping.data))
            if isinstance(orbit, AffineOrbit):
                rng, size = random.Random(output_of(seed, JUMP_PURPOSE)), orbit.modulus.bit_length() + 16
                first, *jumps = (rng.getrandbits(size) for _ in range(1 + limits.TRIALS.bit_length()))
                return _on_demand(loader.jumped, JumpTable(orbit, first, jumps))
        if not driver.workload.steps:
            return untouched
        scout, loader = Scout(self._harness, self._scout_design, driver, seed, trials), self._loader(generator.layout)

        def scouted(own: range) -> Callable[[], Load]:
            # The scout is one run, so it cannot go where the trials go.
            return partial(loader.loading, scout.states(own))

        return scouted

    def every_phase(self) -> tuple[int, StartingStates]:
        """The number of states on the generator's cycle, and each of them once."""
        generator, orbit, stepping = self._generator, self._orbit, self._generator.stepping
        if not generator.moving:
            return 1, _on_demand(self._loader(()).only_settings)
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
        loader = self._loader(stepping.data)
        if _fills(orbit, stepping.data):
            return orbit.period, _on_demand(loader.counted, _left_out(orbit, stepping.data))
        if isinstance(orbit, AffineOrbit):
            jumps = [2**bit for bit in range(limits.PHASES.bit_length())]
            return orbit.period, _on_demand(loader.jumped, JumpTable(orbit, 0, jumps))
        return orbit.period, _checkpoints(orbit, loader)


def _checkpoints(orbit: RunOrbit, loader: _DataLoader) -> StartingStates:
    """Only the first state of each batch is found here. The batch runs on from that."""
    time, state = 0, orbit.entry

    def states(trials: range) -> Callable[[], Load]:
        nonlocal time, state
        if trials.start < time:
            time, state = 0, orbit.entry
        time, state = trials.start, orbit.runner.after(state, trials.start - time)
        return partial(loader.replayed, orbit.runner, state, trials)

    return states
