"""Columns of numbers in few bytes. `scripts/numbers.js` reads them back."""

import base64
import json
import zlib
from typing import Any

import numpy as np

from fsm.base.arrays import Floats, Ints

# Added to a decimal exponent, so that it is never negative.
_EXPONENT_OFFSET = 400
# A browser reads larger integers only from text.
_LARGEST_PLAIN = 2**53


def differences(column: Ints) -> list[int | str]:
    """Each entry less the one before. In a smooth column these repeat, and so compress."""
    steps = np.diff(column, prepend=0)
    listed: list[int | str] = steps.tolist()
    for place in np.flatnonzero(np.abs(steps) >= _LARGEST_PLAIN).tolist():
        listed[place] = str(listed[place])
    return listed


def decimals(values: Floats, digits: int) -> dict[str, Any]:
    """`values` rounded to at most 12 `digits`, each as one integer: its sign, its exponent, and then its digits."""
    sizes = np.where(values == 0, 1.0, np.abs(values))
    exponents = np.floor(np.log10(sizes)).astype(np.int64) - (digits - 1)
    # In two halves, since one power of ten could leave the range of a double.
    half = exponents // 2
    mantissas = np.rint(sizes * 10.0**-half * 10.0 ** (half - exponents)).astype(np.int64)
    keys = (exponents + _EXPONENT_OFFSET) * 10 ** (digits + 1) + mantissas
    return {"digits": digits, "keys": differences(keys * np.sign(values).astype(np.int64))}


def packed(data: dict[str, Any]) -> str:
    """Deflated JSON in base 64, in which no text of a user's can end an element of the page."""
    return base64.b64encode(zlib.compress(json.dumps(data, separators=(",", ":")).encode())).decode()
