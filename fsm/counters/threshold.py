"""The promise problem of Nelson and Yu, section 1.2: is the count below or above a threshold?"""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from fsm.base import limits
from fsm.base.numbers import Number, log_of, to_events, to_positive
from fsm.counters.birth import birth_machine, spec_of
from fsm.model.machine import Machine


def threshold(
    *, t: Number = 10**6, epsilon: Number = Fraction(1, 2), eta: Number = Fraction(1, 100), c: Number = 300
) -> Machine:
    """Samples events until it has seen about t, then stops in the state labelled `above`.

    The Machine samples at the rate c·ln(1/η)/(ε²t), where ε is `epsilon` and η is `eta`. With `c` = 300,
    a Chernoff bound tells (1 - ε/10)·`t` from (1 + ε/10)·`t` events except with probability η.

    >>> from fsm import reach
    >>> machine = threshold(t=1000, c=10)
    >>> [round(reach(machine, "above", events=count), 3) for count in (500, 2000)]
    [0.0, 1.0]
    """
    count, constant = to_events(t, "t", 1), to_positive(c, "c")
    gap, risk = to_positive(epsilon, "epsilon", below=1), to_positive(eta, "eta", below=1)
    samples = min(constant * Fraction(-log_of(risk)) / gap**2, Fraction(count))
    top = math.floor(samples) + 1
    limits.check_size(top + 1, advice="use a larger epsilon or a smaller c")
    alpha = to_positive(samples / count, "the sampling rate")
    machine = birth_machine(
        spec_of("threshold", t=count, epsilon=gap, eta=risk, c=constant),
        top.bit_length(),
        np.full(top, float(alpha)),
        np.full(top, float(1 - alpha)),
        np.arange(top + 1) / float(alpha),
    )
    return replace(machine, labels={**machine.labels, "above": machine.saturated})
