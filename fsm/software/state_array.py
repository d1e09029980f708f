"""One explicit machine's share of a software bank: an array with a state in each cell."""

from functools import lru_cache

import numpy as np

from fsm.base.arrays import Floats, Ints
from fsm.base.errors import SmallregError, quoted
from fsm.bounds.lasso import Lasso
from fsm.methods.transient.stepping import destinations
from fsm.model.machine import Machine
from fsm.model.table import Table
from fsm.software import stepping
from fsm.software.stepping import Cells, Seed

_MOVES_PER_CALL = 10**7


def cell_type(states: int) -> np.dtype[np.unsignedinteger]:
    return np.dtype(np.min_scalar_type(states - 1))


def fresh_cells(machine: Machine, counters: int, random: np.random.Generator) -> Cells:
    starts = np.flatnonzero(machine.initial).astype(cell_type(machine.states))
    if len(starts) == 1:
        return np.full(counters, starts[0])
    return random.choice(starts, counters, p=machine.initial[starts])


@lru_cache(maxsize=8)
def single_moves(table: Table) -> tuple[Cells, Cells] | None:
    """Each state's threshold and next state, unless some state branches."""
    if np.any(np.diff(table.starts) > 1):
        return None
    following = np.arange(len(table.stay), dtype=cell_type(len(table.stay)))
    following[table.sources] = table.targets
    return np.rint(np.ldexp(table.leave, 63)).astype(np.uint64), following


@lru_cache(maxsize=8)
def wait_scales(table: Table) -> Floats:
    """The scale of the exponential wait whose whole part is the number of events that a state lets pass."""
    with np.errstate(divide="ignore"):
        return -1 / np.log1p(-np.minimum(table.leave, 1))


def jump(table: Table, cells: Cells, addresses: Ints, counts: Floats, seed: Seed) -> None:
    left, done = counts.copy(), 0
    arrays = wait_scales(table), table.leave, table.starts, table.targets, table.chances
    while done < len(addresses):
        done += stepping.jump_each(cells, addresses[done:], left[done:], *arrays, seed, _MOVES_PER_CALL)


def advance(table: Table, cells: Cells, addresses: Ints, events: int, seed: Seed) -> None:
    """The same number of events at each address."""
    if events == 1 and (moves := single_moves(table)):
        stepping.step_each(cells, addresses, *moves, seed)
    elif table.is_deterministic and events > len(table.stay):
        # Such a machine may cycle for ever, so look its destination up.
        reached = destinations(table, events)
        for address in addresses:
            cells[address] = reached[cells[address]]
    else:
        jump(table, cells, addresses, np.full(len(addresses), float(events)), seed)


def why_unmergeable(machine: Machine) -> str | None:
    if np.count_nonzero(machine.initial) > 1:
        return "it has several initial states"
    if machine.table().is_deterministic:
        return None
    if machine.birth is None:
        return "it branches or cycles, so a state does not tell which steps were taken"
    if np.any(np.diff(machine.birth.advance) > 0):
        return "its chance of advancing rises somewhere, so events that were skipped would be needed"
    return None


def merged(machine: Machine, ours: Cells, theirs: Cells, seed: Seed) -> Cells:
    """The cells of counters that have seen the events of both. The machine must be mergeable."""
    run = machine.birth or Lasso.of(machine)
    path = run.states
    position = np.full(machine.states, -1)
    position[path] = np.arange(len(path))
    one, other = position[ours], position[theirs]
    if min(one.min(), other.min()) < 0:
        raise SmallregError(
            f"cannot merge {quoted(machine.name)}: a counter is in a state that events alone never reach"
        )
    if isinstance(run, Lasso):
        total = one + other
        one = np.where(total < run.tail, total, run.tail + (total - run.tail) % run.cycle)
    else:
        stepping.merge_each(machine.table().leave[path], one, other, seed)
    return np.asarray(path[one], ours.dtype)
