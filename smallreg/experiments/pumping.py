"""The failure that pumping forces, against the width: catalogue, random, tiny deterministic and users' machines."""

import itertools
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from fsm.base.errors import LimitError, located, quoted
from fsm.base.sharing import mapped
from fsm.bounds.pumping import pump
from fsm.counters.specs import from_spec
from fsm.formats.tables.result_csv import Row
from fsm.model.compiler import compile_rule
from fsm.model.machine import Machine
from fsm.model.product import AnyMachine
from fsm.pictures.charts import legend_below, literal, prepared
from fsm.pictures.style import GREY, INK, MARKERS, SERIES
from smallreg.experiments.outcome import Outcome, Settings, panels

_WIDTHS = range(1, 9)
# With more, 4T nears the limit on events.
_MOST_BITS = 320
_CATALOGUE = ("morris:a=1", "morris:a=1/30", "floating:", "minifloat:", "cedar:error=0.1", "exact:")
_RANDOM, _DETERMINISTIC = "random", "deterministic"
_RINGS: dict[str, Any] = {"linestyle": "", "marker": "o", "color": INK, "markerfacecolor": "none", "markersize": 13}
_STARS: dict[str, Any] = {"linestyle": "", "marker": "*", "markeredgecolor": INK, "markersize": 16, "zorder": 3}


def _tabulated(rows: list[dict[int, Fraction]], start: int, estimates: list[int], bits: int) -> Machine:
    return compile_rule(initial=start, step=rows.__getitem__, estimate=estimates.__getitem__, bits=bits)


def _random_machine(bits: int, random: np.random.Generator) -> Machine:
    rows = []
    for _ in range(2**bits):
        targets = random.choice(2**bits, min(2**bits, 3), replace=False).tolist()
        weights = random.integers(1, 10, len(targets)).tolist()
        rows.append({target: Fraction(weight, sum(weights)) for target, weight in zip(targets, weights, strict=True)})
    return _tabulated(rows, 0, random.integers(8 << bits, size=2**bits).tolist(), bits)


def _machines(settings: Settings) -> Iterator[tuple[str, AnyMachine]]:
    random = np.random.default_rng(settings.seed)
    for bits in _WIDTHS:
        yield from ((family.rstrip(":"), from_spec(f"{family},bits={bits}")) for family in _CATALOGUE)
        yield from ((_RANDOM, _random_machine(bits, random)) for _ in range(settings.trials or 20))
    # An estimate only matters by its side of T, and whichever side it is on, one of the two counts is wrong.
    for bits in (1, 2):
        estimates = [state << (bits + 1) for state in range(2**bits)]
        for start, *targets in itertools.product(range(2**bits), repeat=2**bits + 1):
            yield _DETERMINISTIC, _tabulated([{target: Fraction(1)} for target in targets], start, estimates, bits)


def _own_machines(settings: Settings) -> dict[str, AnyMachine]:
    """The user's counters, under names that no family has."""
    own: dict[str, AnyMachine] = {}
    taken = {*(family.rstrip(":") for family in _CATALOGUE), _RANDOM, _DETERMINISTIC, "files"}
    for machine in settings.counters:
        if machine.bits > _MOST_BITS:
            raise LimitError(f"{quoted(machine.name)} is past this experiment's limit of {_MOST_BITS} bits")
        names = itertools.chain([machine.name], (f"{machine.name} ({number})" for number in itertools.count(2)))
        own[next(name for name in names if name not in taken and name not in own)] = machine
    return own


def _row(entry: tuple[str, AnyMachine]) -> Row:
    family, machine = entry
    with located(quoted(family)):
        found = pump(machine)
    row = {"family": family, "bits": machine.bits, "tail": found.tail, "cycle": found.cycle}
    kept = ("fails_at", "log2_paper_bound", "log2_path_probability", "failure")
    return row | {key: getattr(found.witness, key) for key in kept}


def run(settings: Settings) -> Outcome:
    yours = _own_machines(settings)
    # A counter that is refused should not have to wait for the others.
    own_rows = list(map(_row, yours.items()))
    rows = [*mapped(_row, list(_machines(settings)), settings.executor, settings.progress), *own_rows]
    figure, (ax,) = panels(1, 7)
    figure.set_figheight(5.2)
    prepared(ax, "Pumping forces a failure of at least 2⁻ʸ", "bits S", "y = −log₂ of the path's probability")
    summary = {}
    for index, family in enumerate(dict.fromkeys(row["family"] for row in rows)):
        own = [row for row in rows if row["family"] == family]
        bits, costs = np.array([(row["bits"], -row["log2_path_probability"]) for row in own]).T
        summary[family] = {"machines": len(own), "least_log2_path_probability": -float(costs.max()) + 0.0}
        if family == _RANDOM:
            ax.plot(bits + 0.12, costs, ".", color=GREY, markersize=3, alpha=0.6, label="random machines")
        elif family == _DETERMINISTIC:
            ax.plot(bits, costs, label=f"all {len(own):,} deterministic", **_RINGS)
        elif family in yours:
            colour = SERIES[list(yours).index(family) % len(SERIES)]
            ax.plot(bits, costs, color=colour, label=f"your {literal(family)}", **_STARS)
        else:
            ax.plot(bits, costs, color=SERIES[index], marker=MARKERS[index], markersize=5, linewidth=1.1, label=family)
    widths = range(1, max(row["bits"] for row in rows) + 1)
    papers_costs = [float(bits * ((16 << bits) + 1)) for bits in widths]
    ax.plot(widths, papers_costs, "--", color=INK, label="the paper's S(4T + 1)")
    ax.set(yscale="symlog", ylim=(-0.5, 3 * papers_costs[-1]))
    legend_below(ax, 2 if yours else 3)
    return Outcome("pumping", summary, figure, rows)
