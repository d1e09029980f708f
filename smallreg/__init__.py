"""The `smallreg` command, and what needs both mathematics and hardware: figures, reports and experiments.

The public names are those in `__init__.pyi`. Each is imported on first use, and submodules are private.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
