"""GraphML, through networkx. It has no lists, so a node's `labels` are a JSON list in a string."""

import json
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx

from fsm.errors import SmallregError, located
from fsm.formats.graphs import from_graph
from fsm.machine import Machine
from fsm.text import xml_safe


def graphml_lines(machine: Machine, input: str) -> Iterator[str]:
    graph = machine.graph(input)
    graph.graph["name"] = xml_safe(machine.name)
    for _, data in graph.nodes(data=True):
        data["labels"] = json.dumps(data["labels"])
    yield '<?xml version="1.0" encoding="utf-8"?>\n'
    for line in networkx.generate_graphml(graph):
        yield line + "\n"


def read_graphml(text: str, source: object, name: str) -> Machine:
    with located(source):
        try:
            graph: Any = networkx.parse_graphml(text.lstrip())
            for _, data in graph.nodes(data=True):
                if str(data.get("labels", "")).startswith("["):
                    data["labels"] = json.loads(data["labels"])
        except (ParseError, networkx.NetworkXError, ValueError, KeyError, TypeError) as error:
            raise SmallregError(f"this is not valid GraphML: {error}") from None
        if all(node.isascii() and node.isdigit() and len(node) < 20 for node in graph):
            graph = networkx.relabel_nodes(graph, int)
        return from_graph(graph, name=str(graph.graph.get("name") or name))
