"""Machines from networkx graphs and from matrices."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence, Sized
from contextlib import nullcontext
from dataclasses import replace
from fractions import Fraction
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from fsm.base import limits
from fsm.base.errors import SmallregError, located, quoted
from fsm.base.numbers import Number, to_count, to_fraction
from fsm.formats.adjustments import Adjustments
from fsm.formats.tables import dataframes, headers, listing
from fsm.model.assembly import Assembly, checked_codes
from fsm.model.builder import Builder
from fsm.model.compiler import may_be_rounded
from fsm.model.machine import Machine
from fsm.model.numerals import Numerals

if TYPE_CHECKING:
    import networkx


def _exactly(chances: Iterable[tuple[int, object]], what: str) -> tuple[dict[int, Fraction], bool]:
    """Code -> probability with repeats added up, and whether they may have been rounded."""
    row: dict[int, Fraction] = {}
    given = list(chances)
    with located(what):
        for code, chance in given:
            exact = to_fraction(chance, "a probability")
            if code in row and min(exact, row[code]) < 0:
                raise SmallregError("one of two parallel edges has a negative probability")
            row[code] = row.get(code, 0) + exact
    return row, may_be_rounded(chance for _, chance in given)


def _add_row(builder: Builder, code: int, chances: Iterable[tuple[int, object]], normalize: bool) -> None:
    row, rounded = _exactly(chances, f"state {code}")
    if normalize and any(row.values()) and min(row.values()) >= 0:
        total = sum(row.values())
        row = {target: chance / total for target, chance in row.items()}
    if any(row.values()):
        builder.add_row(code, row, rounded=rounded, whole=True)


def _set_initial(builder: Builder | Assembly, chances: Iterable[tuple[int, object]]) -> None:
    row, rounded = _exactly(chances, "initial")
    builder.set_initial(row, rounded=rounded)


def _names(graph: networkx.DiGraph[Any], codes: Mapping[Any, int], numbered: bool) -> dict[int, str]:
    """The nodes' `name`, or else the nodes themselves unless they are the codes. Names must differ."""
    given = {codes[node]: str(data["name"]) for node, data in graph.nodes(data=True) if "name" in data}
    own = {} if numbered else {code: str(node) for node, code in codes.items()}
    return next((names for names in (own | given, own) if len(set(names.values())) == len(names)), {})


def from_graph(
    graph: networkx.DiGraph[Any],
    *,
    initial: Hashable | Mapping[Any, Number] = None,
    name: str | None = None,
    transpose: bool = False,
    normalize: bool = False,
) -> Machine:
    """The Machine of the chain in a directed `graph`, such as `Machine.graph()` gives, under this `name`.

    Edges need `probability` (or `weight`), summing to 1 at each node; a node without edges stays. Nodes may
    have `estimate`, `initial`, `labels` and `name`. Whole numbers as nodes are codes. Other nodes are numbered in
    order, and get their text as a name and a label. The argument `initial` is a node, or node -> probability.
    Unless that or a node says otherwise, the chain starts at the first node.

    `transpose` turns every edge round, and `normalize` divides each node's weights by their sum.
    The graph's `node_default` and `edge_default`, as networkx reads them from GraphML, fill in what is missing.

    >>> import networkx
    >>> from_graph(networkx.DiGraph([(0, 5, {"probability": 1})])).transitions(0)
    {5: Fraction(1, 1)}
    """
    if not hasattr(graph, "is_directed") or not graph.is_directed() or not len(graph):
        raise SmallregError("the graph must be a directed networkx graph with at least one node")
    limits.check_size(len(graph), graph.number_of_edges())
    if transpose:
        graph = graph.reverse(copy=False)
    numbered = all(isinstance(node, Integral) and int(node) >= 0 for node in graph)
    codes = {node: int(node) if numbered else index for index, node in enumerate(graph)}
    bits = to_count(graph.graph["bits"], "bits", 1, limits.CODE_BITS) if "bits" in graph.graph else None
    builder = Builder(name or str(graph.graph.get("name") or "graph"), bits)
    node_default, edge_default = (graph.graph.get(kind, {}) for kind in ("node_default", "edge_default"))
    marked = {}
    for node, own in graph.nodes(data=True):
        data = node_default | own
        if chance := data.get("initial"):
            marked[node] = 1 if chance is True else chance
        given = data.get("labels", ())
        labels = [given] if isinstance(given, str) else [str(label) for label in given]
        estimate = to_fraction(data.get("estimate", codes[node]), f"the estimate of {quoted(node)}")
        builder.add_state(codes[node], estimate, labels if numbered else [str(node), *labels])
    for node in graph:
        row = []
        for _, target, own in graph.out_edges(node, data=True):
            data = edge_default | own
            if "probability" not in data and "weight" not in data:
                raise SmallregError(f"the edge from {quoted(node)} to {quoted(target)} has no 'probability'")
            row.append((codes[target], data.get("probability", data.get("weight"))))
        _add_row(builder, codes[node], row, normalize)
    if initial is None:
        initial = marked
    first = (initial if isinstance(initial, Mapping) else {initial: 1}) or {next(iter(graph)): 1}
    for node in first:
        if node not in codes:
            raise SmallregError(f"the initial state {quoted(node)} is not a node of the graph")
    _set_initial(builder, ((codes[node], chance) for node, chance in first.items()))
    return replace(builder.build(), names=_names(graph, codes, numbered))


def from_matrix(
    matrix: Any,
    *,
    initial: int | str | Sequence[Number] | Mapping[Any, Number] = 0,
    estimates: Sequence[Number] | Mapping[Any, Number] | None = None,
    labels: Mapping[str, Iterable[int]] | None = None,
    name: str = "matrix",
    transpose: bool = False,
    normalize: bool = False,
) -> Machine:
    """The Machine, under this `name`, whose probabilities out of state i are row i of `matrix`.

    That may be NumPy's, a sparse one of SciPy's, a pandas frame, or nested lists. A row of zeros stays.
    `initial` is a state, or a probability for each. Estimates default to state numbers.
    `labels` gives the states of each label. A frame's columns are matched to its rows by name, as are
    `estimates` and `initial` if they are mappings or series; `initial` may also be one name. The states
    keep those names. A frame may also be an edge list, with columns such as from, to and probability.
    `transpose` is for columns that sum to 1, and `normalize` divides each row by its sum.

    >>> from_matrix([["1/3", "2/3"], [0, 1]]).transitions(0)
    {0: Fraction(1, 3), 1: Fraction(2, 3)}
    >>> from_matrix([[9, 1], [5, 5]], normalize=True).transitions(0)
    {0: Fraction(9, 10), 1: Fraction(1, 10)}
    """
    if hasattr(matrix, "columns") and hasattr(matrix, "iloc"):
        listed = dataframes.listing_of(matrix, transpose)
    elif hasattr(matrix, "tocsr"):
        listed = listing.of_matrix(matrix)
    else:
        listed = listing.of_matrix(np.asarray(matrix, None if isinstance(matrix, np.ndarray) else object))
    states, names = listed.states, list(listed.keys) or None
    if isinstance(initial, str):
        initial = {initial: 1}
    initial = dataframes.in_order(initial, "initial", names, states, missing=0)
    estimates = dataframes.in_order(estimates, "estimates", names, states)
    for what, values in (("estimates", estimates), ("initial", initial)):
        if isinstance(values, Sized) and len(values) != states:
            raise SmallregError(f"{what} must have one entry for each of the {states:,} states")
    values = None
    if estimates is not None:
        values = Numerals.of([to_fraction(estimates[state], "an estimate") for state in range(states)])
        checked_codes(range(states), values, None, nullcontext)
    assembly = Assembly(name, np.arange(states), values)
    if names and names != headers.numbers(states):
        assembly.names = dict(enumerate(names))
    for label, members in (labels or {}).items():
        assembly.add_label(label, [to_count(state, f"a state in {quoted(label)}", 0, states - 1) for state in members])
    listing.set_rows(assembly, listed.entries, Adjustments(transpose, normalize), option="{}=True")
    if isinstance(initial, Iterable):
        _set_initial(assembly, enumerate(initial))
    else:
        _set_initial(assembly, [(to_count(initial, "initial", 0, states - 1), 1)])
    return assembly.build()
