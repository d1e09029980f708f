"""The start of a chain whose file gives none."""

import numpy as np

from fsm.base.errors import SmallregError, quoted
from fsm.methods.classes import closed_classes
from fsm.model.machine import Machine


def with_evident_start(machine: Machine, option: str = "--start") -> Machine:
    """The `machine` starts in its first state. That stands if it reaches all others; else the only one that does.

    Failing both, the first still serves if it can be left and every start has the same long run. Otherwise an answer
    would say more about the order of the rows than about the chain, so the error asks for `option`.
    A state that is neither left nor entered takes no part in this.
    """
    table, first = machine.table(), int(machine.initial.argmax())
    if np.count_nonzero(table.sources == first) == machine.states - 1:
        # As in a dense matrix, whose search would take much memory.
        return machine
    is_left, is_entered = (np.bincount(ends, minlength=machine.states) > 0 for ends in (table.sources, table.targets))
    takes_part, is_entrance = is_left | is_entered, is_left & ~is_entered
    if not (is_missed := takes_part & ~machine.reachable_from(machine.initial > 0)).any():
        return machine
    if np.count_nonzero(is_entrance) == 1 and machine.reachable_from(is_entrance)[takes_part].all():
        return machine.starting_at(int(machine.codes[is_entrance.argmax()]))
    if is_left[first] and sum(takes_part[members[0]] for members in closed_classes(table)) == 1:
        return machine
    start, missed = (quoted(machine.names.get(code, code)) for code in machine.codes[[first, int(is_missed.argmax())]])
    raise SmallregError(f"where does the chain start? Its first state, {start}, never reaches {missed}; give {option}")
