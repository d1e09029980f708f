"""Algorithm 1 as Theorem 2.3 stores it, at Remark 2.5's rate, and rescaled to keep its promise."""

import itertools
import math
from fractions import Fraction as F

import numpy as np
import pytest

import fsm
import hdl
from fsm.counters.epochs import EpochEncoding, Rate, bernstein_failure, epochs, rescaled_epochs
from fsm.model.promise import Promise


@pytest.mark.parametrize("keys", ["c=1", "dyadic", "quadratic", "epsilon=0.1,c=0.001"])
def test_the_offset_changes_only_the_codes(keys):
    plain, offset = (fsm.load(f"nelson-yu:max_count=5000,{keys},offset={flag}") for flag in (0, 1))
    assert np.array_equal(plain.estimates, offset.estimates)
    assert all(map(np.array_equal, plain.table().entries(), offset.table().entries()))
    assert np.all(np.diff(offset.codes) > 0) and offset.bits == int(offset.codes[-1]).bit_length() <= plain.bits
    assert fsm.load(offset.spec).codes.tolist() == offset.codes.tolist()


def test_the_offset_is_y_less_its_value_at_the_start_of_the_epoch():
    plain, offset = (fsm.nelson_yu(offset=flag) for flag in (False, True))
    x, y = np.divmod(plain.codes, 2 ** dict(plain.fields)["Y"])
    later, first = x > 0, y[np.searchsorted(x, x)]
    assert np.array_equal((offset.codes % 2 ** dict(offset.fields)["Y"])[later], (y - first)[later])
    assert np.array_equal(offset.codes[~later], y[~later])


def test_the_offset_form_runs_in_hardware():
    counter = hdl.Counter(fsm.nelson_yu(epsilon=0.5, max_count=2000, offset=True), shape="epochs")
    assert hdl.simulate(counter, events=600, trials=2000, seed=1).agrees


def test_the_quadratic_rate_is_the_cubic_one_with_c_times_epsilon():
    one, other = fsm.nelson_yu(quadratic=True, c=2), fsm.nelson_yu(c=F(1, 2))
    assert np.array_equal(one.codes, other.codes) and np.array_equal(one.table().stay, other.table().stay)


@pytest.mark.parametrize(("offset", "quadratic", "slope"), [(False, False, 4), (True, False, 3), (True, True, 2)])
def test_the_width_grows_with_log_1_over_epsilon_as_the_paper_says(offset, quadratic, slope):
    tables = (epochs(Promise(F(1, 2**power), F(1, 100), 10**15), Rate(quadratic=quadratic)) for power in (2, 6))
    narrow, wide = (EpochEncoding.of_path(table, offset=offset).bits for table in tables)
    assert abs(wide - narrow - 4 * slope) <= 1


@pytest.mark.parametrize("keys", ["c=1", "quadratic", "quadratic,dyadic,offset", "quadratic,c=0.1"])
def test_the_rescaled_form_keeps_the_promise_that_the_plain_one_breaks(keys):
    for epsilon, delta in itertools.product([0.9, 0.5, 0.3], [0.3, 1e-6]):
        machine = fsm.load(f"nelson-yu:epsilon={epsilon},delta={delta},max_count=1e5,rescaled,{keys}")
        assert fsm.worst_case(machine, max_count=10**5, epsilon=epsilon).bound <= delta
    plain = fsm.load(f"nelson-yu:max_count=1e5,{keys}")
    assert fsm.worst_case(plain, max_count=10**5, epsilon=0.25).failure > 0.1


@pytest.mark.parametrize("c", [F(1, 8), F(1), F(4)])
@pytest.mark.parametrize("error", [F(1, 5), F(3, 10), F(2, 5), F(3, 5)])
def test_the_chernoff_bound_is_above_the_exact_failure(c, error):
    table = epochs(Promise(F(1, 4), F(1, 100), 10**5), Rate(c, quadratic=True))
    exact = fsm.worst_case(fsm.nelson_yu(max_count=10**5, c=c, quadratic=True), max_count=10**5, epsilon=error).failure
    assert exact <= bernstein_failure(table, error) <= 3 * math.sqrt(exact)


def test_a_hopeless_c_is_refused():
    with pytest.raises(fsm.LimitError, match="use a larger c"):
        rescaled_epochs(Promise(F(1, 2), F(1, 100), 100), Rate(F(1, 10**9)))
