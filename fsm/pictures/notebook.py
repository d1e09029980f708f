"""A machine and a distribution as a picture and a table, for notebooks."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fsm.base.known import Known
from fsm.base.text import amount_text, chance_text, count_text, one_line
from fsm.model.naming import Naming
from fsm.model.product import AnyMachine
from fsm.pictures.charts import plot_distribution
from fsm.pictures.drawing import draw
from fsm.pictures.style import inline_svg
from fsm.results.distribution import Distribution

_ROWS = 12


def _table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def row(cells: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(one_line(str(cell), 200))}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{row(heading, 'th')}{''.join(row(cells, 'td') for cells in rows)}</table>"


def _picture(figure: Figure, salt: str) -> str:
    return f'<div style="overflow-x:auto">{inline_svg(figure, salt)}</div>'


def _state_row(naming: Naming, input: str, state: int) -> list[str]:
    machine, row = naming.machine, naming.machine.table(input).row(state)
    moves = "; ".join(f"{naming.text(np.array([to]))} with {chance_text(row[to])}" for to in row if to != state)
    own = np.array([state])
    return [naming.text(own), amount_text(machine.estimates[state]), moves, ", ".join(naming.labels_of(own))]


def _machine_html(machine: AnyMachine) -> str:
    base, input = machine.base, machine.base.inputs[0]
    naming = Naming(base)
    rows = [_state_row(naming, input, state) for state in naming.order[:_ROWS].tolist()]
    if base.states > _ROWS:
        rows.append([f"{base.states - _ROWS:,} more", "", "", ""])
    table = _table(("state", "estimate", f"{input} leads to", "labels"), rows)
    return _picture(draw(machine, max_states=32), "machine") + table


def _value_row(law: Distribution, naming: Naming | None, at: int) -> list[str]:
    estimate = Known.within(float(law.estimates[at]), law.resolution)
    return [naming.text(np.array([at])) if naming else "", estimate.amount(), law.known_probability(at).percent()]


def _distribution_html(law: Distribution) -> str:
    figure = Figure((5.5, 3), layout="constrained")
    plot_distribution(law, ax=figure.add_subplot())
    summary = count_text(law.events), law.mean.amount(), law.deviation.amount(), law.saturated.percent()
    likeliest = np.sort(law.support[np.argsort(-law.probabilities[law.support])[:_ROWS]])
    tables = _table(("events", "mean", "deviation", "saturated"), [summary])
    naming = Naming(law.states_of) if law.states_of else None
    tables += _table(("state", "estimate", "probability"), [_value_row(law, naming, at) for at in likeliest])
    return _picture(figure, f"distribution{law.events}") + tables


def html(shown: Any) -> str:
    return _distribution_html(shown) if isinstance(shown, Distribution) else _machine_html(shown)
