"""The doors of `fsm` that build counters, ask about them, and count in software."""

import numpy as np

import fsm
from benchmarks.doors import inputs, peers
from benchmarks.doors.door import Door, Peer, Scale
from benchmarks.doors.inputs import COUNTER, WIDTH, number
from benchmarks.doors.peers import DICTIONARY, LOOP, POWERS, SORTING, instead, on_input, on_size, stepping

COPIES, EVENTS = number("copies"), number("events")
LAW = Scale("states", lambda states: fsm.distribution(inputs.counter(states), 100 * states), 16)
PRODUCT = Scale("copies", lambda copies: fsm.morris_mean(copies=copies, bits=5))
BANK = Scale("counters", lambda counters: _bank(counters, 1))
TWO_BANKS = Scale("counters", lambda counters: (_bank(counters, 1), _bank(counters, 2)))
CODES = Scale("counters", lambda counters: np.random.default_rng(0).integers(200, size=counters, dtype=np.uint8))

_CONVOLVING = on_size("an FFT of 1,024 points for each", lambda copies: np.fft.rfft(np.ones(1024 * copies)))
# A scan of the counts takes a step for each.
SCANNING = Peer("a sparse product for each count", lambda _, size: stepping(size).prepare(fsm.morris1978(), size))
_POWERS_OF_NELSON_YU = Peer(POWERS.name, lambda c, _: POWERS.prepare(c, fsm.nelson_yu(c=c, epsilon=0.4).states))
_LOOKING_UP = on_size("a look-up in NumPy", lambda size: np.arange(256.0)[np.zeros(size, np.uint8)])
_ZIPPING = instead(
    on_input("`savez_compressed`", lambda codes: np.savez_compressed("codes.npz", codes)), lambda n: _bank(n, 1).codes
)


def _bank(counters, seed):
    return fsm.SoftwareBank.from_codes(fsm.morris1978(), CODES.build(counters), seed=seed)


def _saved_bank(counters):
    _bank(counters, 1).save("bank.zip")
    return "bank.zip"


def _unzipping(_, counters):
    np.savez_compressed("codes.npz", CODES.build(counters))
    return lambda: np.load("codes.npz")["arr_0"]


def _calls(name, subject, call, size=1000):
    """A door whose job is small, and is done many times."""
    scale = Scale("calls", lambda calls: (subject(), range(calls)))
    return Door(name, scale, size, lambda given: [call(given[0], each % 200) for each in given[1]], LOOP)


def _merge_counters(machine, seed):
    ours, theirs = (fsm.SoftwareCounter(machine, seed=2 * seed + each) for each in (0, 1))
    ours.update(500)
    theirs.update(700)
    ours.merge(theirs)


def _counter():
    return fsm.SoftwareCounter(fsm.morris1978(), seed=0)


_FAMILIES = [
    Door("fsm.exact", WIDTH, 2**15, lambda bits: fsm.exact(bits=bits), POWERS),
    Door("fsm.fixed", WIDTH, 2**15, lambda bits: fsm.fixed(p="1/7", bits=bits), POWERS),
    Door("fsm.morris", WIDTH, 2**15, lambda bits: fsm.morris(a=9 / 2**bits, bits=bits), POWERS),
    Door("fsm.floating", WIDTH, 2**15, lambda bits: fsm.floating(mantissa=bits - 4, bits=bits), POWERS),
    Door("fsm.minifloat", WIDTH, 2**15, lambda bits: fsm.minifloat(mantissa=bits - 4, bits=bits), POWERS),
    Door("fsm.cedar", WIDTH, 2**15, lambda bits: fsm.cedar(max_count=10**10, bits=bits), POWERS),
    Door("fsm.morris_tweaked", WIDTH, 2**13, lambda bits: fsm.morris_tweaked(a=9 / 2**bits, bits=bits), POWERS),
    Door("fsm.threshold", number("states"), 30_000, lambda n: fsm.threshold(t=10**9, c=n / 18.4), POWERS),
    Door("fsm.nelson_yu", number("for c"), 1, lambda c: fsm.nelson_yu(c=c, epsilon=0.4), _POWERS_OF_NELSON_YU),
    Door("fsm.morris_mean", COPIES, 1000, lambda copies: fsm.morris_mean(copies=copies, bits=5), POWERS),
    Door("fsm.morris_median", COPIES, 1000, lambda n: fsm.morris_median(copies=n // 5, groups=5, bits=5), POWERS),
    Door("fsm.combine", COPIES, 1000, lambda n: fsm.combine(fsm.morris1978(), copies=n, by="min"), POWERS),
    Door("fsm.morris1978", number("states"), 2560, lambda n: [fsm.morris1978() for _ in range(n // 256)], POWERS),
    Door("fsm.redis_lfu", number("states"), 2560, lambda n: [fsm.redis_lfu() for _ in range(n // 256)], DICTIONARY),
    Door("fsm.quantize", COUNTER, 2**13, lambda machine: fsm.quantize(machine, 32), POWERS),
]

_QUESTIONS = [
    Door("fsm.distribution of a counter", COUNTER, 2**13, lambda m: fsm.distribution(m, 100 * m.states), stepping(100)),
    Door("fsm.distribution of a mean", PRODUCT, 30, lambda product: fsm.distribution(product, 900), _CONVOLVING, 1.2),
    Door(
        "fsm.distribution of a minimum",
        COPIES,
        30,
        lambda copies: fsm.distribution(fsm.combine(fsm.morris1978(), copies=copies, by="min"), 900),
        instead(stepping(900), lambda _: fsm.morris1978()),
    ),
    Door(
        "fsm.worst_case", EVENTS, 7000, lambda n: fsm.worst_case(fsm.morris1978(), max_count=n, epsilon=0.3), SCANNING
    ),
    Door(
        "fsm.useful_range too strict",
        COUNTER,
        2**6,
        lambda m: fsm.useful_range(m, epsilon=0.02, delta=0.05),
        stepping(10_000),
    ),
    Door("fsm.useful_range", COUNTER, 2**8, lambda m: fsm.useful_range(m, epsilon=0.4, delta=0.05), stepping(10_000)),
    Door(
        "fsm.confidence_interval", COUNTER, 2**11, lambda m: fsm.confidence_interval(m, m.states // 2), stepping(1000)
    ),
    Door("fsm.design", EVENTS, 5000, lambda n: fsm.design(max_count=n, epsilon=0.3, delta=0.03), SCANNING),
    Door("fsm.lower_bounds", EVENTS, 5000, lambda n: fsm.lower_bounds(max_count=n, epsilon=0.2, delta=0.03), SCANNING),
    Door(
        "fsm.acyclic_failure", EVENTS, 5000, lambda n: fsm.acyclic_failure(max_count=n, epsilon=0.2, bits=7), SCANNING
    ),
    Door("fsm.pump", COUNTER, 2**10, fsm.pump, peers.GRAPH),
    Door("fsm.check_certificate", inputs.CERTIFICATE, 2**10, fsm.check_certificate, peers.JSON),
]

_RESULTS = [
    Door("Distribution.by_code", LAW, 2**13, lambda law: law.by_code(), DICTIONARY),
    Door("Distribution.by", LAW, 2**13, lambda law: law.by("code"), DICTIONARY),
    Door("Distribution.failure", LAW, 2**13, lambda law: law.failure(0.01), SORTING),
    Door("Distribution.failure_bound", LAW, 2**13, lambda law: law.failure_bound(0.01), SORTING),
    Door("Distribution.quantile", LAW, 2**13, lambda law: law.quantile(0.9), SORTING),
    Door("Distribution.chance_above", LAW, 2**13, lambda law: law.chance_above(law), SORTING),
    Door("Distribution.bits_in_use", LAW, 2**13, lambda law: law.bits_in_use(), SORTING),
    Door("Distribution.more_bits_than", LAW, 2**13, lambda law: law.more_bits_than(12), SORTING),
    Door("Distribution.delimited_bits", LAW, 2**13, lambda law: law.delimited_bits(), SORTING),
    _calls("Machine.estimate", fsm.morris1978, lambda machine, code: machine.estimate(code)),
    _calls("Machine.transitions", fsm.morris1978, lambda machine, code: machine.transitions(code)),
    Door("Machine.graph", inputs.QUEUE, 1000, lambda machine: machine.graph(), peers.GRAPH),
    Door("Product.estimate", PRODUCT, 1000, lambda product: product.estimate(2**product.bits // 3), DICTIONARY),
    Door("Product.split", PRODUCT, 1000, lambda product: product.split(2**product.bits // 3), DICTIONARY),
    Door("Product.flatten", WIDTH, 2**12, lambda bits: fsm.morris_mean(copies=2, bits=bits // 2).flatten(), SORTING),
]

_SOFTWARE = [
    _calls("fsm.SoftwareCounter", fsm.morris1978, lambda machine, seed: fsm.SoftwareCounter(machine, seed=seed), 100),
    _calls("SoftwareCounter.update", _counter, lambda counter, _: counter.update(), 10**4),
    _calls("SoftwareCounter.update by a weight", _counter, lambda counter, n: counter.update(weight=1 + n % 9), 200),
    _calls("SoftwareCounter.update of many", _counter, lambda counter, n: counter.update(n % 9), 200),
    _calls("SoftwareCounter.query", _counter, lambda counter, _: counter.query(), 10**4),
    _calls("SoftwareCounter.merge", fsm.morris1978, _merge_counters, 20),
    Door("fsm.SoftwareBank", number("counters"), 10**6, lambda n: fsm.SoftwareBank(fsm.morris1978(), n), _LOOKING_UP),
    Door(
        "SoftwareBank.from_codes", CODES, 10**6, lambda c: fsm.SoftwareBank.from_codes(fsm.morris1978(), c), _LOOKING_UP
    ),
    Door("SoftwareBank.add", BANK, 10**5, lambda bank: bank.add(np.arange(len(bank)), 1000), SORTING),
    Door("SoftwareBank.query", BANK, 10**5, lambda bank: bank.query(), _LOOKING_UP),
    Door("SoftwareBank.merge", TWO_BANKS, 10**4, lambda banks: banks[0].merge(banks[1]), SORTING),
    Door("SoftwareBank.save", BANK, 10**5, lambda bank: bank.save("bank.zip"), _ZIPPING),
    Door(
        "SoftwareBank.load",
        Scale("counters", _saved_bank),
        10**5,
        fsm.SoftwareBank.load,
        Peer("`numpy.load`", _unzipping),
    ),
]

DOORS = [*_FAMILIES, *_QUESTIONS, *_RESULTS, *_SOFTWARE]
