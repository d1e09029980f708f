"""Removing the states of one class in blocks, so that matrix products do the work. Nothing here subtracts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsm.analysis.linear.nested_dissection import Dissection, dissect
from fsm.analysis.linear.state_reduction import STICKY, Chain, DoublesExhausted, Factors, Round, singly, thinned
from fsm.base import limits
from fsm.base.arrays import Floats, Ints
from fsm.base.errors import LimitError
from fsm.base.progress import Progress

_BLOCK = 384
_SMALL_BLOCK = 32
# Rows updated by one product. This bounds its scratch memory, and the wait for Ctrl-C.
_ROWS = 1024
# A front hands this many sticky states on to its parent, and up to the second number if doubles force it to.
_SPARED = 16
_MOST_SPARED = 1024
# A second order of removal is tried past these multiply-adds, in all and for each state, and up to so many moves.
_SECOND_TRY = 3e10
_SECOND_TRY_PER_STATE = 2e6
_SECOND_TRY_MOVES = 2**21


def visits_before_exit(moves: Floats, exits: Floats) -> Floats:
    """The mean steps in each state from each state, for one full matrix or a stack. The diagonal is ignored."""
    size = exits.shape[-1]
    if size <= _SMALL_BLOCK:
        rows = np.concatenate([moves, exits[..., None], np.broadcast_to(np.eye(size), moves.shape)], axis=-1)
        for pivot in range(size):
            # Columns before these are done with, and those after them are still 0 in the pivot's row.
            live = rows[..., pivot + 1 : pivot + size + 2]
            row = live[..., pivot, :]
            row = row / row[..., : size - pivot].sum(axis=-1, keepdims=True)
            live += rows[..., pivot, None] * row[..., None, :]
            live[..., pivot, :] = row
        return rows[..., size + 1 :].copy()
    half = size // 2
    across, into = moves[..., :half, half:], moves[..., half:, :half]
    first = visits_before_exit(moves[..., :half, :half], exits[..., :half] + across.sum(axis=-1))
    out, back = first @ across, into @ first
    later_exits = exits[..., half:] + (back @ exits[..., :half, None])[..., 0]
    second = visits_before_exit(moves[..., half:, half:] + into @ out, later_exits)
    returns = second @ back
    return np.block([[first + out @ returns, out @ second], [returns, second]])


class Plan(NamedTuple):
    """How a class will be solved: `rounds` that are done, then the `dissection` of the `chain` that they left."""

    rounds: list[Round]
    chain: Chain
    dissection: Dissection


def plan_for(chain: Chain) -> Plan:
    """Dissection suits grids. Where it does badly, first removing the states with the fewest moves may not."""
    plan = Plan([], chain, dissect(chain.moves))
    if plan.dissection.work > max(_SECOND_TRY, _SECOND_TRY_PER_STATE * len(chain.states)):
        rounds, smaller = thinned(chain, max(_SECOND_TRY_MOVES, chain.moves.nnz))
        if rounds and (other := dissect(smaller.moves)).work < plan.dissection.work:
            return Plan(rounds, smaller, other)
    return plan


def check_memory(numbers: int, states: int) -> None:
    if numbers > limits.HELD_NUMBERS:
        raise LimitError(
            f"solving this chain passes the limit of 2^29 numbers in memory (4 GiB): {states:,} of its states "
            "are too closely linked; give a number of events instead"
        )


class Meter:
    """Refuses `plans` that cannot finish, and then turns the work done on them into progress."""

    def __init__(self, plans: Sequence[Plan], progress: Progress) -> None:
        numbers = sum(plan.dissection.numbers for plan in plans)
        scratch = max((plan.dissection.scratch for plan in plans), default=0)
        check_memory(numbers + scratch, sum(len(plan.chain.states) for plan in plans))
        self._total = sum(plan.dissection.work for plan in plans)
        self._done, self._progress = 0.0, progress

    def add(self, work: float) -> None:
        self._done += work
        self._progress(min(self._done / self._total, 1.0))


class _Remainder(NamedTuple):
    """What a front leaves: the moves among some states, of which the first are `spared` ones of its own."""

    states: Ints
    moves: Floats
    spared: int


class _Removal:
    """One pass over the fronts of a chain."""

    def __init__(self, chain: Chain, meter: Meter) -> None:
        self.rounds: list[Round] = []
        self.names, self.exits, self.meter = chain.states, chain.exits.copy(), meter
        # The moves of the whole chain that one step stands for, once other states are removed.
        self.jumps = chain.moves.sum(axis=1) + chain.exits

    def _remove_block(self, states: Ints, moves: Floats, size: int, most_jumps: float, work: float) -> bool:
        """Remove the first `size` states, unless the chain would stay among them for over `most_jumps`."""
        gone, kept, across = states[:size], states[size:], moves[:size, size:]
        with np.errstate(all="ignore"):
            visits = visits_before_exit(moves[:size, :size], self.exits[gone] + across.sum(axis=1))
            jumps = visits @ self.jumps[gone]
        if not jumps.max() <= most_jumps:
            return False
        into, out = moves[size:, :size].copy(), visits @ across
        self.rounds.append(Round(self.names[gone], self.names[kept], visits, into, out))
        self.exits[kept] += into @ (visits @ self.exits[gone])
        self.jumps[kept] += into @ jumps
        tops = range(0, max(len(kept), 1), _ROWS)
        for top in tops:
            moves[size + top : size + top + _ROWS, size:] += into[top : top + _ROWS] @ out
            self.meter.add(work / len(tops))
        return True

    def remove(self, states: Ints, moves: Floats, own: int, work: float) -> _Remainder:
        """Remove the first `own` states of a full matrix, except for sticky ones. Both arrays are overwritten."""
        work_per_cube = work / max(len(states) ** 3 - (len(states) - own) ** 3, 1)
        size, spared = _BLOCK, 0
        while own:
            size = min(size, own)
            most_jumps = STICKY if spared < _SPARED else limits.LARGEST
            share = work_per_cube * (len(states) ** 3 - (len(states) - size) ** 3)
            if self._remove_block(states, moves, size, most_jumps, share):
                states, moves, own = states[size:], moves[size:, size:], own - size
                size = min(2 * size, _BLOCK)
            elif size > 1:
                size //= 2
            elif spared == _MOST_SPARED:
                raise DoublesExhausted
            else:
                own, spared = own - 1, spared + 1
                for array in (states, moves, moves.T):
                    array[[0, own]] = array[[own, 0]]
        return _Remainder(states, moves.copy(), spared)


def _add_at(moves: Floats, places: Ints, more: Floats) -> None:
    for top in range(0, len(places), _SMALL_BLOCK):
        rows = slice(top, top + _SMALL_BLOCK)
        np.add.at(moves.ravel(), (places[rows, None] * len(moves) + places).ravel(), more[rows].ravel())


def factored(plan: Plan, meter: Meter, survivors: int = 0) -> Factors:
    """Carry out a plan. A class without exits needs one of its states as a survivor."""
    removal, entries = _Removal(plan.chain, meter), plan.chain.moves.tocoo()
    place = np.zeros(len(plan.chain.states), np.int64)
    passed_up: dict[int, list[_Remainder]] = {}
    for number, front in plan.dissection.fronts.items():
        below = passed_up.pop(number, [])
        states = np.concatenate([front.own, *(each.states[: each.spared] for each in below), front.border])
        place[states] = np.arange(len(states))
        moves = np.zeros((len(states), len(states)))
        moves[place[entries.row[front.moves]], place[entries.col[front.moves]]] = entries.data[front.moves]
        while below:
            child = below.pop()
            _add_at(moves, place[child.states], child.moves)
        remainder = removal.remove(states, moves, len(states) - len(front.border), front.work)
        passed_up.setdefault(front.parent, []).append(remainder)
    left = remainder.states
    if len(left) < survivors:
        raise DoublesExhausted
    last_rounds, rest = singly(removal.names[left], remainder.moves, removal.exits[left], survivors)
    return Factors(plan.rounds + removal.rounds + last_rounds, rest)
