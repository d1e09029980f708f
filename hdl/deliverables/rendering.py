"""Fills in the text templates that lie beside this file."""

import jinja2

from hdl.names import comment

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("hdl.deliverables"),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters["comment"] = comment


def render(template: str, **values: object) -> str:
    return _TEMPLATES.get_template(template).render(**values)
