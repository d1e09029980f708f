"""Fills the templates. All text is escaped unless it is marked as safe."""

import re
from typing import Any

import jinja2
from markupsafe import Markup, escape

from fsm.base.text import amount_text, count_text, percent_text
from smallreg.report.assets import script

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("smallreg.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
)
_TEMPLATES.globals["script"] = script
_TEMPLATES.filters.update(
    amount=amount_text,
    count=count_text,
    percent=percent_text,
    ticks=lambda text: Markup(re.sub(r"`([^`]*)`", r"<code>\1</code>", str(escape(text)))),
)


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(values)
