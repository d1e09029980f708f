"""Verilog for any function of a code, as a reduced, ordered, multi-terminal binary decision diagram.

It is built from the leaves up, one bit of the key at a time, and each node is a multiplexer. Equal nodes are shared,
and a node with two equal children is dropped. A specification made this way owes nothing to the shapes, and stays
small where the machine is regular. Where it is not, a plain table is quicker to prove.
Here the low bit makes no difference:

>>> diagram("f", "code", 2, np.array([2, 3]), np.array([5, 5]), 3)
["wire [2:0] f_2 = code[1] ? 3'd5 : 3'd0;", 'wire [2:0] f = f_2;']
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsm.base.arrays import Ints

# A diagram gives way to a table if it has more nodes than this, and more than one for so many rows.
_MOST_NODES, _ROWS_PER_NODE = 32, 16
_TABLE_KEY_BITS = 16


def _table(name: str, key: str, key_bits: int, keys: Ints, values: NDArray[Any], width: int) -> list[str]:
    """The same as one of Yosys's own look-up tables for each bit."""
    rows = dict(zip(keys.tolist(), values.tolist(), strict=True))
    digits = "".join(f"{int(rows.get(row, 0)):0{width}b}" for row in reversed(range(2**key_bits)))
    lines = [f"wire [{width - 1}:0] {name};"]
    for bit in range(width):
        contents = f"{2**key_bits}'h{int(digits[width - 1 - bit :: width], 2):x}"
        lines.append(rf"\$lut #(.WIDTH({key_bits}), .LUT({contents})) {name}_bit{bit}(.A({key}), .Y({name}[{bit}]));")
    return lines


def diagram(name: str, key: str, key_bits: int, keys: Ints, values: NDArray[Any], width: int) -> list[str]:
    """Lines that define the wire `name`: `values[i]` where `key` is `keys[i]`, and 0 elsewhere."""
    leaves, node = np.unique(values, return_inverse=True)
    texts = [f"{width}'d0", *(f"{width}'d{int(value)}" for value in leaves)]
    node = np.where(values == 0, 0, node + 1)
    lines, nodes_at = [], keys
    for bit in range(key_bits):
        parents, parent = np.unique(nodes_at >> 1, return_inverse=True)
        children = np.zeros((len(parents), 2), np.int64)
        children[parent, nodes_at & 1] = node
        pairs, pair = np.unique(children, axis=0, return_inverse=True)
        made = []
        for low, high in pairs.tolist():
            if low != high:
                texts.append(f"{name}_{len(texts)}")
                lines.append(f"wire [{width - 1}:0] {texts[-1]} = {key}[{bit}] ? {texts[high]} : {texts[low]};")
            made.append(low if low == high else len(texts) - 1)
        nodes_at, node = parents, np.array(made, np.int64)[pair.ravel()]
    if len(lines) > max(_MOST_NODES, 2**key_bits // _ROWS_PER_NODE) and key_bits <= _TABLE_KEY_BITS:
        return _table(name, key, key_bits, keys, values, width)
    return [*lines, f"wire [{width - 1}:0] {name} = {texts[node[0] if len(node) else 0]};"]
