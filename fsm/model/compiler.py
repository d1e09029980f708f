"""The compiler: explores a rule, state by state, into a Machine.

An exploration may be long or endless, so each state and each row is checked as it comes, and not at the end.
"""

from array import array
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from fractions import Fraction
from numbers import Integral
from typing import TypeVar

import numpy as np

from fsm.base import limits
from fsm.base.errors import SmallregError, quoted
from fsm.base.numbers import Number, to_count, to_fraction
from fsm.model.assembly import Assembly, check_state, label_list
from fsm.model.machine import INC, Machine
from fsm.model.numerals import Numerals, may_be_rounded
from fsm.model.rows import START, Rescaled, complete_row, row_name

State = TypeVar("State", bound=Hashable)
_KNOWN_ROWS = 2**12


class FoundRows:
    """The rows of one `input` so far, by code. Those that miss 1 by a little are noted in `rescaled`.

    Most rules give the same few rows of chances again and again, so each is checked and kept only once.
    """

    def __init__(self, input: str, rescaled: Rescaled) -> None:
        self.input, self._rescaled = input, rescaled
        self.sources, self._targets, self._numbers = array("q"), array("q"), array("q")
        self._doubles, self._exact = array("d"), list[Fraction]()
        self._known: dict[Hashable, tuple[list[int], range, float]] = {}

    def _checked(self, what: str, chances: list[Fraction], own: int, rounded: bool) -> tuple[list[int], range, float]:
        """Which of the row's targets are taken, the numbers of their chances, and how far it missed 1."""
        missing = 1 - sum(chances, Fraction(0)) if rounded or own < len(chances) else Fraction(1)
        # As in `min(x + 1, top)`, a rule may name the state itself for only a part of what stays.
        if own < len(chances) and missing > 0:
            chances[own] += missing
        # Three floats of a third miss 1 by rounding, which is no chance of staying.
        is_whole = own < len(chances) or (len(chances) > 1 and abs(missing) < 1e-15)
        row = complete_row(what, dict(enumerate(chances)), rounded=rounded, rest=None if is_whole else own)
        self._doubles.extend(row.doubles.values())
        self._exact.extend(row.exact.values())
        return list(row.exact), range(len(self._exact) - len(row.exact), len(self._exact)), row.off

    def add(self, code: int, chances: Mapping[int, Fraction], *, rounded: bool) -> None:
        """What the `chances` leave over stays."""
        targets = [*chances, code]
        own = targets.index(code)
        if (key := (own, rounded, *map(Fraction.as_integer_ratio, chances.values()))) not in self._known:
            if len(self._known) == _KNOWN_ROWS:
                self._known.clear()
            self._known[key] = self._checked(row_name(code, self.input), list(chances.values()), own, rounded)
        places, numbers, off = self._known[key]
        if off:
            self._rescaled.note(off, row_name(code, self.input))
        self.sources.extend([code] * len(places))
        self._targets.extend([targets[place] for place in places])
        self._numbers.extend(numbers)

    def hand_over(self, assembly: Assembly) -> None:
        """Every state must have its row by now."""
        sources, targets = (np.searchsorted(assembly.codes, side) for side in (self.sources, self._targets))
        chances = Numerals(self._exact, np.asarray(self._doubles), np.asarray(self._numbers))
        assembly.set_checked_rows(self.input, sources, targets, chances)


def compile_rule(
    *,
    initial: State | Mapping[State, Number],
    step: Callable[[State], Mapping[State, Number]] | None = None,
    estimate: Callable[[State], Number],
    encode: Callable[[State], int] | None = None,
    labels: Callable[[State], Iterable[str] | None] | None = None,
    inputs: Mapping[str, Callable[[State], Mapping[State, Number]]] | None = None,
    bits: int | None = None,
    name: str = "counter",
) -> Machine:
    """The Machine of every state that a rule can reach from `initial`: a state, or state -> probability.

    States are any hashable values, and the rule is given as functions of one:

    - `step` gives {next state: probability} for one `inc`; what is left over stays.
    - `inputs` holds such a function for each further input, or for every input if there is no `step`.
    - `estimate` gives the count that the state reports, and `labels` the names of its labels.
      Unless one of them is `saturated`, the top is found from the moves.
    - `encode` gives its code. Without it, a state that is an integer is its own code, and other states are
      numbered as they are found.

    `bits` is the width of the register, the least that holds the codes unless given. `name` is the machine's.

    >>> compile_rule(initial=0, step=lambda x: {min(x + 1, 3): 2**-x}, estimate=lambda x: 2**x - 1)
    <Machine 'counter': 2 bits, 4 states>
    """
    width = None if bits is None else to_count(bits, "bits", 1, limits.CODE_BITS)
    codes: dict[State, int] = {}
    found: list[State] = []
    # Code -> its estimate, and label -> its codes.
    estimates, labelled = dict[int, Fraction | int](), defaultdict[str, list[int]](list)

    def code_of(state: State) -> int:
        if state not in codes:
            given = encode(state) if encode else int(state) if isinstance(state, Integral) else len(codes)
            code = given if type(given) is int and given >= 0 else to_count(given, f"the code of state {quoted(state)}")
            if code in estimates:
                raise SmallregError(f"state {quoted(state)} has the same code, {code}, as another state")
            value = estimate(state)
            value = value if type(value) is int else to_fraction(value, f"the estimate of state {code}")
            check_state(code, value, width, estimates)
            for label in label_list(labels(state)) if labels else ():
                labelled[label].append(code)
            codes[state], estimates[code] = code, value
            found.append(state)
        return codes[state]

    def row_of(source: object, chances: Mapping[State, Number]) -> dict[int, Fraction]:
        if not isinstance(chances, Mapping):
            raise SmallregError(f"a step must give {{state: probability}}, not {quoted(chances)}")
        exact = {state: to_fraction(chance, "a probability") for state, chance in chances.items()}
        return {code_of(state): chance for state, chance in exact.items() if chance or state == source}

    start: Mapping[State, Number] = initial if isinstance(initial, Mapping) else {initial: 1}
    start_row = complete_row(START, row_of(object(), start), rounded=any(map(may_be_rounded, start.values())))
    rescaled = Rescaled()
    rescaled.note(start_row.off, START)
    if step and inputs and INC in inputs:
        raise SmallregError("give the rule for 'inc' as step, not among the further inputs")
    if not (rules := ({INC: step} if step else {}) | dict(inputs or {})):
        raise SmallregError("a rule needs a step, or inputs")
    rows = {input: FoundRows(input, rescaled) for input in rules}
    for state in found:
        for input, rule in rules.items():
            chances = rule(state)
            rows[input].add(codes[state], row_of(state, chances), rounded=any(map(may_be_rounded, chances.values())))
        limits.check_size(0, sum([len(own.sources) for own in rows.values()]))

    ordered = sorted(estimates)
    assembly = Assembly(name, np.array(ordered), Numerals.of_exact([estimates[code] for code in ordered]), width)
    assembly.start, assembly.rescaled = start_row, rescaled
    for label, members in labelled.items():
        assembly.add_label(label, np.searchsorted(assembly.codes, members))
    for own in rows.values():
        own.hand_over(assembly)
    assembly.drop_unused_inc()
    return assembly.build()
