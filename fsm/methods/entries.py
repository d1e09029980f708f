"""Where a chain is when it has just entered some states from outside.

Entries count as often as they happen in the long run. If they die out, they count as often as they happen in all, and
then the start is one too.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Flags
from fsm.base.errors import LimitError, SmallregError
from fsm.base.known import UNDERFLOW
from fsm.base.progress import Progress
from fsm.methods.classes import Ends
from fsm.methods.transient import accuracy
from fsm.model.machine import Borrowed, Machine

# Of a total flow that is at least this, the parts that underflow are within its rounding.
_LEAST_FLOW = UNDERFLOW * 1e20


def _in_proportion(machine: Machine, weights: dict[int, Fraction]) -> Machine:
    total, initial = sum(weights.values()), np.zeros(machine.states)
    chances = {state: weight / total for state, weight in weights.items()}
    initial[list(chances)] = list(map(float, chances.values()))
    return replace(machine, initial=initial, spec=None, exact=Borrowed(machine.with_own_start, chances))


def on_entry(machine: Machine, chain: Machine, inside: Flags, progress: Progress) -> tuple[Machine, float]:
    """`machine`, started where the steps of its `chain` enter the states `inside`; and that start's relative error."""
    table, ends = chain.table(), Ends(chain, progress)
    enters = ~inside[table.sources] & inside[table.targets]
    recurs = bool(ends.recurrent[table.sources[enters]].any())
    enters &= (ends.recurrent if recurs else ends.transient)[table.sources]
    at_start = np.zeros(chain.states) if recurs else chain.initial * inside
    sources, targets = table.sources[enters], table.targets[enters]
    is_entry = (at_start > 0) | np.isin(np.arange(chain.states), targets)
    if not is_entry.any():
        raise SmallregError("these states are never entered, so no wait starts there")

    # Where all entries are alike, it does not matter how often they happen, and their fractions are known.
    if np.count_nonzero(is_entry) == 1:
        return _in_proportion(machine, {int(is_entry.argmax()): Fraction(1)}), 0.0
    if not len(sources) or (np.ptp(sources) == 0 and not at_start.any()):
        row = chain.exact_row(int(sources[0])) if len(sources) else chain.exact_start()
        return _in_proportion(machine, {state: chance for state, chance in row.items() if inside[state]}), 0.0

    spent = ends.shares() if recurs else ends.visits()
    flows = at_start + np.bincount(targets, spent[sources] * table.chances[enters], chain.states)
    if not _LEAST_FLOW <= (total := float(flows.sum())) <= limits.LARGEST:
        raise LimitError("how often these states are entered is outside the range of a double; choose others")
    # An entry that underflows can still happen, and so decide whether a goal is sure.
    entries = np.flatnonzero(is_entry)
    weights = map(Fraction, np.maximum(flows[entries] / total, 2 * limits.SMALLEST).tolist())
    rounding = 2 * accuracy.elimination_error(chain.states, chain.doubt)
    return _in_proportion(machine, dict(zip(entries.tolist(), weights, strict=True))), rounding
