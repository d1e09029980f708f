"""The bound for counters that never return to a state, step by step and as a whole."""

import itertools
import math
from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
from scipy import signal

import fsm
from fsm.bounds import acyclic, waits
from fsm.bounds.counting import acyclic_failure
from fsm.bounds.separated_counts import SeparatedCounts
from tests.support import ROOT, tabulated

pytestmark = pytest.mark.slow

# max_count, ε, δ, and the states that a separate program got from steps 1 to 5 with equal weights.
TABLE = [
    (10**6, 0.1, 0.01, 1661),
    (10**6, 0.2, 0.05, 258),
    (10**6, 0.1, 1e-9, 7442),
    (10**9, 0.05, 0.001, 20_069),
    (10**12, 0.01, 1e-6, 1_421_269),
    (10**12, 0.25, 1e-100, 42_847),
    (10**18, 0.5, 1e-9, 1308),
    (10**4, 0.01, 0.01, 6133),
    (10**4, 0.5, 0.2, 6),
]


def arrivals(chances, last):
    """For each state of a birth chain, the law of the count at which it is reached, up to `last`."""
    law = np.eye(1, last + 1)[0]
    yield law
    for chance in chances:
        law = signal.lfilter([0, chance], [1, chance - 1], law)
        yield law


def least_miss(count, before, width):
    return float(waits.least_miss(*np.array([count, before, width], float)))


def precise_miss(count, before, width):
    """G as the proof states it, with the digamma function."""
    if not 0 < count <= before:
        return mpmath.mpf(count == 0)
    spread = mpmath.digamma(before + width - count + 1) - mpmath.digamma(before - count + 1)
    low = count * spread / mpmath.expm1(spread)
    return gamma_tail(count, low, -1) + gamma_tail(count, low * mpmath.exp(spread), 1)


def gamma_tail(shape, end, side):
    if shape < 1000:
        return mpmath.gammainc(shape, *((0, end) if side < 0 else (end, mpmath.inf)), regularized=True)
    # mpmath's series give up at large shapes. Leaving out the far tail errs on the strict side.
    unit = 1 / (abs(shape - end) + mpmath.sqrt(shape))
    peak = shape * mpmath.log(end) - end - mpmath.loggamma(shape)

    def density(x):
        return mpmath.exp(shape * side * unit * x - end * mpmath.expm1(side * unit * x))

    return mpmath.exp(peak) * unit * mpmath.quad(density, [0, 4, 50], method="gauss-legendre")


@pytest.mark.parametrize(("max_count", "epsilon", "delta", "states"), TABLE)
def test_the_bound_reaches_the_known_values(max_count, epsilon, delta, states):
    found = fsm.lower_bounds(max_count=max_count, epsilon=epsilon, delta=delta)
    assert found.acyclic_states >= 0.97 * states
    assert 2 ** (found.acyclic - 1) < found.acyclic_states <= 2**found.acyclic
    assert found.best == max(found.pumping, found.packing, found.greedy_packing) <= found.acyclic


def test_no_sum_of_waits_is_sharper_than_g_and_some_are_as_sharp():
    random, ratios = np.random.default_rng(1), []
    for _ in range(1500):
        count = int(random.integers(1, 40))
        gaps = 1 + random.choice([0.05, 1, 30]) * np.exp(random.choice([0, 0.3, 2]) * random.normal(size=count))
        before = int(np.clip(gaps.sum() * random.uniform(0.4, 1.1), 0, 3000))
        width = 1 + int(before * random.uniform(0, 1.5))
        *_, law = arrivals(1 / gaps, before + width)
        if (floor := least_miss(count, before, width)) > 1e-9:
            ratios.append((1 - law[before + 1 :].sum()) / floor)
    assert len(ratios) > 800 and 1 <= min(ratios) < 1.01


def test_the_margin_covers_the_rounding_of_g():
    with mpmath.workdps(40):
        for count, deviations in itertools.product([1, 7, 300, 10**4, 10**6, 10**9, 10**12], [0.3, 2.6, 6, 35]):
            before = 10**30
            width = int(before * math.expm1(2 * deviations / math.sqrt(count)))
            if (precise := precise_miss(count, before, width)) > acyclic.LEAST_DELTA:
                assert 0.49 * precise < least_miss(count, before, width) <= precise * (1 - waits.ROUNDING / 2)


@pytest.mark.parametrize(("max_count", "epsilon", "delta", "_"), TABLE)
def test_the_whole_sum_holds_in_exact_arithmetic(max_count, epsilon, delta, _):
    gap = F(str(epsilon))
    separated, weighted = acyclic.proof(gap, delta, max_count)
    counts, tests = separated.counts, separated.tests
    assert counts[0] >= 1 and counts[-1] == max_count
    assert all((1 + gap) * low < (1 - gap) * high for low, high in itertools.pairwise(counts))
    # What each k[i] and e[i] is multiplied by, in the sum of all the cuts.
    on_k, on_e, total = [F(0)] * tests, [F(0)] * tests, F(0)
    for weight, cut in weighted:
        need, prices = F(weight) * F(cut.need), [F(weight) * F(price) for price in cut.prices]
        own = need / F(cut.cap)
        for i in cut.tests:
            total += need
            on_e[i] += own
            for look_back, price in zip(cut.look_backs, prices, strict=True):
                on_k[i] += price
                if i >= look_back:
                    on_k[i - look_back] -= price
                    on_e[i - look_back] += need
    cover = max(itertools.accumulate(reversed(on_k)))
    failures = sum(map(max, [0, *on_e], [*on_e, 0])) * F(str(delta))
    proved = 1 + (total - failures) / cover
    assert proved * (1 - 1e-5) <= acyclic.least_states(gap, F(str(delta)), max_count) <= math.ceil(proved)


@pytest.mark.parametrize(("max_count", "epsilon", "delta", "_"), TABLE)
def test_the_lines_lie_below_g_in_mpmath(max_count, epsilon, delta, _):
    separated, weighted = acyclic.proof(F(str(epsilon)), delta, max_count)
    even = [cut for _, cut in weighted if len(cut.look_backs) == 1]
    for cut in even[:: len(even) // 2 + 1]:
        for i in {cut.tests[0], cut.tests[-1]}:
            start = separated.counts[i - cut.look_backs[0] + 1] if i >= cut.look_backs[0] else 0
            before, width = separated.counts[i] - start, separated.counts[i + 1] - separated.counts[i]
            # Doubles look at every whole number, and mpmath where they leave the least room.
            whole = np.arange(1, math.ceil(cut.need), dtype=float)
            room = waits.least_miss(whole, float(before), float(width)) / (1 - whole / cut.need)
            if len(whole):
                count = int(whole[room.argmin()])
                with mpmath.workdps(40):
                    assert precise_miss(count, before, width) >= cut.cap * (1 - mpmath.mpf(count) / cut.need)


def best_thresholds(chances, counts):
    """k and e of step 3, by trying every threshold."""
    reached = np.array([law.cumsum()[counts] for law in arrivals(chances, counts[-1])])
    errors = 1 - np.diff(reached, axis=1)
    return errors.argmin(axis=0), errors.min(axis=0)


def tightness(cut, k, e):
    """The largest ratio of a cut's right side to its left; above 1 it is false."""
    for i in cut.tests:
        earlier = [(k[i - w], e[i - w]) if i >= w else (0, 0) for w in cut.look_backs]
        left = sum(price * (k[i] - state) for price, (state, _) in zip(cut.prices, earlier, strict=True))
        yield cut.need * (1 - e[i] / cut.cap - sum(error for _, error in earlier)) / max(left, 1e-9)


@pytest.mark.parametrize(("epsilon", "delta"), [(F(1, 4), 0.1), (F(3, 20), 0.03), (F(1, 2), 0.001)])
def test_every_cut_holds_on_birth_chains_and_some_are_nearly_tight(epsilon, delta):
    separated, random, ratios = SeparatedCounts(epsilon, delta, 6000), np.random.default_rng(2), []
    cuts = acyclic.cuts(separated, delta)
    for _ in range(12):
        growth = float(epsilon) ** 2 / -math.log(delta) * random.uniform(0.8, 2.5)
        steps = np.arange(int(math.log1p(6000 * growth) / growth))
        waves = random.choice([0, 0.2, 0.7]) * np.sin(steps * growth * random.uniform(1, 9) + random.uniform(0, 7))
        k, e = best_thresholds(np.minimum(np.exp(waves - growth * steps), 1), separated.counts)
        assert np.all(np.diff(k[e < 0.999]) >= 0)
        ratios += [ratio for cut in cuts for ratio in tightness(cut, k, e)]
    assert 0.6 < max(ratios) <= 1


def least_worst_failure(matrices, epsilon, max_count):
    """The least worst failure of these transition matrices, each with its best estimates."""
    states, counts = matrices.shape[-1], range(1, max_count + 1)
    laws = [matrices[:, 0]]
    for _ in counts[1:]:
        laws.append(np.einsum("ms,mst->mt", laws[-1], matrices))
    # An estimate can always rise to the upper edge of a window without leaving any.
    is_right = np.array([[abs((1 + epsilon) * edge - n) <= epsilon * n for n in counts] for edge in counts])
    choices = itertools.product(np.unique(is_right, axis=0).astype(float), repeat=states)
    return 1 - max(np.einsum("nms,sn->nm", laws, np.array(each)).min(axis=0).max() for each in choices)


def upper_triangular(states, parts):
    """Every acyclic machine whose chances are multiples of 1/parts."""
    rows = [
        [
            np.bincount(targets, minlength=states) / parts
            for targets in itertools.combinations_with_replacement(range(state, states), parts)
        ]
        for state in range(states)
    ]
    return np.array(list(itertools.product(*rows)))


@pytest.mark.parametrize(
    ("states", "parts", "epsilon", "max_count"),
    [
        (2, 60, F(1, 4), 2),
        (2, 60, F(1, 2), 9),
        (3, 10, F(1, 10), 3),
        (3, 8, F(1, 3), 8),
        (4, 3, F(1, 10), 4),
        (4, 3, F(1, 5), 5),
    ],
)
def test_exhaustive_search_finds_no_tiny_machine_below_the_bound(states, parts, epsilon, max_count):
    best = least_worst_failure(upper_triangular(states, parts), epsilon, max_count)
    assert 0 < acyclic.least_failure(epsilon, states, max_count) <= best
    assert acyclic.least_states(epsilon, F(best + 1e-12), max_count) <= states


def random_acyclic(random):
    """A noisy geometric chain. In most, states can be skipped and the start is random."""
    states, growth = int(random.integers(3, 70)), math.exp(random.uniform(-4, -1.5))
    noise, skipping = random.choice([0, 0.1, 0.4]), random.choice([0, 0.02, 0.3])
    exponents = np.minimum(growth * np.arange(-random.integers(6), states), 5)[: states - 1]
    gaps = np.maximum(np.exp(exponents + noise * random.normal(size=states - 1)), 1)
    rows = {}
    for state, gap in enumerate(gaps):
        skip = skipping * random.random() if state + 2 < states else 0
        chances = (1 - skip) / (gap * (1 + skip)), skip / (gap * (1 + skip))
        rows[state] = {state + 1 + i: F(int(p * 2**20), 2**20) for i, p in enumerate(chances) if p >= 2**-20}
    initial = {0: F(99, 100), 1: F(1, 100)} if skipping else 0
    estimates = [0, *np.cumsum(gaps).round(3).tolist()]
    return tabulated(rows, estimates, initial), max(int(estimates[-1] * random.uniform(0.7, 1.1)), 1)


def used_share(machine, max_count, epsilon):
    failure = fsm.worst_case(machine, max_count=max_count, epsilon=epsilon).failure
    delta = min(failure * (1 + 1e-9) + 1e-300, 0.9999)
    return fsm.lower_bounds(max_count=max_count, epsilon=epsilon, delta=delta).acyclic_states / machine.states


def test_hundreds_of_acyclic_machines_have_the_states_that_their_failure_takes():
    random = np.random.default_rng(3)
    shares = [used_share(*random_acyclic(random), F(int(random.integers(2, 14)), 20)) for _ in range(200)]
    assert 0.65 < max(shares) <= 1


def test_tuned_machines_come_close_to_the_bound_and_stay_above_it():
    shares = []
    for bits, epsilon, factor in itertools.product([4, 6, 9], [0.08, 0.3], [1.7, 12]):
        max_count = int(factor * 2**bits / (1 - epsilon))
        if factor > 2 and bits < 7:
            epsilon += 0.3
        found = fsm.design(max_count=max_count, epsilon=epsilon, bits=bits, effort=0.001)
        assert found.acyclic_failure <= found.worst_failure
        shares.append(used_share(found.machine, max_count, epsilon))
    assert 0.65 < max(shares) <= 1


def test_a_counter_with_a_cycle_can_beat_the_bound():
    ring = tabulated({code: {(code + 1) % 4: 1} for code in range(4)}, [4, 1, 2, 3])
    bounds = fsm.lower_bounds(max_count=4, epsilon=0.1, delta=0.01)
    assert fsm.worst_case(ring, max_count=4, epsilon=0.1).failure == 0
    assert bounds.best == ring.bits == 2 and bounds.acyclic == 3


def test_the_least_failure_is_where_the_bound_passes_the_width():
    goal = {"max_count": 130_000, "epsilon": 0.24}
    floor = acyclic_failure(**goal, bits=8)
    assert 0.007 < floor < 0.056
    assert [fsm.lower_bounds(**goal, delta=floor * share).acyclic for share in (0.98, 1.02)] == [9, 8]
    assert acyclic_failure(**goal, bits=17) == acyclic_failure(**goal, bits=10**9) == 0
    assert 0.9 < acyclic_failure(**goal, bits=1) < 1


@pytest.mark.parametrize(
    ("max_count", "epsilon", "delta"),
    [
        (1, "0.5", "0.5"),
        (2, "1e-300", "1e-300"),
        (10**100, "0.999999", "0.9999999"),
        (10**100, "1e-30", "1e-300"),
        (10**100, "0.999", "1e-300"),
        (50, 1 - F(1, 10**40), "0.1"),
    ],
)
def test_extreme_promises_stay_below_the_exact_counter(max_count, epsilon, delta):
    found = fsm.lower_bounds(max_count=max_count, epsilon=F(epsilon), delta=F(delta))
    assert 1 <= found.acyclic_states <= math.ceil((1 - F(epsilon)) * max_count) + 1


def test_the_worked_example_of_the_manual():
    page, start, total = (ROOT / "docs" / "lower-bound.md").read_text(encoding="utf-8"), 0, 0
    for count in (800, 8000, 80_000, 800_000):
        apart, allowed = count * 11 // 9 + 1, 0.02 / 0.98 if start else 0.02
        misses = waits.least_miss(np.arange(800.0), np.array(count - start), np.array(apart - count))
        needed = int(np.argmax(misses <= allowed))
        assert f"| {count:,} from {apart:,} | {start:,} | {needed} |" in page
        start, total = apart, total + needed
    assert f"{total:,} steps" in page and total.bit_length() == 11
