"""A scoreboard takes one operation at a time, with no pipeline, and says on which clock each alarm must come."""

import itertools
import pickle

import numpy as np
import pytest

import fsm
import hdl
from hdl.circuits.verilog import rtlil_of
from hdl.sim.engines import clock
from hdl.sim.stimulus import Job, PerCycle, Phase
from tests.support import need

DELAY, COUNTERS = 5, 3
# It wraps, so that a counter comes to its alarm again and again.
RING = fsm.compile_rule(
    initial=0,
    step=lambda code: {(code + 1) % 4: 1},
    estimate=int,
    inputs={"back": lambda code: {max(code - 1, 0): 1}},
)


def clocked(design, inputs, watch, engine="native"):
    """What each port shows during each clock, and so before the edge that takes that clock's inputs."""
    streams = {port: PerCycle(np.asarray(values)) for port, values in inputs.items()}
    start = [Phase(1, {"rst": 1}), Phase(getattr(design, "sweep_cycles", 1), {}, "last")]
    cycles = len(next(iter(inputs.values())))
    samples = clock(design, Job([*start, Phase(cycles, streams, "every")], watch), engine)
    return {port: values[0, :-1].tolist() for port, values in samples.items()}


def raised(bank, inputs, engine="native"):
    seen = clocked(bank, inputs, ["alarm_valid", "alarm_address"], engine)
    return [(now, address) for now, address in enumerate(seen["alarm_address"]) if seen["alarm_valid"][now]]


def scoreboard(bank, inputs, is_alarmed, step):
    """(clock, address) of each alarm, by the manual's rules for which operation gets a clock."""
    cycles, first = len(inputs["events_valid"]), int(bank.machine.base.codes[bank.machine.base.initial.argmax()])
    codes, alarms, clearing, turn, waited = {}, [], 0, None, 0
    for now in range(cycles):
        port = {name: int(values[now]) for name, values in inputs.items()}.get
        is_offered, was_sweeping, operation = port("reads_valid") or port("events_valid"), turn is not None, None
        if clearing:
            codes, clearing, waited = {}, clearing - 1, 0
        elif was_sweeping and (waited == 15 or not is_offered):
            operation, waited = (turn, bank.sweep_input, 1), 0
            turn = turn + 1 if turn + 1 < bank.counters else None
        else:
            waited = waited + 1 if was_sweeping else 0
            if port("reads_valid") and port("reads_clear"):
                codes.pop(port("reads_payload"), None)
            elif port("events_valid") and not port("reads_valid"):
                input = bank.machine.inputs[port("events_input", 0)]
                operation = port("events_payload"), input, port("events_weight", 1)
        if operation and (address := operation[0]) < bank.counters:
            old = codes.get(address, first)
            codes[address] = step(now, old, *operation[1:])
            if is_alarmed(codes[address]) and not is_alarmed(old) and now + DELAY < cycles:
                alarms.append((now + DELAY, address))
        if port("clear"):
            clearing, turn = bank.sweep_cycles, None
        elif port("sweep") and not was_sweeping:
            turn = 0
    return alarms


def ring_step(now, code, input, weight):
    return (code + 1) % 4 if input == "inc" else max(code - 1, 0)


def traffic(bank, cycles, takes=0.3):
    """Mostly one address, on consecutive clocks. Address 3 is past the end."""
    random = np.random.default_rng(0)
    rates = {"events_valid": 0.9, "reads_valid": 0.1, "reads_clear": takes, "clear": 0.004}
    if bank.sweep_input:
        rates |= {"sweep": 0.05}
    if len(bank.machine.inputs) > 1:
        rates |= {"events_input": 0.2}
    inputs = {port: random.random(cycles) < rate for port, rate in rates.items()}
    inputs |= {port: random.choice(4, cycles, p=[0.1, 0.7, 0.1, 0.1]) for port in ("events_payload", "reads_payload")}
    if bank.datapath.weight_bits:
        inputs["events_weight"] = random.integers(2**bank.datapath.weight_bits, size=cycles)
    if bank.rng == "external":
        inputs["random"] = random.integers(2**bank.random_width, size=cycles)
    return inputs


@pytest.mark.parametrize(
    ("states", "sweep", "engine"),
    [([2, 3], "inc", "native"), ([1, 3], "back", "native"), ([0], "back", "icarus"), ([2], "inc", "amaranth")],
)
def test_no_alarm_is_lost_or_doubled_among_events_reads_clears_and_sweeps(states, sweep, engine):
    need("iverilog")
    bank = hdl.Bank(RING, counters=COUNTERS, sweep=sweep, alarm=states)
    inputs = traffic(bank, 20_000 if engine == "native" else 1000)
    expected = scoreboard(bank, inputs, states.__contains__, ring_step)
    assert len(expected) > 100 and raised(bank, inputs, engine) == expected
    assert scoreboard(bank, inputs | {"sweep": 0 * inputs["sweep"]}, states.__contains__, ring_step) != expected


def test_all_short_sequences_on_two_addresses_raise_their_alarms():
    operations = [("idle", 0), *itertools.product(("event", "read", "take"), (0, 1))]
    steps = [step for sequence in itertools.product(operations, repeat=5) for step in sequence]
    kinds, addresses = map(np.array, zip(*steps, strict=True))
    inputs = {"events_valid": kinds == "event", "reads_valid": np.isin(kinds, ["read", "take"])}
    inputs |= {"reads_clear": kinds == "take", "events_payload": addresses, "reads_payload": addresses}
    bank = hdl.Bank(RING, counters=2, alarm=[1, 3])
    found = raised(bank, inputs)
    assert found == scoreboard(bank, inputs, lambda code: code % 2, ring_step)
    assert {1, 2} <= set(np.diff([now for now, _ in found]))


@pytest.mark.parametrize(
    ("spec", "threshold", "options"),
    [
        ("morris:a=1/4,bits=4", 12, {"lean": True}),
        ("morris:a=1/4,bits=4", 12, {"random_bits": 8, "sweep": "inc"}),
        ("floating:mantissa=2,bits=5", 100, {"weight_bits": 6, "lean": True, "sweep": "inc"}),
        ("morris-median:copies=1,groups=3,bits=3", 7, {"random_bits": 6}),
        ("morris-mean:copies=5,bits=4", 9, {"random_bits": 12}),
    ],
)
def test_a_threshold_is_on_the_estimates_as_built(spec, threshold, options):
    alarm = f"estimate>={threshold}"
    bank = hdl.Bank(fsm.load(spec), counters=COUNTERS, rng="external", alarm=alarm, **options)
    inputs = traffic(bank, 3000)

    def step(now, code, input, weight):
        # An operation is updated three clocks after it is accepted.
        word = int(inputs["random"][(now + 3 - bank.word_delay) % 3000])
        return hdl.next_code(bank, code, input, word, weight=weight)

    expected = scoreboard(bank, inputs, lambda code: bank.machine.estimate(code) >= threshold, step)
    assert len(expected) > 30 and raised(bank, inputs) == expected


def test_an_alarm_holds_up_no_event_and_changes_no_count():
    machine = fsm.morris(a="1/4", bits=5)
    plain, alarmed = (hdl.Bank(machine, counters=4, lean=True, alarm=each) for each in (None, "estimate>=50"))
    inputs = {"events_valid": np.ones(2000, int), "events_payload": np.arange(2000) // 500}
    assert all(clocked(alarmed, inputs, ["events_ready"])["events_ready"])
    assert [address for _, address in raised(alarmed, inputs)] == [0, 1, 2, 3]
    codes = [hdl.simulate_bank(bank, inputs["events_payload"], seed=1).tolist() for bank in (plain, alarmed)]
    assert codes[0] == codes[1]


@pytest.mark.parametrize(
    ("alarm", "codes"),
    [(0, [0]), ("3", [3]), ("saturated", [15]), ("code>=9&&code<11", [9, 10]), (range(1, 16, 2), range(1, 16, 2))],
)
def test_the_output_of_a_counter_is_high_in_those_states(alarm, codes):
    seen = clocked(hdl.Counter(fsm.exact(bits=4), alarm=alarm), {"inc": [1] * 16}, ["state", "alarm"], "amaranth")
    assert seen == {"state": list(range(16)), "alarm": [int(code in codes) for code in range(16)]}


def test_a_large_product_raises_it_when_a_part_saturates():
    counter = hdl.Counter(fsm.morris_mean(copies=9, bits=3), alarm="saturated")
    seen = clocked(counter, {"inc": [1] * 200}, ["state", "alarm"])
    assert seen["alarm"] == [int(7 in counter.machine.split(code)) for code in seen["state"]]
    assert 0 < sum(seen["alarm"]) < 200


def test_saturated_means_the_top_as_built():
    counter = hdl.Counter(fsm.morris(), random_bits=8, alarm="saturated")
    assert counter.alarm_states.description == "the code 9 (the estimate 511)"


@pytest.mark.parametrize(
    ("spec", "options", "cause"),
    [
        ("morris", {"alarm": 200}, "never fire: as built, the codes go from 0 to 33.*--random-bits"),
        ("morris", {"alarm": "estimate>=1e12"}, "never fire.*--random-bits"),
        ("morris1978", {"alarm": "estimate>=1e9"}, "never fire: it holds in no state"),
        ("morris1978", {"alarm": "code>=0"}, "holds in every state"),
        ("morris1978", {"alarm": 0, "counters": 4}, "a counter starts there"),
        ("morris1978", {"alarm": "saturatd"}, "did you mean 'saturated'"),
        ("morris1978", {"alarm": 300}, "no state with code 300"),
        ("morris1978", {"alarm": []}, "at least one state"),
        ("morris1978", {"alarm": 2.5}, "whole number"),
        ("morris-mean:copies=9,bits=3", {"alarm": "copy0>2"}, "too many states to list"),
        ("morris-mean:copies=9,bits=3", {"alarm": "estimate>127"}, "never fire"),
        ("morris-mean:copies=9,bits=3", {"alarm": "estimate>=0"}, "holds in every state"),
    ],
)
def test_an_alarm_that_tells_nothing_is_refused(spec, options, cause):
    with pytest.raises(fsm.SmallregError, match=cause):
        (hdl.Bank if "counters" in options else hdl.Counter)(fsm.load(spec), **options)


def test_states_that_nothing_leads_to_are_refused():
    machine = fsm.from_matrix([[0.5, 0.5, 0], [0, 1, 0], [0.5, 0, 0.5]])
    with pytest.raises(fsm.SmallregError, match="no input leads there"):
        hdl.Counter(machine, alarm=2)


@pytest.mark.parametrize("last", range(7, 14))
def test_a_band_is_refused_just_where_a_weight_can_jump_over_it(last):
    machine, options = fsm.floating(mantissa=2, bits=4), {"weight_bits": 3, "rng": "external"}
    # The all-zero word rounds up.
    if hdl.next_code(hdl.Counter(machine, **options), 6, "inc", 0, weight=7) > last:
        with pytest.raises(fsm.SmallregError, match="would be lost.*'estimate>=10'"):
            hdl.Counter(machine, alarm=range(7, last + 1), **options)
    else:
        assert last > 7 and hdl.Counter(machine, alarm=range(7, last + 1), **options).alarm_states


def test_an_input_called_alarm_gives_way_to_the_output():
    machine = fsm.compile_rule(initial=0, step=lambda code: {1: 1}, estimate=int, inputs={"alarm": lambda code: {0: 1}})
    assert [hdl.Counter(machine, alarm=each).input_ports["alarm"] for each in (None, 1)] == ["alarm", "on_alarm"]


def test_states_that_come_from_an_iterator_reach_a_worker():
    bank = hdl.AxiBank(RING, counters=3, alarm=iter([1, 3]))
    assert rtlil_of(pickle.loads(pickle.dumps(bank)), "flows") == rtlil_of(bank, "flows")


STATUS, CONTROL, ALARM, PENDING, MISSED = 0x8, 0xC, 0x10, 1 << 31, 1 << 30


def driven(bank, events, transfers, cycles=80):
    """The data of each read, and `irq` on each clock. Events and transfers go by their first clocks."""
    inputs = {port: np.zeros(cycles, int) for port in ("events_valid", "events_payload")}
    inputs |= {f"s_axi_{port}": np.zeros(cycles, int) for port in ("arvalid", "araddr", "awvalid", "awaddr")}
    for now, address in events.items():
        inputs["events_valid"][now], inputs["events_payload"][now] = 1, address
    for now, offset in transfers.items():
        channel = "s_axi_aw" if offset == CONTROL else "s_axi_ar"
        inputs[f"{channel}valid"][now : now + 2], inputs[f"{channel}addr"][now : now + 2] = 1, offset
    inputs |= {f"s_axi_{port}": np.ones(cycles, int) for port in ("rready", "bready", "wvalid", "wdata", "wstrb")}
    seen = clocked(bank, inputs, ["s_axi_rvalid", "s_axi_rdata", "irq"], "amaranth")
    return list(itertools.compress(seen["s_axi_rdata"], seen["s_axi_rvalid"])), seen["irq"]


@pytest.fixture(scope="module")
def bus():
    return hdl.AxiBank(fsm.exact(bits=3), counters=COUNTERS, alarm="code>=1")


def test_a_driver_reads_the_first_alarm_and_learns_of_those_it_missed(bus):
    transfers = {10: STATUS, 20: ALARM, 30: ALARM, 40: STATUS, 60: ALARM}
    data, irq = driven(bus, {0: 2, 1: 1, 45: 0}, transfers)
    assert data == [0b1000, PENDING | MISSED | 2, 0, 0, PENDING | 0]
    assert np.flatnonzero(np.diff(irq)).tolist() == [DELAY, 22, 45 + DELAY, 62]


@pytest.mark.parametrize("start", range(10, 17))
def test_an_alarm_around_the_read_of_another_is_held_or_reported_as_missed(bus, start):
    data, _ = driven(bus, {0: 2, 10: 1}, {start: ALARM, 30: ALARM})
    assert data == ([PENDING | 2, PENDING | 1] if start + 2 <= 10 + DELAY else [PENDING | MISSED | 2, 0])


@pytest.mark.parametrize("last", range(8, 14))
def test_a_clear_leaves_no_alarm_from_before_it(bus, last):
    assert driven(bus, {0: 2, last: 1, 40: 2}, {10: CONTROL, 30: ALARM, 50: ALARM})[0] == [0, PENDING | 2]
