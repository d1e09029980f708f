"""Elimination by classes and in blocks, against 57-digit decimals and closed forms."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

import fsm
from benchmarks.chain_models import chain, herman, torus
from fsm.base import limits
from fsm.methods.linear import block_triangular, elimination, multifrontal, nested_dissection
from fsm.methods.linear.decimal_elimination import WideElimination, wide_arithmetic, widened
from fsm.methods.linear.elimination import Elimination
from fsm.methods.linear.state_reduction import FEW_STATES, Chain, thinned
from tests.support import relatively


def clustered(sizes, seed):
    """Strongly connected clusters in a row, shuffled, with chances that span 30 decades."""
    random, edges, first = np.random.default_rng(seed), [], 0
    for size in sizes:
        members = first + np.arange(size)
        edges += [(members, np.roll(members, 1)), (members, random.integers(0, first + size, size))]
        edges += [(members, random.choice(members, size)) for _ in range(3)]
        first += size
    sources, targets = random.permutation(first)[np.concatenate(edges, axis=1)]
    chances = 10 ** -random.uniform(1, 30, len(sources)) * (sources != targets)
    moves = sparse.csr_array((chances, (sources, targets)), shape=(first, first))
    moves.eliminate_zeros()
    return moves, 10 ** -random.uniform(20, 40, first)


def closely(expected):
    return pytest.approx(np.asarray(expected, float), rel=1e-12, abs=0)


@pytest.fixture(params=["as shipped", "small blocks", "second try"])
def any_order(request, monkeypatch):
    if request.param == "small blocks":
        monkeypatch.setattr(elimination, "thinned", lambda chain: ([], chain))
        for module, name, value in [
            (nested_dissection, "_LEAF", 6),
            (multifrontal, "_BLOCK", 7),
            (multifrontal, "_SMALL_BLOCK", 2),
        ]:
            monkeypatch.setattr(module, name, value)
        monkeypatch.setattr(multifrontal, "_ROWS", 5)
    if request.param == "second try":
        monkeypatch.setattr(multifrontal, "_SECOND_TRY", 0)
        monkeypatch.setattr(multifrontal, "_SECOND_TRY_PER_STATE", 0)


@pytest.mark.parametrize("sizes", [[130], [1, 70, 3, 3, 1, 40, 80, 2], [1] * 90 + [5] * 9])
def test_times_and_visits_keep_their_relative_accuracy(sizes, any_order):
    moves, exits = clustered(sizes, len(sizes))
    weights = 10 ** -np.random.default_rng(0).uniform(0, 50, len(exits))
    system = Elimination(moves, exits)
    with wide_arithmetic():
        wide = WideElimination(moves, exits)
        totals, steps = wide.accumulated(widened(weights)), wide.steps_spent(widened(weights))
    assert system.accumulated(weights) == closely(totals)
    assert system.steps_spent(weights) == closely(steps)
    if max(sizes) > 5:
        # The control: an ordinary solver subtracts, and loses these digits.
        ordinary = np.linalg.lstsq(np.diag(moves.sum(axis=1) + exits) - moves.toarray(), weights)[0]
        assert ordinary != closely(totals)


def test_shares_keep_their_relative_accuracy(any_order):
    moves, exits = clustered([130], 4)
    with wide_arithmetic():
        expected = WideElimination(moves, 0 * exits).stationary()
    assert Elimination(moves, 0 * exits).stationary() == closely(expected)


def test_a_torus_shares_the_time_by_weight_and_stays_sparse():
    machine, expected = torus(60)
    assert list(fsm.steady_state(machine).values()) == closely(expected)
    assert nested_dissection.dissect(machine.table().moves()).numbers < machine.states**2 / 15


def test_a_reset_from_everywhere_does_not_spoil_the_cuts():
    moves = torus(60)[0].table().moves().tolil()
    moves[1:, 0] = 0.01
    assert nested_dissection.dissect(moves.tocsr()).numbers < 60**4 / 15


def test_a_grid_whose_shares_span_more_than_a_double_can_is_solved_in_doubles():
    side, ratio = 50, 1e-12
    line = sparse.diags_array([[0.25] * (side - 1), [0.25 * ratio] * (side - 1)], offsets=[-1, 1])
    with np.errstate(all="ignore"):
        shares = Elimination(sparse.kronsum(line, line).tocsr(), np.zeros(side**2)).stationary()
    along = (1 - ratio) * ratio ** np.arange(side)
    assert shares == pytest.approx(np.outer(along, along).ravel(), rel=1e-12, abs=1e-295)


def test_hermans_ring_takes_its_known_time_from_three_even_tokens():
    # With gaps a, b and c between three tokens, the mean is 4abc/N (McIver and Morgan).
    machine = herman(9)
    table = machine.table().absorbing_at(machine.labels["goal"])
    start = np.arange(machine.states) == 0b011011011
    three = chain(machine.states, *table.entries(), initial=start * 1.0, goal=machine.labels["goal"])
    assert fsm.hitting_time(three, "goal").mean == relatively(4 * 27 / 9, 1e-13)


def test_classes_are_ranked_whatever_their_labels(monkeypatch):
    moves, _ = clustered([3, 1, 4, 1, 5], 0)
    count, labels = csgraph.connected_components(moves, connection="strong")
    monkeypatch.setattr(csgraph, "connected_components", lambda *graph, **how: (count, (3 * labels + 1) % count))
    rank, (sources, targets) = block_triangular.ranked_classes(moves), moves.tocoo().coords
    assert np.all(rank[sources] >= rank[targets]) and sorted(np.bincount(rank)) == [1, 1, 3, 4, 5]


def test_progress_rises_to_the_end_and_can_stop_the_work():
    moves, seen = torus(40)[0].table().moves(), []
    Elimination(moves, np.full(1600, 0.01), seen.append)
    assert len(seen) > 10 and seen == sorted(seen) and seen[0] < 0.1 and seen[-1] == pytest.approx(1)

    def interrupt(done):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Elimination(moves, np.zeros(1600), interrupt)


def test_a_solve_that_cannot_finish_is_refused_before_it_starts(monkeypatch):
    monkeypatch.setattr(limits, "HELD_NUMBERS", 10**5)
    seen = []
    with pytest.raises(fsm.LimitError, match="too closely linked"):
        Elimination(*clustered([2000], 0), seen.append)
    assert not seen


def test_a_narrow_band_is_taken_apart_in_rounds_although_its_moves_grow_at_first():
    sources = np.repeat(np.arange(3000), 4)
    band = chain(3000, sources, (sources + np.tile([1, 3, -1, -2], 3000)).clip(0, 2999), np.full(12_000, 0.25))
    moves, exits = band.table().moves(), np.eye(1, 3000, 2999)[0] / 2
    assert len(thinned(Chain(np.arange(3000), moves, exits))[1].states) <= FEW_STATES
    matrix = np.diag(moves.sum(axis=1) + exits) - moves.toarray()
    assert matrix @ Elimination(moves, exits).times == pytest.approx(np.ones(3000), rel=1e-9)


@pytest.mark.parametrize("states", [4000, 14_000])
@pytest.mark.parametrize("steps", [[1, 1, 1, -1, -1], [1, 3, 3, -1, -2]], ids=["path", "band"])
def test_the_steady_state_of_a_drifting_queue_needs_no_wider_numbers(states, steps):
    sources = np.repeat(np.arange(states), 5)
    table = chain(states, sources, (sources + np.tile(steps, states)).clip(0, states - 1), [0.2] * len(sources)).table()
    shares = Elimination(table.moves(), np.zeros(states)).stationary()
    assert table.step(shares)[-1000:] == pytest.approx(shares[-1000:], rel=1e-10, abs=1e-290)
