"""A random mix of inputs, as a machine whose one input takes a step of the mix."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from fsm.base.errors import SmallregError
from fsm.base.numbers import Number, brief, to_double, to_fraction
from fsm.model.machine import INC, ExactValues, Machine
from fsm.model.product import AnyMachine
from fsm.model.table import Table


@dataclass(frozen=True)
class _Mixed(ExactValues):
    source: Machine
    shares: Mapping[str, Fraction]

    def initial(self, machine: Machine) -> dict[int, Fraction]:
        return self.source.exact_initial()

    def estimate(self, machine: Machine, state: int) -> Fraction:
        return self.source.exact_estimate(state)

    def row(self, machine: Machine, state: int, input: str) -> dict[int, Fraction]:
        row: dict[int, Fraction] = {}
        for name, share in self.shares.items():
            for target, chance in self.source.exact_row(state, name).items():
                row[target] = row.get(target, 0) + share * chance
        return row


def _shares(mix: Mapping[str, Number]) -> dict[str, Fraction]:
    parts = {input: to_fraction(part, f"the weight of {input}") for input, part in mix.items()}
    total = sum(parts.values())
    if not total or min(parts.values()) < 0:
        shown = ", ".join(map(brief, parts.values())) or "none"
        raise SmallregError(f"the weights of a mix must be at least 0, and not all 0, not {shown}")
    return {input: part / total for input, part in parts.items() if part}


def mixed(machine: AnyMachine, mix: Mapping[str, Number]) -> AnyMachine:
    """Each `inc` of the result is one input of `machine`, drawn in the proportions of `mix`."""
    source, shares = machine.base, _shares(mix)
    source.check_driven(*mix)
    source.check_driven(*shares)
    if list(shares) == [INC]:
        return machine
    columns = []
    for input, share in shares.items():
        sources, targets, chances = source.table(input).entries()
        columns.append((sources, targets, chances * to_double(share, "a share of the mix")))
    table = Table.from_entries(source.states, *map(np.concatenate, zip(*columns, strict=True)))
    return replace(source, tables={INC: table}, spec=None, exact=_Mixed(source, shares))
