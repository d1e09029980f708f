"""A machine's states and moves, as `scripts/machine.js` reads them.

They are given for each *leaf* of `tree.py`: one state, or a range of states that the page has no room to open.
"""

from typing import Any

import numpy as np

from fsm.base.arrays import Floats, Ints
from fsm.base.text import one_line
from fsm.model.fields import has_own_estimates
from fsm.model.machine import SATURATED, Machine
from fsm.model.naming import Naming
from smallreg.report.explorer.chances import ExactChances
from smallreg.report.explorer.packing import decimals, differences
from smallreg.report.explorer.tree import Tree

_DIGITS = 6
# Estimates get more digits where that is cheap, so that whole numbers stay whole.
_MORE_DIGITS, _FEW_LEAVES = 12, 2**14
NAME_WIDTH = 200


def shown_inputs(machine: Machine, counting: str) -> list[str]:
    """The counting input first. One that moves nothing is not shown."""
    return sorted(machine.active_inputs, key=lambda input: input != counting) or [counting]


def _as_meant(built: Machine, ideal: Machine, input: str, states: Ints, exact: ExactChances) -> tuple[Floats, Ints]:
    """For each move as built: the ideal chance that it stands for, or 0 if that is its own; and that one's text."""
    table, meant = built.table(input), ideal.table(input)
    state_of = np.searchsorted(ideal.codes, built.codes)
    texts = exact.add(ideal, input, state_of[states])
    keys, wanted = meant.sources * ideal.states + meant.targets, state_of[table.sources] * ideal.states
    wanted, order = wanted + state_of[table.targets], np.argsort(keys)
    move = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
    differs = (keys[move] == wanted) & (meant.chances[move] != table.chances)
    return meant.chances[move] * differs, texts[move] * differs


def _moves(
    machine: Machine, input: str, tree: Tree, exact: ExactChances, ideal: Machine | None, meant: ExactChances
) -> dict[str, Any]:
    """A move out of a range has no one chance, and gets 0. Moves into a range add up, and so are rounded."""
    table, leaves, is_single = machine.table(input), len(tree.starts), tree.sizes == 1
    singles = tree.order[tree.starts[is_single]]
    pairs = tree.leaf_of[table.sources] * leaves + tree.leaf_of[table.targets]
    distinct, first, place, merged = np.unique(pairs, return_index=True, return_inverse=True, return_counts=True)
    sources, targets = np.divmod(distinct, leaves)
    chances = np.bincount(place, table.chances, len(distinct)) * is_single[sources]
    crosses, is_one_move = sources != targets, (merged == 1) * is_single[sources]

    def of_arrows(column: Any) -> Any:
        return (column[first] * is_one_move)[crosses]

    data = {
        "name": one_line(input, NAME_WIDTH),
        "counts": np.bincount(sources[crosses], minlength=leaves).tolist(),
        "strides": (targets - sources)[crosses].tolist(),
        "chances": decimals(chances[crosses], _DIGITS),
        "exact": differences(of_arrows(exact.add(machine, input, singles))),
        "stays": decimals(table.stay[tree.order[tree.starts]] * is_single, _DIGITS),
    }
    if ideal is not None:
        ideal_chances, texts = map(of_arrows, _as_meant(machine, ideal, input, singles, meant))
        data["ideal"] = {"chances": decimals(ideal_chances, _DIGITS), "exact": differences(texts)}
    return data


def _estimates(machine: Machine, tree: Tree) -> dict[str, Any]:
    lowest, highest = (tree.over_leaves(each, machine.estimates) for each in (np.minimum, np.maximum))
    are_whole = bool(np.all(lowest == np.rint(lowest)))
    digits = _MORE_DIGITS if are_whole or len(lowest) <= _FEW_LEAVES else _DIGITS
    return {"estimates": decimals(lowest, digits), "highestEstimates": decimals(highest[tree.sizes > 1], digits)}


def _columns(naming: Naming, tree: Tree) -> list[dict[str, Any]]:
    """The lowest value of each leaf, and the highest of each range."""
    return [
        {
            "name": one_line(name, NAME_WIDTH),
            "lows": differences(tree.over_leaves(np.minimum, values)),
            "highs": differences(tree.over_leaves(np.maximum, values)[tree.sizes > 1]),
            "phases": {value: one_line(phase, NAME_WIDTH) for value, phase in phases.items()},
        }
        for name, values, phases in naming.columns
    ]


def _labels(naming: Naming, tree: Tree) -> list[dict[str, Any]]:
    """The leaves in which `all` states have a label, and the ranges in which only `some` do."""
    labels = []
    for label, flags in naming.labels.items():
        in_all, in_any = (tree.over_leaves(each, flags) for each in (np.logical_and, np.logical_or))
        leaves = {"all": differences(np.flatnonzero(in_all)), "some": differences(np.flatnonzero(in_any & ~in_all))}
        labels.append({"name": one_line(label, NAME_WIDTH), "isGiven": label != SATURATED, **leaves})
    return labels


def states_data(naming: Naming, tree: Tree, counting: str, ideal: Machine | None) -> dict[str, Any]:
    """A machine as built may come with the `ideal` one."""
    machine, exact, meant = naming.machine, ExactChances(), ExactChances()
    codes = machine.codes[tree.order[tree.starts]]
    names = [machine.names.get(code, "") for code in codes.tolist()] if machine.names else []
    steps = np.diff(naming.columns[0].values[tree.order])
    if ideal is not None and (
        machine.random_bits is None or ideal.random_bits is not None or not np.isin(machine.codes, ideal.codes).all()
    ):
        ideal = None
    return {
        "bits": machine.bits,
        "fields": [(one_line(name, NAME_WIDTH), width) for name, width in machine.fields],
        "columns": _columns(naming, tree),
        # The values jump about along the line of states, so a range of them would say nothing.
        "isByPath": bool((steps > 0).any() and (steps < 0).any()),
        "isCounter": machine.is_counter,
        "hasEstimates": naming.estimate_name == "estimate",
        "hasOwnEstimates": has_own_estimates(machine),
        "randomBits": machine.random_bits,
        "groups": [differences(column) for column in tree.groups.T],
        "sizes": tree.sizes.tolist(),
        "codes": differences(codes),
        "names": [one_line(name, NAME_WIDTH) for name in names],
        "labels": _labels(naming, tree),
        "starts": differences(np.flatnonzero(tree.over_leaves(np.maximum, machine.initial))),
        "inputs": [_moves(machine, input, tree, exact, ideal, meant) for input in shown_inputs(machine, counting)],
        "exact": exact.texts,
        "idealExact": meant.texts,
        **_estimates(machine, tree),
    }
