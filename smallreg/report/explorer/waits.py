"""The likeliest path and a strategy, as `scripts/waits.js` reads them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fsm.base.text import one_line
from fsm.model.machine import Machine
from fsm.questions.likeliest_path import LikeliestPath
from smallreg.report.explorer.packing import decimals, differences
from smallreg.report.explorer.states import NAME_WIDTH
from smallreg.report.explorer.tree import Tree

_DIGITS = 6


def path_data(machine: Machine, tree: Tree, path: LikeliestPath) -> dict[str, Any]:
    names, inputs = np.unique(np.array(path.inputs, object), return_inverse=True)
    return {
        "leaves": differences(tree.leaf_of[np.searchsorted(machine.codes, path.codes)]),
        "names": [one_line(name, NAME_WIDTH) for name in names],
        "inputs": inputs.tolist(),
        "chances": decimals(np.array(path.chances), _DIGITS),
    }


def strategy_data(machine: Machine, tree: Tree, strategy: Mapping[int, str]) -> list[dict[str, Any]]:
    """For each input, the leaves in which it is chosen."""
    leaves, chosen = (
        tree.leaf_of[np.searchsorted(machine.codes, list(strategy))],
        np.array([*strategy.values()], object),
    )
    return [
        {"name": one_line(name, NAME_WIDTH), "leaves": differences(np.unique(leaves[chosen == name]))}
        for name in sorted(set(strategy.values()))
    ]
