"""Where boxes, arrows and their texts go. Lengths are in inches, and y runs down the page."""

from dataclasses import dataclass
from typing import NamedTuple

from fsm.pictures.sketch import Arrow

Point = tuple[float, float]

_GUTTER = 0.46
_CLEARANCE = 0.13
_LANE_OFFSET = 0.065
TEXT_WIDTH = 0.064


class Route(NamedTuple):
    """Corners of a line, or the control points of cubic curves; the last point is the arrow's tip."""

    points: list[Point]
    text_at: Point
    is_curved: bool = False


@dataclass
class Placement:
    centres: list[Point]
    routes: list[Route]
    # The distance between the centres of neighbouring cells, on a grid.
    pitch: Point = (0.0, 0.0)


def _grid_route(
    arrow: Arrow, cells: list[tuple[int, int]], box: Point, pitch: Point, lanes: float, is_line: bool
) -> Route:
    (row, column), (to_row, to_column) = cells[arrow.source], cells[arrow.target]
    x, y, to_x, to_y = column * pitch[0], row * pitch[1], to_column * pitch[0], to_row * pitch[1]
    across, down = box[0] / 2, box[1] / 2
    way = 1 if (to_row, to_column) > (row, column) else -1
    # Where arrows run both ways, each direction has its own lane.
    shift = -way * lanes
    if row == to_row and abs(to_column - column) == 1:
        return Route(
            [(x + way * across, y + shift), (to_x - way * across, y + shift)],
            ((x + to_x) / 2, y + shift - way * 0.085),
        )
    if to_row == row + 1 and abs(to_column - column) <= 1 and not is_line:
        side = (to_column - column) * across
        start, tip = (x + side, y + down), (to_x - side, to_y - down)
        beside = TEXT_WIDTH * len(arrow.text) / 2 + 0.04 if not side else 0
        return Route([start, tip], ((start[0] + tip[0]) / 2 + beside, (start[1] + tip[1]) / 2))
    if to_row == row + 1 or arrow.target == arrow.source - 1:
        middle, nudge = (y + to_y) / 2 + shift, 2 * shift
        points = [
            (x + nudge, y + way * down),
            (x + nudge, middle),
            (to_x + nudge, middle),
            (to_x + nudge, to_y - way * down),
        ]
        return Route(points, ((x + to_x) / 2 + 4 * nudge, middle))
    # The arrow that closes a ring goes below the last row and up the left margin.
    below, margin = y + down + 2.2 * _CLEARANCE, -across - 2.4 * _CLEARANCE
    points = [(x, y + down), (x, below), (margin, below), (margin, to_y), (to_x - across, to_y)]
    return Route(points, ((x + margin) / 2, below))


def on_grid(cells: list[tuple[int, int]], arrows: list[Arrow], box: Point, column_names: list[str]) -> Placement:
    longest = max((len(arrow.text) for arrow in arrows), default=0)
    heading = max(map(len, column_names), default=0) * TEXT_WIDTH + 0.15
    pitch = max(box[0] + max(TEXT_WIDTH * longest + 0.12, 0.34), heading), box[1] + _GUTTER
    runs_both_ways = any(arrow.target == arrow.source - 1 for arrow in arrows)
    lanes = _LANE_OFFSET if runs_both_ways else 0.0
    routes = [_grid_route(arrow, cells, box, pitch, lanes, not column_names) for arrow in arrows]
    return Placement([(column * pitch[0], row * pitch[1]) for row, column in cells], routes, pitch)


def by_graphviz(boxes: int, arrows: list[Arrow], box: Point, clusters: list[list[int]]) -> Placement:
    """Graphviz only places things. It sees blanks of the right size, so it needs no fonts and no user's text."""
    import pygraphviz

    def point(text: str) -> Point:
        x, y = text.split(",")[-2:]
        return float(x) / 72, -float(y) / 72

    graph = pygraphviz.AGraph(directed=True, strict=False, rankdir="LR", nodesep=0.3, ranksep=0.25)
    graph.add_nodes_from(range(boxes), shape="box", fixedsize=True, width=box[0], height=box[1], label="")
    for index, members in enumerate(clusters):
        graph.add_subgraph(members, name=f"cluster{index}", margin=26)
    for key, arrow in enumerate(arrows):
        blank = f'<td cellpadding="0" height="9" width="{5 * len(arrow.text) + 1}"></td>'
        label = f'<<table border="0"><tr>{blank}</tr></table>>'
        graph.add_edge(arrow.source, arrow.target, key=str(key), label=label, arrowsize=0.4)
    graph.layout(prog="dot")
    routes = []
    for key, arrow in enumerate(arrows):
        edge = graph.get_edge(arrow.source, arrow.target, key=str(key))
        tip, *controls = map(point, edge.attr["pos"].split())
        routes.append(Route([*controls, tip], point(edge.attr["lp"]), is_curved=True))
    return Placement([point(graph.get_node(index).attr["pos"]) for index in range(boxes)], routes)
