"""`structure`: which states can be reached, which are left for good, and which recur with what period."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fsm.base.progress import no_progress
from fsm.methods.classes import Ends, class_periods
from fsm.model.driven import chain_of
from fsm.model.graphs import strong_components
from fsm.model.machine import Machine
from fsm.model.product import AnyMachine
from fsm.model.traffic import AnyTraffic
from fsm.model.traffic_product import behind
from fsm.model.workload_text import Pairs

if TYPE_CHECKING:
    import networkx


@dataclass(frozen=True)
class Structure:
    """Codes, in rising order. The other fields cover the `reachable` states only.

    Each of the `recurrent` classes is never left once entered, and has its period in `periods`.
    """

    reachable: tuple[int, ...]
    transient: tuple[int, ...]
    recurrent: tuple[tuple[int, ...], ...]
    periods: tuple[int, ...]
    absorbing: tuple[int, ...]
    chain: Machine = field(repr=False, compare=False)

    def graph(self) -> networkx.DiGraph[int]:
        """The classes, each under its lowest code, with an edge wherever a move leads from one to another."""
        import networkx

        table, codes = self.chain.table(), self.chain.codes
        component = strong_components(len(codes), table.sources, table.targets)
        lowest = codes[np.unique(component, return_index=True)[1]][component]
        is_live, periods = np.isin(codes, self.reachable), dict(zip(self.recurrent, self.periods, strict=True))
        members: dict[int, list[int]] = {}
        for name, code in zip(lowest[is_live].tolist(), self.reachable, strict=True):
            members.setdefault(name, []).append(code)
        graph: networkx.DiGraph[int] = networkx.DiGraph()
        for name, own in members.items():
            graph.add_node(name, codes=tuple(own), period=periods.get(tuple(own)))
        crosses = is_live[table.sources] & (component[table.sources] != component[table.targets])
        ends = (lowest[side[crosses]].tolist() for side in (table.sources, table.targets))
        graph.add_edges_from(zip(*ends, strict=True))
        return graph

    def json_keys(self) -> dict[str, Any]:
        return {"structure": {key: value for key, value in vars(self).items() if key != "chain"}}


def structure(
    machine: AnyMachine, *, input: str | None = None, mix: Pairs | None = None, traffic: AnyTraffic = None
) -> Structure:
    """Classify the states of `machine`, where each step is one `input`, one step of `mix`, or one clock of `traffic`.

    The result has the codes that are `reachable`, and of those the `transient` and the `absorbing` ones. Each of its
    `recurrent` classes is never left once entered, and has its period in `periods`. Its `graph()` is the networkx
    graph of all classes: a node is a class's lowest code, with its `codes` and, if it is recurrent, its `period`.

    >>> from fsm import exact, from_matrix
    >>> structure(exact(bits=2, wrap=True)).periods
    (4,)
    >>> classes = structure(from_matrix([[0, 1, 0], [0.5, 0, 0.5], [0, 0, 1]])).graph()
    >>> list(classes.edges), classes.nodes[0]
    ([(0, 2)], {'codes': (0, 1), 'period': None})
    """
    chain = chain_of(behind(machine, traffic, input, mix), input, mix)
    codes, ends = chain.codes, Ends(chain, no_progress)
    classes, (labels, periods) = ends.classes, class_periods(chain.states, *chain.table().entries()[:2])
    recurrent = tuple(tuple(codes[members].tolist()) for members in classes)
    return Structure(
        reachable=tuple(codes[ends.live].tolist()),
        transient=tuple(codes[ends.transient].tolist()),
        recurrent=recurrent,
        periods=tuple(int(periods[labels[members[0]]]) for members in classes),
        absorbing=tuple(own[0] for own in recurrent if len(own) == 1),
        chain=chain,
    )
