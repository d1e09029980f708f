"""The components take the fields of their options as keywords."""

import inspect
import pickle
import pydoc
from dataclasses import fields

import pytest

import fsm
import hdl
from hdl.circuits.options import BankOptions
from hdl.circuits.verilog import rtlil_of
from smallreg.commands.hardware import emit

OF_A_COUNTER = ["random_bits", "rng", "shape", "fraction_bits", "lean", "rng_seed", "weight_bits", "reset", "alarm"]


@pytest.mark.parametrize("kind", [hdl.Counter, hdl.Bank, hdl.AxiBank])
def test_help_shows_each_keyword_with_its_default(kind):
    more = [] if kind is hdl.Counter else ["counters", "sweep"]
    assert list(inspect.signature(kind).parameters) == ["machine", *OF_A_COUNTER, *more]
    assert "reset: str = 'sync-high'" in pydoc.plain(pydoc.render_doc(kind))


def test_a_keyword_that_is_unknown_or_missing_is_named():
    with pytest.raises(TypeError, match="counters"):
        hdl.Counter(machine=fsm.morris(), counters=3)
    with pytest.raises(TypeError, match="counters"):
        hdl.Bank(fsm.morris())


def test_emit_has_every_option():
    assert {field.name for field in fields(BankOptions)} <= {option.name for option in emit.params}


def test_a_design_keeps_its_options_on_the_way_to_a_worker():
    bank = hdl.Bank(fsm.floating(mantissa=2, bits=4), counters=3, sweep="inc", lean=True, rng_seed=7, weight_bits=2)
    assert rtlil_of(pickle.loads(pickle.dumps(bank)), "flows") == rtlil_of(bank, "flows")
