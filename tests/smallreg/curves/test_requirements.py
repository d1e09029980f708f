"""A requirement passes only where it is shown to hold."""

import math
from fractions import Fraction

import pytest

import fsm
from fsm.base.known import Known
from smallreg.commands.curves.requirements import Requirement

KEYS = {
    "rough": 1.0,
    "rough_error": 0.25,
    "tenth": 0.1,
    "unbounded": 1.0,
    "unbounded_error": math.inf,
    "never": math.inf,
    "long": Known(math.inf, 1e308, math.inf),
    "nan": math.nan,
    "period": 2**64 - 1,
    "unknown": None,
    "share": Fraction(5, 8),
    "agrees": True,
    "shape": "table",
    "wait_quantiles": {"0.9": 5.0, "0.99": 7.0},
    "wait_quantiles_error": {"0.9": 0.0, "0.99": 1.0},
    "labels": {"crc": 0.1, "crc_error": 0.9, "len>=2": 0.2},
    "labels_error": {"crc": 0.0, "crc_error": 0.0, "len>=2": 0.0},
    "counters": [{"mean": 1.0, "mean_error": 0.5, "kept": True}, {"mean": 3.0, "mean_error": 0.0}],
    "range": [2, 9],
    "failures": [],
}
HOLD = """rough<1.26 rough<=1.25 rough>0.7 rough>=75% rough_error<1 tenth==0.1 tenth<=0.1 tenth>=1/10 never>1e999
never==inf never==null long>1e300 period==18446744073709551615 period<2^64 unknown==null share==5/8 share<=0.625
agrees==true shape==table wait_quantiles.0.9==5 wait_quantiles.0.99<=8 wait_quantiles<9 labels.crc<0.2
labels.len>=2<0.3 counters.1.mean==3 counters.mean<=3 counters.0.kept==true range.1==9 range>1"""
FAIL = """rough<0.7 rough>1.25 rough==2 tenth<0.1 never<1e999 period>=2^64 period==2^64 share<5/8 agrees==false
shape==serial tenth==null wait_quantiles.0.99<5 labels<0.5 counters.mean<2 range>2"""
OPEN = """rough<1.25 rough<1.1 rough>0.9 rough==1 rough==1.25 unbounded<1e300 long>1e400 long==inf nan<1 nan>=1
unknown<1 unknown>1 unknown==true agrees>0 agrees==1 agrees==ture shape<1 wait_quantiles.0.99<8 counters.mean>1
counters.kept==true range.2>0 failures<1 absent<1"""


@pytest.mark.parametrize(("texts", "said"), [(HOLD, None), (FAIL, "does not hold"), (OPEN, "cannot be decided")])
def test_verdicts(texts, said):
    for text in texts.split():
        breach = Requirement.parsed(text).breach(KEYS)
        assert breach is None if said is None else said in str(breach), text


@pytest.mark.parametrize("text", ["mean", "mean=3", "mean!=3", "mean=>3", "mean<", "<3", "mean<three", "mean<<3"])
def test_what_is_no_requirement_is_refused(text):
    with pytest.raises(fsm.SmallregError, match="--require"):
        Requirement.parsed(text)
