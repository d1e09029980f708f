"""Approximate counters as probabilistic state machines, and their exact analysis.

The public names are those in `__init__.pyi`. Each is imported on first use, and submodules are private.
"""

import lazy_loader

from fsm.base.display import Displayed as _Displayed

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _html(shown: object) -> str:
    from fsm.pictures.notebook import html

    return html(shown)


_Displayed.render = _html
