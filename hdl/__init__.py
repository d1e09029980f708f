"""Machines as Amaranth hardware: counters, banks, Verilog, simulation, proof and synthesis.

The public names are those in `__init__.pyi`. Each is imported on first use, and submodules are private.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
