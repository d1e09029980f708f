"""Counters made of several registers: copies of any counter, and the catalogue's means, medians and tweaked counter."""

from dataclasses import replace

from fsm.base import limits
from fsm.base.errors import SmallregError, located, quoted, unknown
from fsm.base.numbers import Number, brief, to_count, to_positive
from fsm.counters import sizing
from fsm.counters.baseline import side_register
from fsm.counters.birth import spec_of
from fsm.counters.geometric import morris
from fsm.model.product import AnyMachine, Product
from fsm.model.product_kinds import PICKS, ExactThenApproximate, Pooled
from fsm.model.promise import Promise

_MOST_COPIES = 10**300


def combine(machine: AnyMachine, *, copies: int, by: str = "mean") -> Product:
    """Independent `copies` of any `machine` that all see the same events, read `by` their mean, median, min or max.

    The result is a Product, with the first copy in the lowest bits. It has the inputs of `machine`, and is saturated
    when any copy is. The median of an even number is the mean of the middle two.

    >>> import fsm
    >>> rows = combine(fsm.morris1978(), copies=4, by="min")  # one key's counters in a count-min sketch
    >>> rows.bits, round(fsm.distribution(rows, 1000).mean, 2)
    (32, 873.29)
    """
    if not isinstance(machine, AnyMachine):
        raise SmallregError(f"combine needs a machine, such as fsm.load gives, not {quoted(machine)}")
    if by not in ("mean", *PICKS):
        raise unknown("way to combine", by, ("mean", *PICKS))
    copies = to_count(copies, "copies", 1, _MOST_COPIES)
    name = f"{by} of {brief(copies)} x {machine.name}"
    inner = machine.reading
    # Most rules for a product of products are again a pick among means, and so can stay factored.
    if inner.is_pooled and (inner.groups == 1 or by == inner.by != "median"):
        base, in_mean, groups = machine.base, inner.copies, inner.groups
    else:
        with located(f"to be combined, {quoted(machine.name)} must be one machine"):
            base, in_mean, groups = machine.flatten(), 1, 1
    if by == "mean":
        return Pooled(name=name, base=base, copies=in_mean * copies, groups=1)
    return Pooled(name=name, base=base, copies=in_mean, groups=groups * copies, by=by)


def _promise(epsilon: Number | None, delta: Number | None, max_count: Number | None, **sized: object) -> Promise | None:
    """The promise to size a counter by, if one is given in place of the keys `sized`."""
    if epsilon is None and delta is None and max_count is None:
        return None
    if epsilon is None or delta is None or max_count is None:
        raise SmallregError("epsilon, delta and max_count size a counter together; give all three")
    for key, value in sized.items():
        if value is not None:
            raise SmallregError(f"{key} follows from epsilon, delta and max_count; give one or the other")
    return Promise.checked(epsilon, delta, max_count)


def _count(value: int | None, name: str, default: int) -> int:
    return default if value is None else to_count(value, name, 1, _MOST_COPIES)


def morris_mean(
    *,
    copies: int | None = None,
    a: Number = 1,
    bits: int | None = None,
    epsilon: Number | None = None,
    delta: Number | None = None,
    max_count: Number | None = None,
) -> Product:
    """The mean of Morris counters (4 of 8 bits unless given or sized): Morris+ of the lecture notes.

    The Product has `copies` of Morris(`a`), each of `bits` bits. In place of these two sizes, give the promise
    `epsilon`, `delta` and `max_count`, and Chebyshev's inequality chooses them.

    >>> morris_mean(copies=3, bits=5).bits
    15
    >>> len(morris_mean(epsilon=0.5, delta=0.1, max_count=1000).parts)  # 1/(2ε²δ)
    20
    """
    growth = to_positive(a, "a")
    if promise := _promise(epsilon, delta, max_count, copies=copies, bits=bits):
        copies, bits = sizing.mean_size(promise, growth)
    base, copies = morris(a=growth, bits=8 if bits is None else bits), _count(copies, "copies", 4)
    spec = spec_of("morris-mean", copies=copies, a=growth, bits=base.bits)
    return replace(combine(base, copies=copies), name=spec, spec=spec, promise=promise)


def morris_median(
    *,
    copies: int | None = None,
    groups: int | None = None,
    a: Number = 1,
    bits: int | None = None,
    epsilon: Number | None = None,
    delta: Number | None = None,
    max_count: Number | None = None,
) -> Product:
    """The median of means of Morris counters (3 groups of 4 of 8 bits unless given or sized): Morris++.

    The Product has `groups` of `copies` of Morris(`a`), each of `bits` bits. In place of these three sizes, give
    the promise `epsilon`, `delta` and `max_count`, and Chebyshev's and Hoeffding's inequalities choose them.

    >>> morris_median(copies=1, groups=3, bits=4).estimate(0x192)  # the median of 3, 511 and 1
    3.0
    """
    growth = to_positive(a, "a")
    if promise := _promise(epsilon, delta, max_count, copies=copies, groups=groups, bits=bits):
        copies, groups, bits = sizing.median_size(promise, growth)
    base = morris(a=growth, bits=8 if bits is None else bits)
    copies, groups = _count(copies, "copies", 4), _count(groups, "groups", 3)
    spec = spec_of("morris-median", copies=copies, groups=groups, a=growth, bits=base.bits)
    median = combine(combine(base, copies=copies), copies=groups, by="median")
    return replace(median, name=spec, spec=spec, promise=promise)


def morris_tweaked(
    *,
    a: Number | None = None,
    bits: int | None = None,
    cutoff: int | None = None,
    epsilon: Number | None = None,
    delta: Number | None = None,
    max_count: Number | None = None,
) -> Product:
    """Morris(a) (a = 1 in 8 bits unless given or sized), exact up to ⌈8/a⌉: Morris+ of Nelson and Yu.

    The Product has Morris(`a`) in `bits` bits, beside an exact register that answers up to `cutoff`. In place of
    `a` and `bits`, give the promise `epsilon`, `delta` and `max_count`, and Theorem 1.2 chooses them.

    >>> from fsm import distribution
    >>> distribution(morris_tweaked(bits=4, cutoff=8), 8).failure(0.01)
    0.0
    """
    if promise := _promise(epsilon, delta, max_count, a=a, bits=bits):
        a, bits = sizing.tweaked_size(promise)
    growth = to_positive(1 if a is None else a, "a")
    cutoff = sizing.default_cutoff(growth) if cutoff is None else to_count(cutoff, "cutoff")
    limits.check_size(cutoff + 2, advice="use a smaller cutoff, or a larger a or epsilon")
    base = morris(a=growth, bits=8 if bits is None else bits)
    spec = spec_of("morris-tweaked", a=growth, bits=base.bits, cutoff=cutoff)
    return ExactThenApproximate(name=spec, spec=spec, promise=promise, base=base, register=side_register(cutoff + 1))
