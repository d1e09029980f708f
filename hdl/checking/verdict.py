"""The result of `check`: the circuit as it is meant, beside the circuit as it runs."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fsm.base.known import Known
from fsm.model.machine import Machine
from fsm.results.distribution import Distribution
from hdl.checking.causes import Cause, too_short
from hdl.checking.equivalence import Difference
from hdl.checking.from_reset import ResetRun
from hdl.checking.generator.periods import Period
from hdl.checking.trials import CircuitTrials
from hdl.sim.fit import Failure, Fit, judged
from hdl.sim.results import Simulation

if TYPE_CHECKING:
    from hdl.sim.waves import Waveform

# A figure from the trials is given within this many standard errors.
_ERRORS = 2


class Pair(NamedTuple):
    """A figure as it is `meant`, which is exact, and as it was `seen`, within two standard errors or counted."""

    meant: Known
    seen: Known


def _share(hits: int, trials: int) -> Known:
    """Wilson's interval, which has a width even where no trial or every trial hit."""
    weight = trials + _ERRORS**2
    middle = (hits + _ERRORS**2 / 2) / weight
    spread = _ERRORS * math.sqrt(hits * (trials - hits) / trials + _ERRORS**2 / 4) / weight
    return Known(hits / trials, max(middle - spread, 0.0), min(middle + spread, 1.0))


@dataclass(frozen=True)
class Gap:
    """How far the trials are from the machine.

    `distance` is the share of the trials that would have to end elsewhere (the total variation), and `noise`
    what chance alone would make it. `mean` is that of the estimate, and `labels` has the chance of each label.
    `impossible` counts the trials that ended in a code which the machine lacks; the last two leave them out.
    """

    distance: float
    noise: float
    mean: Pair
    labels: dict[str, Pair]
    impossible: int

    @staticmethod
    def between(histogram: dict[int, int], law: Distribution, machine: Machine, is_count: bool = False) -> "Gap":
        """With `is_count`, the histogram is of every run that there is, and has no error."""
        trials, chances = sum(histogram.values()), law.probabilities
        counts = np.array([histogram.get(code, 0) for code in machine.codes.tolist()])
        impossible, inside = trials - int(counts.sum()), max(int(counts.sum()), 1)
        distance = (float(np.abs(counts / trials - chances).sum()) + impossible / trials) / 2
        # The mean size of a normal error, and no more than that of a rare outcome.
        errors = np.minimum(np.sqrt(2 / math.pi * np.abs(chances * (1 - chances)) / trials), 2 * chances)

        share = (lambda hits, total: Known.exactly(hits / total)) if is_count else _share
        labels = {
            label: Pair(law.occupancy.known_total(np.flatnonzero(flags)), share(int(counts[flags].sum()), inside))
            for label, flags in machine.labels.items()
        }
        average = float(counts @ machine.estimates) / inside
        error = _ERRORS * math.sqrt(float(counts @ (machine.estimates - average) ** 2)) / inside
        mean = Pair(law.moments.mean, Known.relatively(average, 1e-14) if is_count else Known.within(average, error))
        return Gap(distance, 0.0 if is_count else float(errors.sum()) / 2, mean, labels, impossible)


@dataclass(frozen=True, eq=False)
class Check(Simulation):
    """A Simulation of a user's circuit against its own `machine`, whose law after the workload is `expected`.

    `p_value`, `failures`, `histogram`, `codes`, `coverage` and `cautions` are as there, but also cover the random
    bits. `agrees` also needs the run `from_reset` to agree.
    If there was one trial from each state of the `generator`, `phases` is their number; past 2^24 of them, `codes` is
    empty. `gap` says how far apart the two are, and `causes` why, if they disagree and a reason can be shown. With a
    `reference` to compare with, `equivalent` is True or False, and `difference` is the first place at which they part.
    `waveform` is the first trial, if it was asked for. As a truth value, a Check is whether all of it passed.
    """

    machine: Machine
    # The clock, and each reset with its active level.
    clock: str
    resets: dict[str, int]
    # Runs the same trials again, for a report.
    trials: CircuitTrials = field(repr=False)
    from_reset: ResetRun
    generator: Period | None
    phases: int | None
    # What the random bits themselves showed, or else the sequences of the trials.
    _known: list[Failure] = field(repr=False)
    causes: list[Cause] = field(default_factory=list)
    reference: Machine | None = None
    difference: Difference | None = None
    waveform: "Waveform | None" = field(default=None, repr=False)
    # Those that were given while it was made.
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def fit(self) -> Fit:
        return judged(self.looks, self._known)

    @cached_property
    def _of_generator(self) -> list[str]:
        generator, causes = self.trials.harness.generator, too_short(self.trials) if self.agrees else ()
        cautions = [f"{cause}; the machine's draws never do" for cause in causes if cause.kind == "period"]
        if generator.seeded:
            is_undefined = not set(generator.seeded).isdisjoint(generator.undefined)
            fault = "is undefined after reset" if is_undefined else "sticks in the state that reset gives it"
            name = generator.called(generator.seeded)
            cautions.append(f"the generator {name} {fault}, unless it is seeded; the trials take it as seeded")
        return cautions

    @property
    def cautions(self) -> list[str]:
        return [*super().cautions, *self._of_generator]

    @property
    def agrees(self) -> bool | None:
        return False if self.from_reset.counts and not self.from_reset.agrees else self.fit.agrees

    @cached_property
    def gap(self) -> Gap:
        return Gap.between(self.histogram, self.expected, self.machine, is_count=self.phases is not None)

    @property
    def has_gap(self) -> bool:
        """Whether the trials fail at the end, and the `gap` stands clear of its noise."""
        steps = self.expected.workload.steps
        is_at_end = any(failure.steps == steps and failure.is_of_histogram for failure in self.failures)
        return is_at_end and self.gap.distance > 2 * self.gap.noise

    @property
    def equivalent(self) -> bool | None:
        return None if self.reference is None else self.difference is None

    def __bool__(self) -> bool:
        return bool(self.agrees) and self.difference is None
