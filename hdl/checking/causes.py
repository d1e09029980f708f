"""Faults of a generator that can be shown, and that would make a circuit differ from its machine.

They are ranked by whether they touch the draws that the state really uses under this workload. A fault in bits that
were not seen in use comes last, and is left out if the whole workload was watched.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from fsm.base.errors import LimitError, quoted
from fsm.base.known import Known
from fsm.model.workload import Event, Run, Workload
from fsm.questions.distribution import distribution
from hdl.checking.embedding import GENERATOR
from hdl.checking.trials import CircuitTrials
from hdl.checking.used_draws import BURST, DrawnBit, relations, used_draws
from hdl.extraction.held_draws import first_reuse
from hdl.extraction.levels import pasted
from hdl.frontend.variables import Tap
from hdl.sim.batches import histogram_of
from hdl.sim.fit import goodness_of_fit

# A fair bit is this many standard deviations off less than once in 10^8. Pairs are many, and so need more.
_DEVIATIONS, _PAIR_DEVIATIONS = 6, 9
# Two bits are taken for the same if they agree in so many trials that use both.
_FEWEST_ALIKE = 40
# With fewer states than this on its cycle, a generator shows every other fault too.
_TINY_PERIOD = 64
_START_TRIALS, _WATCHED_CLOCKS = 4096, 2**16


@dataclass(frozen=True)
class Cause:
    """`kind` is one word for scripts, and `text` a sentence for people."""

    kind: str
    text: str

    def __str__(self) -> str:
        return self.text


def _deviations(bit: DrawnBit, among: int) -> float:
    trials, ones = among.bit_count(), (bit.values & among).bit_count()
    # The 1 keeps a rare bit from seeming far off.
    return float(abs(ones - bit.chance * trials) / (trials * bit.chance * (1 - bit.chance) + 1) ** 0.5)


def _is_biased(bit: DrawnBit, everyone: int) -> bool:
    """Among the trials that use it alone, a bit would also seem biased if it only repeated an earlier one."""
    return _deviations(bit, everyone) > _DEVIATIONS and _deviations(bit, bit.uses) > _DEVIATIONS / 2


def _bias(biased: list[DrawnBit], everyone: int) -> Iterator[Cause]:
    if not biased:
        return
    worst, trials = max(biased, key=lambda bit: _deviations(bit, everyone)), everyone.bit_count()
    share = worst.values.bit_count() / trials
    if share in (0, 1):
        on = quoted(worst.input)
        yield Cause("constant", f"{worst.tap} is always {share:.0f} on {on}: its generator is off, stuck or not fed")
        return
    often = Known.within(share, 2 * (share * (1 - share) / trials) ** 0.5).percent()
    if worst.chance == 0.5:
        yield Cause("bias", f"{worst.tap} is no fair bit: it is 1 in {often} of the draws; name the bits behind it")
    else:
        yield Cause("bias", f"{worst.tap} is 1 in {often} of the draws, and --chance says {worst.chance:.4g}")


def _pairs(bits: list[DrawnBit]) -> Iterator[tuple[DrawnBit, DrawnBit]]:
    """The nearest come first."""
    by_turn: dict[int, list[DrawnBit]] = {}
    for bit in bits:
        by_turn.setdefault(bit.turn, []).append(bit)
    for lag in range(BURST):
        for second in bits:
            for first in by_turn.get(second.turn - lag, []):
                if first is second:
                    break
                yield first, second


def _most_alike(bits: list[DrawnBit]) -> tuple[DrawnBit, DrawnBit] | None:
    """A pair that is equal or inverse in all trials that use both, or else in far more than half of them.

    Two bits of one draw are judged when they are first used. Later, earlier draws may have selected the trials.
    """
    best, most, judged = None, float(_PAIR_DEVIATIONS), set[tuple[Tap, Tap, str]]()
    for first, second in _pairs(bits):
        both = first.uses & second.uses
        if (trials := both.bit_count()) < _FEWEST_ALIKE or second.values & both in (0, both):
            continue
        if first.turn == second.turn:
            if (pair := (first.tap, second.tap, first.input)) in judged:
                continue
            judged.add(pair)
        unequal = ((first.values ^ second.values) & both).bit_count()
        if unequal in (0, trials):
            return first, second
        if (deviations := abs(2 * unequal - trials) / trials**0.5) > most:
            best, most = (first, second), deviations
    return best


def _overlap(first: DrawnBit, second: DrawnBit) -> Cause:
    lag, both = second.clock - first.clock, first.uses & second.uses
    unequal = ((first.values ^ second.values) & both).bit_count() / both.bit_count()
    often = "" if unequal in (0, 1) else f" in {max(unequal, 1 - unequal):.0%} of the draws"
    if not lag:
        return Cause("copy", f"{first.tap} and {second.tap} are one bit{often}, not two that are independent")
    if first.tap == second.tap and second.turn == first.turn + 1 and unequal < 0.5:
        text = f"{first.tap} does not change on {quoted(first.input)}{often}; step the generator there"
        return Cause("held", f"successive draws overlap: {text}")
    earlier = "one clock" if lag == 1 else f"{lag} clocks"
    return Cause(
        "overlap",
        f"successive draws overlap: {second.tap} is {'the inverse of ' if unequal > 0.5 else ''}{first.tap} of "
        f"{earlier} earlier{often}; make the generator give {second.width} new bit{'s' * (second.width > 1)} "
        f"{'on each clock' if lag == second.turn - first.turn else 'for each draw'}",
    )


def _relation(bits: list[DrawnBit], trials: int) -> Iterator[Cause]:
    # With nearly as many bits as trials, a relation would turn up by chance.
    for place, *_ in islice(relations([bit.values for bit in bits[: trials // 2]], trials), 1):
        bit = bits[place]
        among = f"{bit.turn + 1} successive draws" if bit.turn else "the same draw"
        text = f"{bit.tap} is an XOR of other bits of {among} on {quoted(bit.input)}; use a longer generator"
        yield Cause("linear", text)


def _faults(bits: list[DrawnBit], trials: int) -> tuple[list[Cause], list[Cause]]:
    """Those of single bits and pairs, and those of larger sets, which any short generator has."""
    if not bits:
        return [], []
    everyone = 2**trials - 1
    biased = [bit for bit in bits if _is_biased(bit, everyone)]
    fair = [bit for bit in bits if bit.chance == 0.5 and _deviations(bit, everyone) <= _DEVIATIONS]
    if pair := _most_alike(fair):
        # Where earlier draws decide when the next comes, a bit that repeats one of them seems biased from then on.
        firsts = {bit.tap: bit for bit in reversed(bits)}
        return [*_bias([bit for bit in biased if firsts[bit.tap] in biased], everyone), _overlap(*pair)], []
    return list(_bias(biased, everyone)), list(_relation(fair, trials))


def _generator_steps(trials: CircuitTrials) -> int:
    """How often the generator steps in one trial, judged by its start."""
    generator, run = trials.harness.generator, trials.first(_WATCHED_CLOCKS).sampled(1, 0)
    states = run.watched([GENERATOR], range(1), list(run.driver.phases(0, range(1), "every")))[GENERATOR][0]
    data = states & generator.mask_of(generator.stepping.data if generator.stepping else generator.moving)
    return int(np.count_nonzero(data[1:] != data[:-1])) * trials.steps // max(run.steps, 1)


def _stuck(trials: CircuitTrials) -> Iterator[Cause]:
    generator, found = trials.harness.generator, trials.states.period
    if generator.stuck:
        name = generator.called(generator.stuck)
        yield Cause("stuck", f"the generator {name} is stuck: reset puts it in a state that it never leaves")
    elif found and found.period == 1 and found.tail:
        yield Cause("stuck", f"the generator {found.name} is stuck after {found.counted(found.tail)}, for ever")


def too_short(trials: CircuitTrials) -> Iterator[Cause]:
    found = trials.states.period
    if not found or found.period is None or found.period == 1:
        return
    if found.period < (steps := _generator_steps(trials)):
        taken = f"has {trials.steps:,}" if found.unit == "clocks" else f"takes about {steps:,}"
        yield Cause("period", f"the generator repeats after {found.counted(found.period)}, and the workload {taken}")
    if found.period < max(trials.count, _START_TRIALS):
        yield Cause("small", f"a generator with a period of {found.period:,} allows only so many different runs")


def held_draw(trials: CircuitTrials) -> Iterator[Cause]:
    """`extract` would take this draw as held."""
    logic = trials.harness.logic
    try:
        reuse = first_reuse(logic)
    except LimitError:
        return
    if reuse and not reuse.original and reuse.input in trials.driver.workload.events_by_input():
        name = logic.net_with(reuse.bits[0])
        yield Cause(
            "held",
            f"the draw {quoted(name)} can be used again before its generator steps, as on {quoted(reuse.input)}; "
            f"step it there, or if that is meant, give {pasted('--held', name)} in place of --random",
        )


def _start(trials: CircuitTrials) -> Iterator[Cause]:
    machine = trials.harness.machine
    codes = trials.first(1).sampled(_START_TRIALS, 0).paths(range(_START_TRIALS), 0)[:, 0]
    at_first = distribution(machine, Workload(Run(Event(machine.inputs[0]), 0)))
    if goodness_of_fit(histogram_of(codes), at_first).agrees is False:
        yield Cause("start", "the state takes random bits during reset, when the generator gives none that are fresh")


def likely_causes(trials: CircuitTrials) -> list[Cause]:
    """The likeliest first, and each kind once."""
    seen, length, found = used_draws(trials), list(too_short(trials)), trials.states.period
    plain, subtle = _faults([bit for bit in seen.bits if bit.uses], seen.trials)
    is_tiny = found is not None and found.period is not None and found.period < _TINY_PERIOD
    ranked = [*_stuck(trials), *(length if is_tiny else ()), *held_draw(trials)]
    # A start from held bits is as poor as their generator, so it is a fault of its own only if that is sound.
    start = list(_start(trials))
    ranked += [*plain, *start] if trials.harness.logic.wiring.gates.held else [*start, *plain]
    ranked += [*length, *subtle]
    if not seen.is_whole:
        for causes in _faults([bit._replace(uses=2**seen.trials - 1) for bit in seen.bits], seen.trials):
            ranked += causes
    kinds: dict[str, Cause] = {}
    for cause in ranked:
        kinds.setdefault(cause.kind, cause)
    return list(kinds.values())
