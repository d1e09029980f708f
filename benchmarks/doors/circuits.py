"""The doors of `hdl`, and the pictures and pages."""

import numpy as np

import fsm
import hdl
import smallreg
from benchmarks.doors import inputs, peers
from benchmarks.doors.door import Door, Scale
from benchmarks.doors.inputs import BUCKET, BURSTS, COUNTER, number
from benchmarks.doors.peers import DICTIONARY, ELABORATING, LOOP, TRIALS, WRITING, as_svg, charts, instead, yosys

EVENTS = number("events")
DESIGN = Scale("states", lambda states: hdl.Counter(inputs.counter(states)), 16)
BARE = Scale("states", lambda states: hdl.Counter(inputs.counter(states), rng="external", random_bits=8), 16)
ADDRESSES = Scale("events", lambda events: np.random.default_rng(0).integers(900, size=events))
CALLS = Scale("calls", lambda calls: (hdl.Counter(fsm.morris1978(), rng="external"), range(calls)))
_OF_BUCKET = {"state": "fill", "random": "noise", "drive": "pour"}


def _verilog(states):
    return inputs.written("counter.v", hdl.to_verilog(hdl.Counter(inputs.counter(states))))


def on_our_verilog(name, script):
    return instead(yosys(name, script), _verilog)


READING, MAPPING = on_our_verilog("reading it", "prep"), on_our_verilog("without placing", "synth_ice40")


def _sample(states):
    law = fsm.distribution(inputs.counter(states), 100 * states)
    return np.random.default_rng(0).multinomial(10**6, law.probabilities / law.probabilities.sum()), law


def _simulation(states):
    return hdl.simulate(inputs.counter(states), events=2 * states, trials=500)


def _checked(states):
    return hdl.check(inputs.bucket(states), events=states, trials=500, **_OF_BUCKET)


def _figure_1(trials):
    smallreg.experiment("figure1", trials=trials)


def _plot(name, scale, size, **keywords):
    def work(given):
        as_svg(getattr(smallreg, name)(given, **keywords).figure)

    return Door(f"smallreg.{name}", scale, size, work, charts(1))


def _alarmed(machine):
    return hdl.Bank(machine, counters=900, alarm="estimate>=700")


_OURS = [
    Door("hdl.Counter", COUNTER, 2**10, hdl.Counter, DICTIONARY),
    Door("hdl.Counter lean", COUNTER, 2**7, lambda machine: hdl.Counter(machine, lean=True), peers.stepping(10_000)),
    Door("hdl.Bank", COUNTER, 2**10, lambda machine: hdl.Bank(machine, counters=900), DICTIONARY),
    Door("hdl.Bank alarm", COUNTER, 2**10, _alarmed, DICTIONARY),
    Door("hdl.AxiBank", COUNTER, 2**10, lambda machine: hdl.AxiBank(machine, counters=900), DICTIONARY),
    Door("hdl.to_verilog", DESIGN, 2**7, hdl.to_verilog, READING),
    Door("hdl.emit", DESIGN, 2**6, lambda design: hdl.emit(design, "out"), WRITING),
    Door("hdl.verify", DESIGN, 2**5, hdl.verify, READING),
    Door("hdl.synthesize", BARE, 2**3, lambda d: hdl.synthesize(d, target="ice40"), MAPPING),
    Door(
        "hdl.next_code", CALLS, 1000, lambda given: [hdl.next_code(given[0], n % 200, "inc", n) for n in given[1]], LOOP
    ),
    Door("hdl.simulate", EVENTS, 1000, lambda events: hdl.simulate(fsm.morris1978(), events=events), TRIALS),
    Door("hdl.simulate by states", COUNTER, 2**9, lambda m: hdl.simulate(m, events=5000), peers.at_size(TRIALS, 5000)),
    Door(
        "hdl.simulate under traffic",
        EVENTS,
        1000,
        lambda n: hdl.simulate(fsm.redis_lfu(), events=n, traffic=BURSTS),
        TRIALS,
    ),
    Door(
        "hdl.simulate_bank",
        ADDRESSES,
        10**5,
        lambda each: hdl.simulate_bank(hdl.Bank(fsm.morris1978(), counters=900), each),
        LOOP,
    ),
    Door("hdl.waveform", EVENTS, 9000, lambda events: hdl.waveform(fsm.morris1978(), events=events), LOOP),
    Door(
        "hdl.goodness_of_fit",
        Scale("states", _sample, 16),
        2**12,
        lambda given: hdl.goodness_of_fit(*given),
        peers.SORTING,
    ),
]

_YOURS = [
    Door("hdl.survey", inputs.SHIFTER, 12, hdl.survey, ELABORATING),
    Door("hdl.extract", BUCKET, 2000, lambda path: hdl.extract(path, **_OF_BUCKET), ELABORATING),
    Door("hdl.check", EVENTS, 1000, lambda n: hdl.check(inputs.bucket(900), events=n, **_OF_BUCKET), TRIALS),
    # Its matrix has a row and a column for each bit.
    Door("hdl.period", inputs.SHIFTER, 12, lambda path: hdl.period(path, state="word"), ELABORATING, 2),
]

_PICTURES = [
    Door("fsm.draw", inputs.QUEUE, 30, lambda machine: fsm.draw(machine, "out/states.svg"), charts(1)),
    _plot("plot_flow", COUNTER, 2**9),
    _plot("plot_estimate", COUNTER, 2**9),
    _plot("plot_failure", COUNTER, 2**7, epsilon=0.3),
    _plot("plot_fit", Scale("states", _simulation, 16), 2**6),
    _plot("plot_timing", Scale("cycles", lambda cycles: hdl.waveform(fsm.morris1978(), events=cycles)), 900),
    Door("smallreg.write_report", COUNTER, 2**6, lambda m: smallreg.write_report(m, "out/page.html"), charts(5)),
    Door(
        "smallreg.write_check_report",
        Scale("states", _checked),
        30,
        lambda result: smallreg.write_check_report(result, "out/page.html"),
        charts(3),
    ),
    Door(
        "smallreg.count_ngrams",
        inputs.TEXT,
        10**6,
        lambda text: smallreg.count_ngrams(fsm.morris1978(), text),
        peers.BYTES,
    ),
    Door("smallreg.experiment", number("trials"), 20, _figure_1, charts(2)),
]

DOORS = [*_OURS, *_YOURS, *_PICTURES]
