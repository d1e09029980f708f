"""Traces: one 0 or 1 for each clock cycle, the level of `inc`."""

import re

import numpy as np
from numpy.typing import NDArray

from fsm.base.errors import SmallregError, quoted
from fsm.base.files import PathLike, text_blocks

_COMMENT = re.compile(r"#[^\n]*")
_FOREIGN = re.compile(r"[^01\s,;\"']")


def read_trace(path: PathLike) -> NDArray[np.uint8]:
    """The levels in a trace file. White space, commas, semicolons, quotes and `#` comments are skipped."""
    levels = bytearray()
    line, in_comment = 1, False
    for block in text_blocks(path):
        if in_comment:
            block = "#" + block
        in_comment = block.rfind("#") > block.rfind("\n")
        block = _COMMENT.sub("", block)
        if foreign := _FOREIGN.search(block):
            line += block.count("\n", 0, foreign.start())
            raise SmallregError(f"{path}, line {line}: a trace holds only 0 and 1, not {quoted(foreign[0])}")
        line += block.count("\n")
        raw = np.frombuffer(block.encode(), np.uint8) - np.uint8(ord("0"))
        levels += raw[raw < 2].tobytes()
    if not levels:
        raise SmallregError(f"{path}: the trace has no cycles; write one 0 or 1 for each")
    return np.frombuffer(levels, np.uint8)
