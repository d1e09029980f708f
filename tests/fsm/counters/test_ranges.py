from fractions import Fraction as F

import pytest

import fsm
from tests.support import description


def top(machine):
    return machine.exact_estimate(machine.states - 1)


@pytest.mark.parametrize(
    ("spec", "meant"),
    [
        ("morris:bits=8,max_count=1e6", "morris:a=0.0426979,bits=8"),
        ("cedar:bits=8,max_count=1e6", "cedar:error=0.144420,bits=8"),
        ("fixed:max_count=1e6", "fixed:p=255/1000000,bits=8"),
        ("morris:base=1.08", "morris:a=0.08"),
        ("morris:bits=3,max_count=127", "morris:a=1,bits=3"),
        ("morris:a=1,max_count=127", "morris:a=1,bits=3"),
        ("morris:base=2,max_count=128", "morris:a=1,bits=4"),
        ("fixed:p=1/4,max_count=60", "fixed:p=1/4,bits=4"),
        ("fixed:p=1/4,max_count=61", "fixed:p=1/4,bits=5"),
        ("cedar:error=0.1,max_count=1e6", "cedar:error=0.1,bits=9"),
        ("morris:max_count=255", "exact"),
        ("cedar:max_count=9", "exact"),
        ("fixed:max_count=9", "fixed:p=1"),
    ],
)
def test_a_range_or_a_base_names_a_counter(spec, meant):
    assert description(fsm.load(spec)) == description(fsm.load(meant))


@pytest.mark.parametrize("family", ["morris:a", "morris:exact_until=9,a", "cedar:error"])
@pytest.mark.parametrize(("bits", "max_count"), [(4, 16), (4, 10**9), (8, 10**6), (10, 10**100)])
def test_no_finer_counter_has_the_range(family, bits, max_count):
    key = family.replace(":", ",").split(",")[-1]
    machine = fsm.load(f"{family.removesuffix(key)}bits={bits},max_count={max_count}")
    chosen = F(machine.spec.split(f"{key}=")[1].split(",")[0])
    finer = fsm.load(f"{family}={chosen * (1 - F(1, 10**5))},bits={bits}")
    assert top(finer) < max_count <= top(machine)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("morris:a=1,base=2", "one or the other"),
        ("morris:base=1", "base must be above 1"),
        ("morris:a=1,bits=8,max_count=9", "leave one out"),
        ("fixed:p=1/4,bits=8,max_count=9", "leave one out"),
        ("morris:bits=1,max_count=2", "more bits"),
        ("cedar:bits=2,max_count=1e100", "more bits"),
        ("morris:a=1e-9,max_count=1e9", "limit of 22 bits"),
        ("cedar:max_count=0", "max_count must be at least 1"),
    ],
)
def test_sizes_that_do_not_go_together(spec, cause):
    with pytest.raises(fsm.SmallregError, match=cause):
        fsm.load(spec)
