"""GraphML, read through networkx. It has no lists, so a node's `labels` are a JSON list in a string."""

import json
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import networkx
import numpy as np

from fsm.base.errors import SmallregError, located, quoted
from fsm.base.text import xml_safe
from fsm.formats.common.adjustments import AS_IT_IS, Adjustments
from fsm.formats.common.exporting import RowWriter, batches, shortest_decimals, tags, unused_labels
from fsm.formats.common.starts import with_evident_start
from fsm.formats.graphs.networkx_graphs import from_graph
from fsm.model.machine import Machine

_KEYS = {
    "graph": {"name": "string", "bits": "long", "unused_labels": "string"},
    "node": {"estimate": "double", "initial": "double", "labels": "string", "name": "string"},
    "edge": {"probability": "double"},
}


def _data(key: str, text: str | None) -> str:
    return "" if text is None else f'<data key="{key}">{escape(xml_safe(text))}</data>'


def graphml_lines(machine: Machine, input: str) -> Iterator[str]:
    """The file of `machine.graph(input)`. networkx would hold that graph, its XML tree and its text all at once."""
    yield '<?xml version="1.0" encoding="utf-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    for owner, keys in _KEYS.items():
        for key, kind in keys.items():
            yield f'<key id="{owner}_{key}" for="{owner}" attr.name="{key}" attr.type="{kind}"/>\n'
    yield f'<graph edgedefault="directed">{_data("graph_name", machine.name)}{_data("graph_bits", str(machine.bits))}'
    yield _data("graph_unused_labels", json.dumps(unused) if (unused := unused_labels(machine)) else None) + "\n"
    labels = [(f", {escape(json.dumps(label))}", flags) for label, flags in machine.labels.items()]
    for states in batches(machine):
        numbers = (column[states].tolist() for column in (machine.codes, machine.estimates, machine.initial))
        yield "".join(
            f'<node id="{code}"><data key="node_estimate">{estimate}</data><data key="node_initial">{initial}</data>'
            f'<data key="node_labels">[{own[2:]}]</data>{_data("node_name", machine.names.get(code))}</node>\n'
            for code, estimate, initial, own in zip(*numbers, tags(labels, states), strict=True)
        )
    writer = RowWriter(machine, input, shortest_decimals)
    for states in batches(machine):
        yield "".join(
            f'<edge source="{source}" target="{target}"><data key="edge_probability">{chance}</data></edge>\n'
            for source, target, chance in writer.rows(states).edges(machine.codes)
        )
    yield "</graph>\n</graphml>\n"


def _each_once(names: Iterable[str | None], what: str) -> set[str | None]:
    counts = Counter(names)
    for name, count in counts.items():
        if count > 1:
            raise SmallregError(f"{what} {quoted(name)} is given twice")
    return set(counts)


def _check_shape(root: ElementTree.Element) -> None:
    """Refuse what networkx would drop, merge or invent without a word."""
    if len(root.findall(".//{*}graph")) > 1:
        raise SmallregError("the file holds several graphs, or one inside another; keep one")
    nodes = _each_once((node.get("id") for node in root.iterfind(".//{*}node")), "the node")
    keys, edges = root.findall("{*}key"), root.findall(".//{*}edge")
    # Nodes and edges may each have a key of one id, if both mean the same.
    meanings = {(key.get("id"), key.get("attr.name")) for key in keys}
    _each_once((id for id, _ in meanings), "the key")
    names = dict(meanings)
    for element in root.iterfind(".//{*}data/.."):
        attributes = (names.get(data.get("key")) for data in element.iterfind("{*}data"))
        _each_once(filter(None, attributes), "in one element, the attribute")
    named = (edge for edge in edges if "id" in edge.attrib)
    _each_once((f"{edge.get('id')}: {edge.get('source')} -> {edge.get('target')}" for edge in named), "the edge")
    for edge in edges:
        for end in (edge.get("source"), edge.get("target")):
            if end not in nodes:
                raise SmallregError(f"an edge ends at {quoted(end)}, which is not a node")


def _shared_defaults(root: ElementTree.Element) -> dict[str | None, str]:
    """The defaults of keys for all kinds of element, which networkx leaves out."""
    keys = (key for key in root.iterfind("{*}key") if key.get("for", "all") == "all")
    return {key.get("attr.name"): text.strip() for key in keys if (text := key.findtext("{*}default"))}


def _parsed(text: str) -> Any:
    root = ElementTree.fromstring(text)
    _check_shape(root)
    with warnings.catch_warnings():
        # GraphML allows that: such a key holds strings.
        warnings.filterwarnings("ignore", "No key type")
        graph: Any = networkx.parse_graphml(text)
    for kind in ("node_default", "edge_default"):
        graph.graph[kind] = _shared_defaults(root) | graph.graph.get(kind, {})
    for data in (graph.graph["node_default"], *graph.nodes.values()):
        if str(data.get("labels", "")).lstrip().startswith("["):
            data["labels"] = json.loads(data["labels"])
    return graph


def read_graphml(text: str, source: object, name: str, adjust: Adjustments = AS_IT_IS) -> Machine:
    with located(source):
        try:
            graph = _parsed(text.lstrip())
            unused = [str(label) for label in json.loads(graph.graph.get("unused_labels", "[]"))]
        except SmallregError:
            raise
        except (
            ElementTree.ParseError,
            networkx.NetworkXError,
            AttributeError,
            ValueError,
            KeyError,
            TypeError,
        ) as error:
            raise SmallregError(f"this is not valid GraphML: {error}") from None
        are_numbers = all(node.isascii() and node.isdigit() and len(node) < 20 for node in graph)
        # 1 and 01 are two nodes.
        if are_numbers and len(set(map(int, graph))) == len(graph):
            graph = networkx.relabel_nodes(graph, int)
        name = str(graph.graph.get("name") or name)
        machine = from_graph(graph, name=name, transpose=adjust.transpose, normalize=adjust.normalize)
        nodes = (graph.graph["node_default"] | data for data in graph.nodes.values())
        if not (adjust.has_start or any(data.get("initial") for data in nodes)):
            machine = with_evident_start(machine)
    nowhere = {label: np.zeros(machine.states, bool) for label in unused if label not in machine.labels}
    return replace(machine, labels={**machine.labels, **nowhere})
