"""Fills in the text templates that lie beside this file."""

import re

import jinja2

from fsm.base.text import one_line
from hdl.base.names import comment


def _core_text(text: str) -> str:
    """`text` as a YAML string in ASCII."""
    # Python's escapes are YAML's too. JSON's are not: it splits an emoji in two.
    escaped = one_line(text, 200).encode("unicode_escape").decode().replace('"', '\\"')
    return f'"{escaped}"'


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("hdl.deliverables"),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters["comment"] = comment
_TEMPLATES.filters["markdown"] = lambda text: re.sub(r"[\\`*_<>\[\]&|]", r"\\\g<0>", text)
_TEMPLATES.filters["core_text"] = _core_text


def render(template: str, **values: object) -> str:
    return _TEMPLATES.get_template(template).render(**values)
