"""How many faults in emitted Verilog `verify` and the emitted testbench find. Escapes go to standard error."""

import sys
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import fsm
import hdl
from benchmarks.measuring import Row
from benchmarks.mutation import ADDING, Outcome, campaign
from hdl.circuits.design import CounterCircuit


def _branching(initial: int | dict[int, float]) -> fsm.Machine:
    """Several moves from a state, gaps between codes, and a second input."""
    rows = {1: {2: 0.25, 6: 0.375}, 2: {5: 0.5, 1: 0.125}, 5: {6: 0.75}, 6: {1: 0.5}}
    return fsm.compile_rule(
        initial=initial,
        step=lambda state: rows[state],
        estimate=lambda state: state,
        inputs={"back": lambda state: {1: 0.5}},
    )


def _counter(spec: str, **options: Any) -> Callable[[], CounterCircuit]:
    return lambda: hdl.Counter(fsm.load(spec), **options)


# To add a design, give its number of mutants and a way to build it. Keep it small, with few random bits,
# so that random inputs reach all its states and thresholds.
DESIGNS: dict[str, tuple[int, Callable[[], CounterCircuit]]] = {
    "table": (35, _counter("morris:a=1/3,bits=3", random_bits=6, fraction_bits=2)),
    "branching": (35, lambda: hdl.Counter(_branching({1: 0.25, 2: 0.25, 6: 0.5}), rng="lfsr", random_bits=4)),
    "mask": (35, _counter("floating:mantissa=2,bits=4", rng="external", random_bits=4, fraction_bits=0)),
    "epochs": (
        35,
        _counter("nelson-yu:epsilon=0.5,c=0.1,max_count=100", shape="epochs", rng="external", random_bits=6),
    ),
    "factored": (35, _counter("morris:a=1/8,bits=4", shape="factored", rng="external", random_bits=5)),
    "serial": (35, _counter("morris:bits=3", shape="serial", rng="lfsr")),
    "product": (35, _counter("morris-median:copies=3,groups=2,bits=2", rng="external", random_bits=3, fraction_bits=1)),
    "bank": (60, lambda: hdl.Bank(fsm.morris(a="1/3", bits=3), counters=5, rng="lfsr", random_bits=5, fraction_bits=1)),
    "bank, two inputs": (35, lambda: hdl.Bank(_branching(initial=2), counters=4, rng="external", random_bits=4)),
    "bus": (80, lambda: hdl.AxiBank(fsm.morris(bits=2), counters=3, rng="external", random_bits=3)),
    "lean": (20, _counter("morris:a=1/4,bits=4", lean=True, rng_seed=1, reset="async-low")),
    "lean xoshiro": (10, _counter("morris:bits=3", lean=True, rng="xoshiro", reset="sync-low")),
    "weights": (20, _counter("minifloat:mantissa=1,bits=4", weight_bits=5, rng="external", random_bits=5)),
    "lean bank": (20, lambda: hdl.Bank(fsm.morris(a="1/3", bits=3), counters=3, lean=True, reset="async-high")),
    "bank, weights": (20, lambda: hdl.Bank(fsm.floating(mantissa=2, bits=4), counters=3, weight_bits=4, lean=True)),
    "bus, sweep": (30, lambda: hdl.AxiBank(_branching(2), counters=3, sweep="back", rng="external", random_bits=3)),
    "alarm": (15, _counter("morris:bits=3", alarm=[2, "code>=5"], rng="external", random_bits=6)),
    "bank, alarm": (30, lambda: hdl.Bank(_branching(2), counters=3, sweep="back", alarm=5, rng="external")),
    "bus, alarm": (40, lambda: hdl.AxiBank(fsm.exact(bits=2), counters=3, alarm="code>=2", rng="external")),
}


def _share(what: str, outcomes: list[Outcome], is_found: Callable[[Outcome], bool], aim: int | None) -> Row:
    for outcome in outcomes:
        if not is_found(outcome):
            print(f"not {what}: {outcome.mutant.kind}, line {outcome.mutant.line}", file=sys.stderr)
    found = sum(map(is_found, outcomes))
    share = 100 * found / len(outcomes)
    return Row(f"those {what}", share, "%", at_least=aim, ours=str(found), peer=f"of {len(outcomes)}")


def _added_text() -> Iterator[Row]:
    campaigns = (islice(campaign(build(), turns=list(ADDING)), count // 2) for count, build in DESIGNS.values())
    outcomes = [outcome for own in campaigns for outcome in own]
    harmful = [outcome for outcome in outcomes if outcome.changes_a_port]
    yield Row("mutants that add text and change a port", len(harmful), "", at_least=60, peer=f"of {len(outcomes)}")
    yield _share("refuted or refused by `verify`", harmful, lambda outcome: outcome.verdict != "proved", 100)


def rows() -> Iterator[Row]:
    yield from _added_text()
    outcomes = [outcome for count, build in DESIGNS.values() for outcome in islice(campaign(build()), count)]
    harmful = [outcome for outcome in outcomes if outcome.changes_a_port]
    yield Row("mutants that change a port in Icarus", len(harmful), "", at_least=300, peer=f"of {len(outcomes)}")
    yield _share("refuted by `verify`", harmful, lambda outcome: outcome.verdict == "refuted", 100)
    yield _share("failed by the testbench", harmful, lambda outcome: outcome.fails_testbench, None)
    # The testbench is a simulation too, and reaches cases that random inputs do not.
    further = [outcome for outcome in outcomes if outcome.fails_testbench and not outcome.changes_a_port]
    if further:
        yield _share(
            "that only the testbench shows, refuted by `verify`",
            further,
            lambda outcome: outcome.verdict == "refuted",
            100,
        )
