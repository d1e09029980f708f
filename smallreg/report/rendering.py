"""Fills the templates. All text is escaped unless it is marked as safe."""

import re
from fractions import Fraction
from typing import Any

import jinja2
from markupsafe import Markup, escape

from fsm.base.numbers import brief
from fsm.base.text import amount_text, count_text, listed, percent_text, quantity
from fsm.questions.summary import few_digits
from hdl.deliverables.datasheet import difference, port_rows, randomness
from smallreg.report.assets import script
from smallreg.report.explorer.chances import fraction_text

# A line could break inside 4.9e-07, and end in a wrong number. Tags, and elements that take no span, are passed over.
_NUMBER_IN_TEXT = re.compile(
    r"<(svg|script|style|title)\b.*?</\1>|<[^>]*>|(?P<number>\b\d[\d.]{0,20}e[+-]\d{1,9}\b)", re.DOTALL
)


def _chance(chance: Fraction | int) -> str:
    return fraction_text(Fraction(chance)) or f"about {brief(chance)}"


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("smallreg.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
)
_TEMPLATES.globals.update(script=script, difference=difference, port_rows=port_rows, randomness=randomness)
_TEMPLATES.filters.update(
    amount=amount_text,
    chance=_chance,
    few_digits=few_digits,
    count=count_text,
    listed=listed,
    percent=percent_text,
    quantity=quantity,
    ticks=lambda text: Markup(re.sub(r"`([^`]*)`", r"<code>\1</code>", str(escape(text)))),
)


def _unbroken(match: re.Match[str]) -> str:
    return f'<span class="unbroken">{match[0]}</span>' if match["number"] else match[0]


def render(template: str, **values: Any) -> str:
    return _NUMBER_IN_TEXT.sub(_unbroken, _TEMPLATES.get_template(template).render(values))
