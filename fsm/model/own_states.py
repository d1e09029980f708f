"""A STATE of a machine that is put under traffic.

The product's code holds the phase too. But whoever names a machine and its traffic means that machine's own codes, in
any phase. So they are rewritten as conditions on its fields, which the product keeps.
"""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from fsm.base.errors import SmallregError, quoted
from fsm.model.fields import CODE, Register, field_values, is_condition, state_values
from fsm.model.machine import Machine
from fsm.model.product import AnyMachine, Product

# The field that a machine without any keeps its code in.
STATE = "state"
_COMPARED_CODE = re.compile(rf"(^|&&)\s*{CODE}(?=\s*[<>=!])")


def _one_state(machine: Register, code_or_name: int | str) -> str:
    (state,) = np.flatnonzero(machine.select(code_or_name))
    values = {name: field_values(machine, name) for name, _ in machine.fields} or {STATE: state_values(machine)}
    return " && ".join(f"{name}=={own[state]}" for name, own in values.items())


def _in_any_phase(machine: Register, product: Machine, state: int | str) -> str:
    if isinstance(state, str) and state in product.labels:
        return state
    if not isinstance(state, str) or state.isdigit() or state in machine.names.values():
        return _one_state(machine, state)
    fields = dict(machine.fields)
    if CODE in fields or not (is_condition(state) and _COMPARED_CODE.search(state)):
        return state
    if len(fields) > 1:
        own = f"the estimate, or a field such as {quoted(next(iter(fields)))}"
        raise SmallregError(f"{quoted(state)}: under traffic, the code holds the phase too; compare {own}")
    return _COMPARED_CODE.sub(lambda found: found[1] + next(iter(fields), STATE), state)


def without_phases(product: Machine, files: int) -> Register:
    """That of a circuit which was extracted under so many traffic `files`."""
    fields = product.fields[files:]
    bits = sum(width for _, width in fields)
    codes, firsts = np.unique(product.codes % (1 << bits), return_index=True)
    estimates = product.estimates[firsts]
    return Register(
        name=product.name, bits=bits, codes=codes, estimates=estimates, fields=fields, signed=product.signed
    )


def own_states(machine: Register | Product, product: AnyMachine, selection: Any) -> Any:
    """A `selection` of the states of `machine`, or None, as one in its `product` with any traffic.

    >>> import fsm
    >>> machine = fsm.morris()
    >>> own_states(machine, fsm.under_traffic(machine, {"busy": {"mix": "inc"}}), [3, "code>7", "busy"])
    ['state==3', 'state>7', 'busy']
    """
    if product is machine or selection is None:
        return selection
    if isinstance(selection, str) or not isinstance(selection, Iterable):
        register = machine if isinstance(machine, Register) else machine.flatten()
        return _in_any_phase(register, product.flatten(), selection)
    return [own_states(machine, product, each) for each in selection]
