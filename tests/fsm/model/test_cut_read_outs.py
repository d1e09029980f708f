"""Weights on a counter that reads whole numbers, as its C code would."""

import math
from fractions import Fraction as F

import numpy as np
import pytest

import fsm
from tests.support import path

BASE, TOP = F(27, 25), 80
CHANCES = [BASE**-code for code in range(TOP)]
READ_OUTS = {
    "floor": lambda code: math.floor((BASE**code - 1) / (BASE - 1)),
    "round": lambda code: round((BASE**code - 1) / (BASE - 1)),
    "ceil": lambda code: math.ceil((BASE**code - 1) / (BASE - 1)),
    "float": lambda code: int((np.float32(1.08) ** np.float32(code) - 1) / np.float32(0.08)),
}
PACKETS = [("inc@100", 2), ("inc", 1), ("inc@7", 1)]


@pytest.mark.parametrize("read_out", READ_OUTS)
def test_the_codes_move_as_those_of_the_unbiased_counter(read_out):
    machine = path(CHANCES, list(map(READ_OUTS[read_out], range(TOP + 1))))
    law = fsm.distribution(machine, PACKETS, exact=True)
    assert sum(chance * (BASE**code - 1) / (BASE - 1) for code, chance in law.by_code().items()) == 208
    assert law.by_code() == fsm.distribution(fsm.morris(base=BASE), PACKETS, exact=True).by_code()
    assert 0 < abs(law.mean - 208) < 1
    bank = fsm.SoftwareBank(machine, 1, seed=0)
    bank.add([0], weights=[1000])
    assert bank.codes[0] in (57, 58)  # they stand for 992.3 and 1,072.7


def test_any_other_bias_is_still_refused():
    with pytest.raises(fsm.SmallregError, match="sums of 1/p"):
        fsm.distribution(path(CHANCES, [READ_OUTS["ceil"](code) + (code == 30) for code in range(TOP + 1)]), PACKETS)
