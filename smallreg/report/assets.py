"""The script of a page: the libraries with their licences, and then our own files."""

import re
from functools import cache
from importlib import resources

from markupsafe import Markup

# Each after those that it needs.
_D3 = ("color", "dispatch", "ease", "interpolate", "selection", "timer", "transition", "drag", "zoom")
_LIBRARIES = (*(f"d3-{name}" for name in _D3), "dagre")
_LICENCES = ("d3", "d3-ease", "dagre")
_OWN = ("dom", "numbers", "machine", "view", "layout", "graph", "inspector", "slider", "trial", "lasso", "explorer")


def _read(*path: str) -> str:
    return resources.files("smallreg.report").joinpath(*path).read_text(encoding="utf-8")


@cache
def script() -> Markup:
    parts = [f"/* The licence of {name}:\n{_read('vendor', f'LICENSE.{name}')}*/" for name in _LICENCES]
    for name in _LIBRARIES:
        # A browser's developer tools would ask for the source map.
        parts.append(re.sub(r"(?m)^//# sourceMappingURL=.*$", "", _read("vendor", f"{name}.min.js")))
    own = "\n".join(_read("scripts", f"{name}.js") for name in _OWN)
    return Markup("\n".join([*parts, f';(() => {{\n"use strict";\n{own}}})();']))
