"""The script of a page: the library with its licence, and then our own files."""

import re
from functools import cache
from importlib import resources

from markupsafe import Markup

# Each after those that it needs.
_OWN = (
    *("dom", "numbers", "machine", "view", "routes", "texts", "layout", "viewport", "graph", "inspector"),
    *("slider", "trial", "lasso", "waits", "explorer"),
)


def _read(*path: str) -> str:
    return resources.files("smallreg.report").joinpath(*path).read_text(encoding="utf-8")


@cache
def script() -> Markup:
    licence = f"/* The licence of dagre:\n{_read('vendor', 'LICENSE.dagre')}*/"
    # A browser's developer tools would ask for the source map.
    library = re.sub(r"(?m)^//# sourceMappingURL=.*$", "", _read("vendor", "dagre.min.js"))
    own = "\n".join(_read("scripts", f"{name}.js") for name in _OWN)
    return Markup("\n".join([licence, library, f';(() => {{\n"use strict";\n{own}}})();']))
