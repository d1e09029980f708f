"""Tests that what a circuit does on one clock tells no more about later clocks than its machine says.

An output that is drawn anew on each clock forgets its past. So it has the right chance at every count, even if it
holds on just every eighth clock. This looks at the clocks that come 1, 2, ... after it held. That choice depends only
on the past, so the test in `moves` is valid for those clocks too.
"""

import math
from collections.abc import Iterator

import numpy as np

from fsm.base.errors import quoted
from fsm.base.text import quantity
from hdl.checking.moves import TILTS, Happening, chances_along, entering, evidence, rising
from hdl.checking.trials import CircuitTrials
from hdl.sim.fit import SIGNIFICANCE, Failure
from hdl.sim.subjects import Subjects

_TRIALS, _CLOCKS, _LAGS = 512, 64, 8
# Together the trials take at most this share of a generator's cycle, so that few draws count twice.
# But they get so many clocks in any case, since a cycle that repeats within those is a pattern itself.
_SHARE_OF_CYCLE, _FEWEST_CLOCKS = 1 / 8, 256
# So far below the level of the other tests that it adds nothing to their false alarms.
_LEVEL = SIGNIFICANCE / 100


def _happenings(trials: CircuitTrials, subjects: Subjects) -> Iterator[tuple[str, str, Happening]]:
    """A name, what it does, and on which moves."""
    machine, logic = trials.harness.machine, trials.harness.logic
    for subject, flags in subjects.items():
        if subject.kind == "output":
            yield subject.name, "holds", entering(flags)
    if not logic.wiring.recorded_state:
        values = machine.codes & (2 ** len(logic.value) - 1)
        yield logic.wiring.state, "rises", rising(values)
        yield logic.wiring.state, "falls", rising(-values)


def first_pattern(trials: CircuitTrials, subjects: Subjects) -> list[Failure]:
    """The strongest pattern in the first clocks of some trials, if there is one."""
    machine, found, clocks = trials.harness.machine, trials.states.period, min(trials.steps, _CLOCKS)
    cycle = found.period if found and found.period else math.inf
    if clocks < 2:
        return []
    count = int(min(_TRIALS, max(_SHARE_OF_CYCLE * min(cycle, 2**64), _FEWEST_CLOCKS) / clocks))
    runs, happenings = trials.some(count), list(_happenings(trials, subjects))
    codes = runs.paths(range(count), clocks).astype(np.int64)
    states = np.searchsorted(machine.codes, codes).clip(max=machine.states - 1)
    inputs, failures = runs.inputs(range(count), clocks, machine.inputs), []
    for name, verb, happens in happenings:
        did, chances = happens(states[:, :-1], states[:, 1:]), chances_along(machine, happens, states, inputs)
        logarithms = evidence(did, chances)
        for lag in range(1, min(_LAGS + 1, clocks)):
            chosen = did[:, :-lag]
            strongest = logarithms[:, :, lag:][:, chosen].sum(axis=1).max()
            if (p_value := float(np.exp(-max(strongest, 0))) * len(TILTS) * _LAGS * len(happenings)) < _LEVEL:
                seen, meant = did[:, lag:][chosen].sum(), chances[:, lag:][chosen].sum()
                text = (
                    f"{quantity(lag, 'clock')} after {quoted(name)} {verb}, it does so again {seen:,} times "
                    f"in {chosen.sum():,}, where {meant:,.4g} were to be expected"
                )
                failures.append(Failure("sequence", name, clocks, p_value, text))
    return sorted(failures, key=lambda failure: failure.p_value)[:1]
