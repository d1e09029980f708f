"""Tests that what a circuit does on one clock tells no more about later clocks than its machine says.

An output that is drawn anew on each clock forgets its past. So it has the right chance at every count, even if it
holds on just every eighth clock. This looks at the clocks that come 1, 2, ... after anything happened. That
choice depends only on the past, so the test in `moves` is valid for those clocks too.
"""

import math
from collections.abc import Iterator

import numpy as np

from fsm.base.arrays import Flags
from fsm.base.errors import quoted
from fsm.base.text import quantity
from hdl.checking.moves import TILTS, Happening, chances_along, entering, evidence, rising
from hdl.checking.trials import CircuitTrials
from hdl.sim.fit import SIGNIFICANCE, Failure
from hdl.sim.subjects import Subjects

_MOST_CLOCKS, _LAGS = 1024, 32
# The clocks of all trials together: so many for each trial of the check, within these limits.
_PER_TRIAL, _USUAL_TOTAL, _MOST_TOTAL = 8, 2**15, 2**17
# They take at most this share of a generator's cycle, so that few draws count twice.
# But they get so many clocks in any case, since a cycle that repeats within those is a pattern itself.
_SHARE_OF_CYCLE, _LEAST_TOTAL = 8, 512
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


def _total_clocks(trials: CircuitTrials) -> int:
    wanted, found = min(max(_PER_TRIAL * trials.count, _USUAL_TOTAL), _MOST_TOTAL), trials.states.period
    return min(wanted, max(found.period // _SHARE_OF_CYCLE, _LEAST_TOTAL)) if found and found.period else wanted


def _delayed(did: Flags, lag: int) -> Flags:
    return np.pad(did, [(0, 0), (lag, 0)])[:, : did.shape[1]]


def strongest_pattern(trials: CircuitTrials, subjects: Subjects) -> list[Failure]:
    """That of the first clocks of some trials, if there is any."""
    machine, total = trials.harness.machine, _total_clocks(trials)
    if (clocks := min(trials.steps, _MOST_CLOCKS, total)) < 2:
        return []
    runs, happenings = trials.some(total // clocks), list(_happenings(trials, subjects))
    codes = runs.paths(range(runs.count), clocks).astype(np.int64)
    states = np.searchsorted(machine.codes, codes).clip(max=machine.states - 1)
    inputs = runs.inputs(range(runs.count), clocks, machine.inputs)
    did = [happens(states[:, :-1], states[:, 1:]) for _, _, happens in happenings]
    chances = [chances_along(machine, happens, states, inputs) for _, _, happens in happenings]
    logarithms = np.array(list(map(evidence, did, chances)), np.float32).reshape(len(did), len(TILTS), -1)
    # [what happened before][what happens now][tilt][lag], summed over the clocks that this lag chooses.
    delays = (np.array([_delayed(own, lag).ravel() for lag in range(1, _LAGS + 1)], np.float32) for own in did)
    sums = np.array([logarithms @ each.T for each in delays])
    if (p_value := math.exp(-max(sums.max(), 0)) * sums.size) >= _LEVEL:
        return []
    before, now, _, lag = map(int, np.unravel_index(sums.argmax(), sums.shape))
    chosen, (cause, how, _), (name, verb, _) = _delayed(did[before], lag + 1), happenings[before], happenings[now]
    again = "it does so again" if before == now else f"{quoted(name)} {verb}"
    text = (
        f"{quantity(lag + 1, 'clock')} after {quoted(cause)} {how}, {again} {did[now][chosen].sum():,} times "
        f"in {chosen.sum():,}, where {chances[now][chosen].sum():,.4g} were to be expected"
    )
    return [Failure("sequence", name, clocks, p_value, text)]
