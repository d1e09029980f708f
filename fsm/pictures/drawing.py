"""`draw`: the state space as a figure."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fsm.base.arrays import Floats, Ints
from fsm.base.files import PathLike
from fsm.base.numbers import to_count
from fsm.base.text import count_text, one_line, percent_text, quantity, short_amount
from fsm.bounds.lasso import Lasso
from fsm.bounds.pumping import Pumping
from fsm.model.driven import Events, driven
from fsm.model.machine import SATURATED
from fsm.model.product import AnyMachine
from fsm.model.traffic import AnyTraffic
from fsm.model.traffic_product import behind, put_through
from fsm.model.workload import Event
from fsm.pictures import layout
from fsm.pictures.layout import Point, Route
from fsm.pictures.painter import Painter, shade
from fsm.pictures.sketch import Sketch, sketch_of
from fsm.pictures.style import GREEN, GREY, INK, ORANGE, RED, picture_format, save_figure
from fsm.questions.along import law_of_part
from fsm.questions.distribution import distribution
from fsm.questions.structure import structure

_LINE = 0.145
_NAME_WIDTH, _MOST_FIELDS = 24, 4
_CLASS_STYLE: dict[str, Any] = {"facecolor": "#E6F4EF", "edgecolor": GREEN, "linewidth": 0.6, "zorder": 0}
_ON_WHITE: dict[str, Any] = {"bbox": {"facecolor": "white", "linewidth": 0, "pad": 0.6}}


def _span(low: str, high: str) -> str:
    return low if low == high else f"{low}–{high}"


def _share_text(share: float) -> str:
    return "≈ 100%" if share > 0.9995 else f"{100 * share:.{2 if share < 0.1 else 3}g}%"


def _box_texts(sketch: Sketch, states: Ints) -> list[str]:
    machine, naming = sketch.machine, sketch.naming
    codes, estimates = machine.codes[states], machine.estimates[states]
    texts = [one_line(part, _NAME_WIDTH) for part in naming.parts(states)[:_MOST_FIELDS]]
    if sketch.column_names and machine.is_counter:
        # The rows and the columns have the fields.
        texts = [_span(str(codes.min()), str(codes.max()))]
    if naming.estimate_name == "estimate":
        texts.append(f"≈ {_span(short_amount(estimates.min()), short_amount(estimates.max()))}")
    # An absorbing state is marked by its border, so its usual label would only widen every box.
    is_stuck = not any(table.leave[states].any() for table in machine.tables.values())
    labels = [label for label in naming.labels_of(states) if label != texts[0] and (label != SATURATED or not is_stuck)]
    return [*texts, one_line(", ".join(labels), 16)] if labels else texts


class Drawing:
    """Box i has the SVG id `state-box-{i}`."""

    def __init__(
        self,
        sketch: Sketch,
        shares: Floats | None = None,
        pumping: Pumping | None = None,
    ) -> None:
        self.sketch, self.machine, self.shares = sketch, sketch.machine, shares
        self.counted = driven(self.machine, Event(sketch.input))
        self.painter, self.arrows, self.members = Painter(), sketch.arrows(), sketch.members()
        self.texts = [_box_texts(sketch, states) for states in self.members]
        longest = max(
            max(len(line) * (1.15 if at == 0 else 1) for at, line in enumerate(lines)) for lines in self.texts
        )
        lines = max(map(len, self.texts)) + (shares is not None)
        self.box = max(layout.TEXT_WIDTH * longest + 0.18, 0.6), _LINE * lines + 0.13
        self.classes = self._classes()
        if sketch.cells is None:
            self.layout = layout.by_graphviz(sketch.boxes, self.arrows, self.box, [boxes for boxes, _ in self.classes])
        else:
            self.layout = layout.on_grid(sketch.cells, self.arrows, self.box, sketch.column_names)
        content = "the values of the fields" if self.machine.fields and not sketch.column_names else "a code"
        if self.machine.names and sketch.boxes == self.machine.states:
            content = "a state's name"
        content += " and its estimate" * (sketch.naming.estimate_name == "estimate")
        self.notes = [
            f"Each box has {content}. Arrows have their probability; what is left over stays.",
            *sketch.notes,
        ]
        self._paint_classes()
        self._paint_boxes()
        self._paint_arrows(self._paint_lasso(pumping) if pumping else set())
        self._paint_axes()

    def _classes(self) -> list[tuple[list[int], int]]:
        """The boxes and the period of each recurrent class that has several boxes to itself."""
        if self.counted.birth is not None or self.sketch.input not in self.machine.active_inputs:
            return []
        found, classes = structure(self.counted), []
        for codes, period in zip(found.recurrent, found.periods, strict=True):
            boxes = np.unique(self.sketch.box_of[np.searchsorted(self.machine.codes, codes)]).tolist()
            if len(boxes) > 1 and sum(len(self.members[box]) for box in boxes) == len(codes):
                classes.append((boxes, period))
        return classes

    def _paint_classes(self) -> None:
        for boxes, period in self.classes:
            centres = np.array([self.layout.centres[box] for box in boxes])
            rows = np.unique(centres[:, 1])
            # A class that folds over rows is not a rectangle, unless it is the whole machine.
            is_ragged = self.sketch.cells is not None and len(rows) > 1 and len(boxes) < self.sketch.boxes
            margins = (0.2, 0.16) if is_ragged else (0.5, 0.56) if self.sketch.cells is None else (0.85, 0.8)
            for part in [centres[centres[:, 1] == row] for row in rows] if is_ragged else [centres]:
                low, high = part.min(axis=0), part.max(axis=0)
                self.painter.box(tuple((low + high) / 2), tuple(high - low + self.box + margins), 0.12, **_CLASS_STYLE)
            # A layout by Graphviz has no rows, and its highest box may be the start, which has a label of its own.
            in_top_row = centres if self.sketch.cells is None else centres[centres[:, 1] == rows[0]]
            right, top = in_top_row[:, 0].max() + self.box[0] / 2, rows[0] - self.box[1] / 2
            self.painter.text((right, top - 0.15), f"recurrent, period {period:,}", 7.5, "right", style="italic")

    def _paint_boxes(self) -> None:
        (width, height), paint = self.box, self.painter
        stuck = self.counted.table().leave == 0
        never_left = ~np.any([table.leave for table in self.machine.tables.values()], axis=0)
        if self.sketch.input not in self.machine.active_inputs:
            stuck = never_left
        leaver = "event" if np.array_equal(stuck, never_left) else f"event of {self.sketch.input}"
        for index, (x, y) in enumerate(self.layout.centres):
            states, texts = self.members[index], self.texts[index]
            share = 0.0 if self.shares is None else float(self.shares[index])
            fill = shade(share / self.shares.max()) if self.shares is not None else "white"
            paint.box((x, y), self.box, facecolor=fill, zorder=3, gid=f"state-box-{index}")
            if stuck[states].any():
                paint.box((x, y), (width - 0.07, height - 0.07), 0.045, fill=False, zorder=4)
            if (start := float(self.machine.initial[states].sum())) > 0:
                self._paint_start((x - width / 2 + 0.02, y - height / 2 + 0.02), start)
            lines = [*texts, _share_text(share)] if share >= 5e-4 else texts
            for line, text in enumerate(lines):
                below_centre = _LINE * (line - (len(lines) - 1) / 2)
                paint.text((x, y + below_centre), text, weight="normal" if line else "bold")
        if stuck.any():
            self.notes.append(f"A double border marks an absorbing state, which no {leaver} leaves.")

    def _paint_start(self, corner: Point, chance: float) -> None:
        text = "start" if math.isclose(chance, 1) else f"start {percent_text(chance, 2)}"
        self.painter.arrow(Route([(corner[0] - 0.13, corner[1] - 0.13), corner], corner), INK, 1.6)
        self.painter.text((corner[0] - 0.06, corner[1] - 0.19), text, 7, "left")

    def _paint_lasso(self, pumping: Pumping) -> set[tuple[int, int]]:
        """Outline the boxes of the likeliest run, and give its arrows."""
        lasso = Lasso.of(self.counted)
        path = self.sketch.box_of[np.append(lasso.states, lasso.states[lasso.tail])]
        for box in np.unique(path):
            size = self.box[0] + 0.05, self.box[1] + 0.05
            self.painter.box(
                self.layout.centres[box], size, 0.09, fill=False, edgecolor=ORANGE, linewidth=2.2, zorder=2.5
            )
        note = f"Thick orange: the likeliest run, with tail {pumping.tail:,} and cycle {pumping.cycle:,}."
        if witness := pumping.witness:
            x, y = self.layout.centres[self.sketch.box_of[lasso.state_after(witness.n1)]]
            self.painter.text((x, y + self.box[1] / 2 + 0.11), "N₁ N₂ N₃", 8, weight="bold", color=RED, **_ON_WHITE)
            counts = f"N₁ = {count_text(witness.n1)}, N₂ = {count_text(witness.n2)} and N₃ = {count_text(witness.n3)}"
            note += f" It is in the marked state after {counts} events."
        self.notes.append(note)
        return set(zip(path[:-1].tolist(), path[1:].tolist(), strict=True))

    def _paint_arrows(self, likeliest: set[tuple[int, int]]) -> None:
        for arrow, route in zip(self.arrows, self.layout.routes, strict=True):
            is_lasso = arrow.is_counted and (arrow.source, arrow.target) in likeliest
            self.painter.arrow(
                route, ORANGE if is_lasso else GREY, 2.2 if is_lasso else 0.9, dashed=not arrow.is_counted
            )
            is_on_line = not route.is_curved and route.points[0][1] != route.points[1][1]
            self.painter.text(route.text_at, arrow.text, 7, **(_ON_WHITE if is_on_line else {}))
        if others := [one_line(input, 20) for input in self.machine.active_inputs if input != self.sketch.input]:
            self.notes.append(f"Dashed arrows: {', '.join(others)}.")

    def _paint_axes(self) -> None:
        across, down = self.layout.pitch
        corner: Point = -self.box[0] / 2 - 0.22, -self.box[1] / 2 - 0.38
        for row, name in enumerate(self.sketch.row_names):
            self.painter.text((corner[0], row * down), name, align="right", style="italic")
        for column, name in enumerate(self.sketch.column_names):
            self.painter.text((column * across, corner[1]), name, style="italic")

    def figure(self, title: str) -> Figure:
        return self.painter.finished(title, " ".join(self.notes))


def draw(
    machine: AnyMachine,
    path: PathLike | None = None,
    *,
    events: Events | None = None,
    lasso: Pumping | None = None,
    max_states: int = 256,
    input: str | None = None,
    traffic: AnyTraffic = None,
) -> Figure:
    """The states of `machine` as a matplotlib figure, also written to `path` (`.svg`, `.png` or `.pdf`) if given.

    With `events`, a count or a workload, states are shaded by their probability. `input` is the counting input,
    whose arrows are solid. `lasso` lays the result of `pump` over the drawing.
    A machine with more than `max_states` is grouped into ranges or epochs. With `traffic`, it is drawn as that
    drives it.

    >>> import fsm, io
    >>> figure = draw(fsm.morris(bits=2), events=3)
    >>> figure.savefig(picture := io.StringIO(), format="svg")
    >>> "<svg" in picture.getvalue()
    True
    """
    if path is not None:
        picture_format(path)
    if events is None:
        machine = behind(machine, traffic, input, None)
    else:
        machine, events = put_through(machine, events, input, traffic=traffic)
    sketch = sketch_of(machine, to_count(max_states, "max_states", 2, 1024), input)
    title, shares = f"{one_line(machine.name, 80)}: {quantity(machine.bits, 'bit')}", None
    if events is not None:
        law = distribution(machine if sketch.machine is not machine.base else sketch.machine, events, input=input)
        shares = sketch.totals(law_of_part(law, sketch.machine).probabilities)
        title += f", after {law.workload.text}"
        sketch.notes.append("The bluer a box, the likelier.")
    figure = Drawing(sketch, shares, lasso).figure(title)
    if path is not None:
        save_figure(figure, path)
    return figure
