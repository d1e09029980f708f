"""What a verdict covers: the estimate, the code, and each field and label. Each gets a tally of its own."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from fsm.base.errors import quoted
from fsm.base.text import amount_text, percent_text
from fsm.model.fields import field_values
from fsm.model.machine import SATURATED, Machine
from fsm.model.product import Product
from fsm.results.distribution import Distribution
from hdl.sim.tallies import Tally

if TYPE_CHECKING:
    from fsm.results.factored import FactoredDistribution

# Listed estimates are good to a few units in the last place, and readings to a few per copy.
_SAME_READING = 1e-11
_MOST_NAMED = 4


class Subject(NamedTuple):
    """`kind` is `field`, `label`, `output`, `bit` or `sequence`; or `code` or `estimate`, which is the `name` too."""

    kind: str
    name: str

    @property
    def is_flag(self) -> bool:
        return self.kind in ("label", "output")

    def __str__(self) -> str:
        if self in (CODE, ESTIMATE):
            return f"the {self.kind}"
        kind = {"bit": "random net", "sequence": "sequence of"}.get(self.kind, self.kind)
        return f"the {kind} {quoted(self.name, 80)}"

    def fault(self, tally: Tally) -> str:
        """What stands out most in its `tally`, as words to follow its name."""
        if self.is_flag:
            holds = tally.values.astype(bool)
            verb, share, chance = "holds", tally.counts[holds].sum() / tally.trials, tally.chances[holds].sum()
        else:
            odd = tally.oddest
            value = odd.high if odd.low is None else odd.low
            side = "" if odd.low == odd.high else " or less" if odd.low is None else " or more"
            verb = f"is {amount_text(value) if isinstance(value, float) else value}{side}"
            share, chance = odd.share, odd.chance
        return f"{verb} in {percent_text(share)} of the trials, and should in {percent_text(chance)}"


CODE, ESTIMATE = Subject("code", "code"), Subject("estimate", "estimate")
# Each subject's value in each state of a machine.
Subjects = Mapping[Subject, NDArray[Any]]


def listed(subjects: Iterable[Subject]) -> str:
    names = list(map(str, subjects))
    return ", ".join(names[:_MOST_NAMED]) + (f" and {len(names) - _MOST_NAMED:,} more" if names[_MOST_NAMED:] else "")


def subjects_of(machine: Machine) -> dict[Subject, NDArray[Any]]:
    """The estimate comes first."""
    subjects: dict[Subject, NDArray[Any]] = {ESTIMATE: machine.estimates, CODE: machine.codes}
    for name, width in reversed(machine.fields):
        subjects[Subject("field", name)] = values = field_values(machine, name)
        if name.startswith("{"):
            # A concatenation holds several registers, and the machine does not say where they part.
            subjects |= {Subject("field", f"{name}[{bit}]"): (values >> bit) & 1 for bit in range(width)}
    return subjects | {Subject("label", name): flags for name, flags in machine.labels.items()}


def _of_states(histogram: Mapping[int, int], law: Distribution, subjects: Subjects | None) -> dict[Subject, Tally]:
    """Of two subjects that put the states in the same order, only the later is kept: it has the more telling name."""
    machine = law.states_of
    assert machine is not None
    counts = np.bincount([machine.state_of(code) for code in histogram], list(histogram.values()), machine.states)
    states = np.flatnonzero(counts + law.probabilities)
    distinct: dict[object, tuple[Subject, Tally]] = {}
    for subject, values in (subjects or subjects_of(machine)).items():
        tally = Tally.of(values[states], counts[states], law.probabilities[states], law.rounding, law.dropped)
        ranks = np.searchsorted(tally.values, values[states]).tobytes()
        distinct[subject if subject.is_flag else ranks] = subject, tally
    return dict(distinct.values())


def _of_readings(histogram: Mapping[int, int], law: "FactoredDistribution") -> Tally:
    readings, counts = np.array([law.machine.estimate(code) for code in histogram]), list(histogram.values())
    if law.resolution > _SAME_READING * abs(law.mean):
        # A reading need not be near its own listed value, so count the readings between edges that are safe.
        edges, chances = law.pooled(sum(counts))
        values = np.append(law.estimates[0], edges)
        readings = values[np.searchsorted(edges, readings, "right")]
    else:
        listed, chances = law.estimates, law.probabilities
        # One estimate may be listed several times, with other roundings. The first stands for them all.
        is_new = np.append(True, ~np.isclose(listed[1:], listed[:-1], 2 * _SAME_READING, 2 * law.resolution))
        values = listed[is_new][np.cumsum(is_new) - 1]
        nearest = np.searchsorted(listed[1:] / 2 + listed[:-1] / 2, readings)
        # Only the dropped mass can explain any other reading.
        is_listed = np.isclose(listed[nearest], readings, _SAME_READING, law.resolution)
        readings = np.where(is_listed, values[nearest], readings)
    counted, meant = np.append(np.zeros(len(values)), counts), np.append(chances, np.zeros(len(readings)))
    return Tally.of(np.append(values, readings), counted, meant, law.rounding, law.dropped)


def _of_parts(histogram: Mapping[int, int], law: "FactoredDistribution") -> dict[Subject, Tally]:
    """A product that is too large to flatten has a distribution for its estimate, and one for each part."""
    product, counts = cast(Product, law.machine), np.array(list(histogram.values()))
    tallies, is_saturated = {ESTIMATE: _of_readings(histogram, law)}, np.zeros(len(counts), bool)
    laws = [own for own, (_, copies) in zip(law.factors, product.factors, strict=True) for _ in range(copies)]
    columns = np.array([product.split(code) for code in histogram], np.int64).T
    for index, (part, own, codes) in enumerate(zip(product.parts, laws, columns, strict=True)):
        states = np.searchsorted(part.codes, codes)
        is_saturated |= part.saturated[states]
        counted = np.bincount(states, counts, part.states).astype(np.int64)
        tally = Tally(part.codes, counted, own.probabilities, own.rounding, own.dropped)
        tallies[Subject("field", product._field(index))] = tally
    counted, chances = np.bincount(is_saturated, counts, 2), np.array([1 - law.saturated, law.saturated])
    saturated = Tally.of(np.array([False, True]), counted, chances, law.rounding, law.rounding)
    return tallies | {Subject("label", SATURATED): saturated}


def tallies_of(histogram: Mapping[int, int], law: Distribution, subjects: Subjects | None) -> dict[Subject, Tally]:
    """The `subjects` are those of the machine, unless given. A code that the machine lacks is an error."""
    if law.states_of is None:
        return _of_parts(histogram, cast("FactoredDistribution", law))
    return _of_states(histogram, law, subjects)
