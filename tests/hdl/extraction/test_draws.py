"""Random nets that are not what `--random` says: held between two uses, or shaped by the state."""

from fractions import Fraction

import pytest
from amaranth import Module, Signal
from amaranth.lib import wiring

import fsm
import hdl
from hdl.extraction.held_draws import hold_reused
from hdl.extraction.machines import extracted
from hdl.extraction.state_logic import StateLogic
from hdl.extraction.wiring import wired
from tests.support import relatively

STEP = "dice <= dice * 69069 + 1"


def circuit(step, more=""):
    head = f"reg [31:0] dice; reg [12:0] turn; {more}\n"
    return head + f"always @(posedge clk) if (rst) begin {{q, turn}} <= 0; dice <= 7; end else begin {step}; end"


def taken_as_held(file, **options):
    with pytest.warns(fsm.SmallregWarning, match="the draw 'dice' is taken as held.* need not step between two uses"):
        return hdl.extract(file, state="q", random="dice", **options)


def after(machine, events):
    return fsm.distribution(machine, fsm.workload(events, input="go")).by("q")


def gated(steps, rests):
    return f"{{32{{{steps}}}}} & dice * 69069 + 1 | {{32{{{rests}}}}} & dice"


USE = "if (go) q <= q + dice[31]"
HELD = {
    "by a prescaler of its own": f"turn <= turn + 1; if (turn[0]) {STEP}; {USE}",
    "by another port": f"if (tick) {STEP}; {USE}",
    "by a case": f"turn <= turn + 1; case (turn[1:0]) 0, 2: ; default: {STEP}; endcase {USE}",
    "by a mask": f"dice <= dice ^ ({{32{{tick}}}} & (dice << 13 ^ dice >> 7)); {USE}",
    "by gates": f"turn <= turn + 1; dice <= {gated('turn[0]', '!turn[0]')}; {USE}",
    "by a decoder": f"turn <= turn + 1; dice <= {gated('turn[1:0] == 3', 'turn[1:0] < 3')}; {USE}",
    "by a stored mask": f"turn <= turn + 1; dice <= dice ^ {{32{{turn[0]}}}} & (dice << 13 ^ dice >> 7); {USE}",
}


@pytest.mark.parametrize("way", HELD)
def test_a_draw_that_is_used_twice_is_held(way, verilog):
    assert after(taken_as_held(verilog(circuit(HELD[way]), "input tick")), 2) == {0: 1 / 2, 2: 1 / 2}


def test_a_check_and_a_chance_take_the_same_draw_as_fresh(verilog):
    file, fresh = verilog(circuit(HELD["by a prescaler of its own"])), {0: 1 / 4, 1: 1 / 2, 2: 1 / 4}
    assert after(extracted(wired(file, state="q", random="dice"), keeps_fresh=True).machine, 2) == fresh
    assert after(hdl.extract(file, state="q", chance={"dice": "1/2"}), 2) == fresh


def test_a_draw_that_is_found_to_be_held_gives_the_machine_of_one_that_is_named_so(verilog):
    file = verilog(circuit(f"if (go) begin q <= q == dice[2:0] ? 0 : q + 1; if (q == dice[2:0]) {STEP}; end"))
    for machine in (hdl.extract(file, state="q", held="dice"), taken_as_held(file)):
        mean = sum(share * machine.estimate(code) for code, share in fsm.steady_state(machine, mix={"go": 1}).items())
        assert mean == relatively(7 / 3) and machine.fields == (("dice[2:0]", 3), ("q", 4))


def test_a_draw_that_is_held_in_one_far_state_is_found(verilog):
    file = verilog(circuit(f"turn <= turn + 1; if (turn != 5000) {STEP}; q[0] <= dice[31]; q[3:1] <= q[0] == dice[31]"))
    machine = taken_as_held(file)
    repeats = [fsm.distribution(machine, fsm.workload(n, input="idle")).by("q") for n in (5001, 5002)]
    assert [shares[2] + shares[3] for shares in repeats] == [relatively(1 / 2), relatively(1)]


FRESH = {
    "enabled": f"if (go) begin {STEP}; q <= q + dice[31]; end",
    "enabled at random": f"if (coin) begin {STEP}; q <= q + (dice < 999); end",
    "stepped ahead of its use": f"turn[1:0] <= turn + go; if (go && turn[1:0] == 0) {STEP}; if (turn[1:0] == 2) {USE}",
    "by gates, ahead": f"turn[0] <= ~turn; dice <= {gated('turn[0]', '!turn[0]')}; if (!turn[0]) {USE}",
    "by gates, at random": f"dice <= {gated('coin', '!coin')}; if (coin) q <= q + (dice < 999)",
    "mixed with a counter": f"turn <= turn + 1; dice <= (dice ^ dice << 13) + turn; {USE}",
    "ahead, and used at random": f"turn[0] <= ~turn; if (turn[0]) {STEP}; else if (coin) q <= q + (dice < 999)",
    "a bit at a time": f"turn[1:0] <= turn + go; if (go && &turn[1:0]) {STEP}; if (go) q <= q + dice[28 + turn[1:0]]",
}


@pytest.mark.filterwarnings("ignore:the state does not depend on the random net 'coin'")
@pytest.mark.parametrize("way", FRESH)
def test_a_draw_that_is_new_at_each_use_stays_out_of_the_state(way, verilog):
    machine = hdl.extract(verilog(circuit(FRESH[way]), "input coin"), state="q", random=["dice", "coin"])
    assert machine.states >= 16 and not any("dice" in name for name, _ in machine.fields)


def test_the_order_of_steps_and_uses_spares_a_search_of_all_states(verilog, monkeypatch):
    monkeypatch.setattr("hdl.extraction.size_limits.SizeWatch.note", None)
    phases = f"0: {STEP}; 1: q <= q + (dice < turn); endcase if (phase != 2 || &turn) phase <= phase + 1"
    file = verilog(circuit(f"turn <= turn + 1; case (phase) {phases}", "reg [1:0] phase = 0;"))
    assert hold_reused(StateLogic(wired(file, state="q", random="dice")), print) is None


def test_a_copy_of_a_generator_is_as_stale_as_that(verilog):
    step = f"if (ENABLE) {STEP}; shown <= dice[31]; if (go) q <= q + shown"
    file = verilog(circuit(step.replace("ENABLE", "tick"), "reg shown;"), "input tick")
    with pytest.raises(fsm.SmallregError, match="'shown' is a copy of 'dice', which need not step.*--random dice"):
        hdl.extract(file, state="q", random="shown")
    assert hdl.extract(file, state="q", random="shown", tie="tick=1").states == 16
    in_step = verilog(circuit(f"if (go) begin {STEP}; shown <= dice[31]; q <= q + shown; end", "reg shown;"))
    assert hdl.extract(in_step, state="q", random="shown").states == 16


def test_a_ring_of_single_flip_flops_is_held_by_gates_too(verilog):
    body = """reg dice = 1, b = 0, c = 0, on = 0; always @(posedge clk) begin
    {dice, b, c} <= {3{on}} & {b, c, dice ^ b} | {3{!on}} & {dice, b, c};
    on <= !rst && !on; q <= rst ? 0 : q + (go && dice); end"""
    assert after(taken_as_held(verilog(body)), 2) == {0: 1 / 2, 2: 1 / 2}


@pytest.mark.parametrize("net", ["dice", "shown"])
def test_a_generator_on_another_clock_is_asked_about(net, verilog):
    body = f"""reg [31:0] dice = 7; reg shown; always @(posedge CLOCK) {STEP};
    always @(posedge clk) begin shown <= dice[31]; q <= rst ? 0 : q + (go && {net}[0]); end""".replace(
        "shown[0]", "shown"
    )
    file, fresh = verilog(body.replace("CLOCK", "slow"), "input slow"), {0: 1 / 4, 1: 1 / 2, 2: 1 / 4}
    with pytest.raises(fsm.SmallregError, match=f"'{net}' is new.*'dice' has a second clock.*--chance {net}=1/2"):
        hdl.extract(file, state="q", random=net)
    assert after(hdl.extract(file, state="q", chance={net: "1/2"}), 2) == fresh
    assert after(hdl.extract(verilog(body.replace("CLOCK", "clk")), state="q", random=net), 2) == fresh


def test_a_prescaler_that_a_port_sets_needs_its_value(verilog):
    step = f"turn[1:0] <= turn[1:0] == gap ? 0 : turn + 1; if (turn[1:0] == gap) {STEP}; {USE}"
    file = verilog(circuit(step), "input [1:0] gap")
    with pytest.raises(fsm.SmallregError, match="the 2-bit port 'gap'.*--tie gap=1"):
        taken_as_held(file)
    assert after(taken_as_held(file, tie="gap=2"), 3) == {0: 1 / 2, 3: 1 / 2}
    assert hdl.extract(file, state="q", random="dice", tie="gap=0").states == 16


def test_a_held_draw_that_is_too_wide_is_named_as_the_cause(verilog, monkeypatch):
    monkeypatch.setattr("hdl.extraction.evaluation.MOST_VALUES", 2**10)
    file = verilog(circuit(f"if (tick) {STEP}; if (go && wins) q <= q + 1", "wire wins = dice < 999;"), "input tick")
    with pytest.raises(fsm.LimitError, match="the draw 'dice' is held.*--held and --chance"):
        taken_as_held(file)
    assert after(hdl.extract(file, state="q", held="wins", chance={"wins": "1/4"}), 2) == {0: 3 / 4, 2: 1 / 4}


SHAPED = {
    "a mask": ("wire [7:0] odds = word & ~(8'hff << q);", 0),
    "a register that is loaded so": ("reg [7:0] odds; always @(posedge clk) odds <= word[7:0] >> q;", 1),
    "a product that is loaded so": ("reg [7:0] odds; always @(posedge clk) odds <= word * 69069 >> 24 + q;", 1),
    "in a late state": ("wire [7:0] odds = word | (q == 200);", 200),
    "very slightly": ("wire [7:0] odds = q == 3 && word == 5 ? 0 : word;", 3),
    "with each bit fair": ("wire [7:0] odds = {word[7:1], word[q == 2]};", 2),
}


def counting(verilog, odds):
    step = "always @(posedge clk) if (rst) q <= 0; else if (go && odds == 0) q <= q + 1;"
    return verilog(odds + step, "input [31:0] word", "output reg [7:0] q")


@pytest.mark.parametrize("way", SHAPED)
def test_a_net_that_the_state_has_shaped_asks_for_its_source(way, verilog):
    odds, state = SHAPED[way]
    with pytest.raises(fsm.SmallregError, match=f"'odds' depends on the state.* when q is {state};.* --random word,"):
        hdl.extract(counting(verilog, odds), state="q", random="odds")


def test_the_source_gives_the_right_machine_also_where_the_mask_is_a_register(verilog):
    mask = "reg [7:0] mask; always @(posedge clk) if (rst) mask <= 0; else if (go && odds == 0) mask <= {mask, 1'b1};"
    file = counting(verilog, f"wire [7:0] odds = word & mask; {mask}")
    with pytest.raises(fsm.SmallregError, match="'odds' depends on the port 'word', and .* --random word,"):
        hdl.extract(file, state="q", random="odds")
    dice = f"reg [31:0] dice; always @(posedge clk) if (rst) dice <= 7; else {STEP};"
    file = counting(verilog, f"wire [7:0] odds = dice[31:24] & mask; {mask} {dice}")
    with pytest.raises(fsm.SmallregError, match="'odds' is shaped by 'mask', .* --random dice,"):
        hdl.extract(file, state="q", random="odds")
    assert after(hdl.extract(file, state="q", random="dice"), 3) == {1: 1 / 4, 2: 5 / 8, 3: 1 / 8}


MASKED = {
    "by a warm-up": ("turn == 2 && dice[31]", "if (turn != 2) turn <= turn + 1", {0: 1 / 2, 1: 1 / 2}),
    "in part": ("dice[31] && (turn[1] || dice[30])", "turn[1:0] <= turn + 1", {0: 9 / 32, 1: 15 / 32, 2: 7 / 32}),
    "by a count in its place": ("turn[1] ? dice[31] : turn[0]", "turn[1:0] <= turn + 1", {1: 1 / 2, 2: 1 / 2}),
    "late": ("turn != 700 && dice[31]", "turn[9:0] <= turn + 1", {0: 1 / 8}),
    "late, by a count": ("turn[9] ? turn[0] : dice[31]", "turn[9:0] <= turn + 1", {0: 1 / 8}),
    "before a stage": ("shown", "turn[0] <= ~turn; shown <= dice[31] && (turn[0] || dice[30])", {0: 3 / 8}),
    "two stages back": ("late", "turn[0] <= ~turn; shown <= dice[31] && turn[0]; late <= shown", {0: 1}),
    "by a port at rest": ("dice[31] && (tick || dice[30])", "turn <= 0", {0: 27 / 64}),
}


@pytest.mark.parametrize(("draw", "step", "shares"), MASKED.values(), ids=MASKED)
def test_a_net_that_is_masked_from_outside_the_state_asks_for_its_source(draw, step, shares, verilog):
    file = verilog(
        circuit(f"{STEP}; {step}; if (go) q <= q + coin", f"reg shown = 0, late = 0; wire coin = {draw};"), "input tick"
    )
    with pytest.raises(
        fsm.SmallregError, match="'coin' (is shaped by 'turn'|has bits that are not fair).*--random dice,"
    ):
        hdl.extract(file, state="q", random="coin")
    assert after(hdl.extract(file, state="q", random="dice", reset_cycles=1), 3).items() >= shares.items()


@pytest.mark.parametrize(
    ("draw", "step"),
    [
        ("go && dice[31]", "turn <= 0"),
        ("dice[31] ^ turn[12]", "turn <= turn + 1"),
        ("dice[28 + turn[1:0]]", "turn <= turn + 1"),
        ("turn[1:0] != 3 && dice[31]", "turn[1:0] <= turn[1:0] == 2 ? 0 : turn + 1"),
    ],
    ids=["by the port that uses it", "an XOR", "a choice", "by a value that is never reached"],
)
def test_a_mask_that_leaves_the_net_fair_needs_no_question(draw, step, verilog):
    file = verilog(circuit(f"{STEP}; {step}; if (go) q <= q + coin", f"wire coin = {draw};"))
    assert after(hdl.extract(file, state="q", random="coin"), 2) == {0: 1 / 4, 1: 1 / 2, 2: 1 / 4}


def test_a_port_that_traffic_drives_may_mask_a_net_only_while_that_is_not_used(verilog):
    def machine(use):
        file = verilog(circuit(f"{STEP}; if ({use}) q <= q + coin", "wire coin = go && dice[31];"))
        return hdl.extract(file, state="q", random="coin", traffic={"any": {"chance": "go=1/2"}})

    assert fsm.distribution(machine("go"), 4).mean == 1
    with pytest.raises(fsm.SmallregError, match="'coin' has bits that are not fair.*--random dice,"):
        machine("1")


@pytest.mark.parametrize("odds", ["word ^ q", "word + q", "q[0] ? word[7:0] : word[15:8]", "word >> q[3:0]"])
def test_a_net_that_is_fair_in_every_state_may_depend_on_it(odds, verilog):
    machine = hdl.extract(counting(verilog, f"wire [7:0] odds = {odds};"), state="q", random="odds")
    assert machine.transitions(9, "go")[10] == Fraction(1, 256)


def test_a_generator_that_the_state_seeds_again_is_not_fresh(verilog):
    file = verilog(circuit(f"if (q == 5) dice <= 7; else {STEP}; {USE}"))
    with pytest.raises(fsm.SmallregError, match="'dice' is loaded again while its draws are used; leave it out"):
        hdl.extract(file, state="q", random="dice")


def test_a_held_net_must_not_depend_on_the_state(verilog):
    file = verilog(circuit(f"if (tick) {STEP}; if (go) q <= q + half", "wire half = dice[q[0]];"), "input tick")
    for option in ("random", "held"):
        with pytest.raises(fsm.SmallregError, match="'half' depends on the state.*--random dice"):
            hdl.extract(file, state="q", **{option: "half"})


def reloading(verilog, use="go && on", enable="on <= enable"):
    step = f"{enable}; if (!on) dice <= 7; else {STEP}; if ({use}) q <= q + dice[31]"
    return verilog(circuit(step, "reg on;").replace("{q, turn}", "{q, turn, on}"), "input enable")


@pytest.mark.parametrize("level", [{"tie": "enable=1"}, {"rest": "enable=1", "drive": "go:go=1"}])
def test_a_seed_that_is_loaded_again_only_at_the_start_is_as_that_of_the_reset(level, verilog):
    options = {"state": "q", "random": "dice", **level}
    assert after(hdl.extract(reloading(verilog), **options), 3) == {0: 1 / 4, 1: 1 / 2, 2: 1 / 4}
    with pytest.raises(fsm.SmallregError, match="'dice' is loaded again after the reset, until 'on'.* --tie on=1$"):
        hdl.check(reloading(verilog), events=9, trials=500, **options)
    assert hdl.check(
        reloading(verilog), events=9, trials=500, **options | {"tie": ["on=1", *level.get("tie", "").split()]}
    )


def test_a_seed_that_is_used_meanwhile_or_loaded_later_is_not_fresh(verilog):
    for changed in ({"use": "go || on"}, {"enable": "on <= q != 5"}):
        with pytest.raises(fsm.SmallregError, match="'dice' is loaded again while its draws are used"):
            hdl.extract(reloading(verilog, **changed), state="q", random="dice", tie="enable=1")
    faulty = reloading(verilog, enable="on <= !on")
    assert not hdl.check(faulty, state="q", random="dice", tie="enable=1", events=9, trials=500)


def test_an_enable_that_settles_and_loads_nothing_is_checked_as_it_is(verilog):
    step = f"turn[0] <= 1; if (turn[0]) begin {STEP}; {USE}; end"
    assert hdl.check(verilog(circuit(step)), state="q", random="dice", events=9, trials=500)


@pytest.mark.parametrize("stages", [2, 6, 40])
@pytest.mark.parametrize("is_vector", [False, True])
def test_a_copy_is_stale_through_any_number_of_stages(stages, is_vector, verilog):
    names = [f"line[{index}]" if is_vector else f"line{index}" for index in range(stages)]
    declared = f"reg [{stages - 1}:0] line;" if is_vector else f"reg {', '.join(names)};"
    copies = "".join(f"{stage} <= {source}; " for stage, source in zip(names, ["dice[31]", *names], strict=False))
    step, options = f"{copies} if (go) q <= q + {names[-1]}", {"state": "q", "random": names[-1]}
    file = verilog(circuit(f"if (tick) {STEP}; {step}", declared), "input tick")
    with pytest.raises(fsm.SmallregError, match="(is a copy of 'dice'|'dice' may rest).*--chance"):
        hdl.extract(file, **options)
    assert hdl.extract(file, tie="tick=1", **options).states == 16
    assert hdl.extract(verilog(circuit(f"if (go) begin {STEP}; {step}; end", declared)), **options).states == 16


@pytest.mark.parametrize("enable", ["tick", "all[16]", "all[17:16] == 2"])
def test_a_part_of_a_vector_is_held_by_gates_too(enable, verilog):
    body = f"""reg [19:0] all; wire [15:0] dice = all[15:0]; wire on = {enable};
    wire [15:0] next = {{dice, ^(dice & 16'hb400)}};
    always @(posedge clk) if (rst) begin all <= 1; q <= 0; end else begin
    all <= {{all[19:16] + 4'd1, {{16{{on}}}} & next | {{16{{!on}}}} & dice}}; if (WHEN) q <= q + dice[15]; end"""
    assert after(taken_as_held(verilog(body.replace("WHEN", "go"), "input tick")), 2) == {0: 1 / 2, 2: 1 / 2}
    sound = verilog(body.replace("WHEN", "go && on"), "input tick")
    machine = hdl.extract(sound, state="q", random="dice", drive=["go:go=1", "both:go=1,tick=1"])
    assert not any("dice" in name for name, _ in machine.fields)


def test_a_stage_in_the_vector_of_its_generator_is_a_copy(verilog):
    body = """reg [17:0] all; always @(posedge clk) if (rst) begin all <= 1; q <= 0; end else begin
    all[17:16] <= all[16:15]; if (tick) all[15:0] <= {all, ^(all & 16'hb400)}; if (go) q <= q + all[17]; end"""
    with pytest.raises(fsm.SmallregError, match="is a copy of 'all', which need not step"):
        hdl.extract(verilog(body, "input tick"), state="q", random="all[17]")
    assert hdl.extract(verilog(body, "input tick"), state="q", random="all[17]", tie="tick=1").states == 16


def test_a_generator_in_another_domain_is_asked_about():
    class Twice(wiring.Component):
        q: wiring.Out(4)

        def elaborate(self, platform):
            m, dice = Module(), Signal(8, init=1)
            m.d.slow += dice.eq(dice * 5 + 1)
            m.d.sync += self.q.eq(self.q + dice[7])
            return m

    with pytest.raises(fsm.SmallregError, match="'dice' is new.*second clock.*--chance dice=1/2"):
        hdl.extract(Twice(), state="q", random="dice")
    assert hdl.extract(Twice(), state="q", chance={"dice": "1/2"}).states == 16


@pytest.mark.parametrize("enable", ["tick", "all[3]", "all[4:3] == 2"])
@pytest.mark.parametrize(
    ("width", "following"),
    [(3, "{dice[0] ^ dice[2], dice[2:1]}"), (2, "{dice[0], ^dice}"), (2, "word"), (1, "word[0]")],
)
def test_a_narrow_part_is_held_by_gates_too(width, following, enable, verilog):
    body = f"""reg [19:0] all; wire [{width - 1}:0] dice = all, next = {following}; wire on = {enable};
    reg [15:0] word; always @(posedge clk) if (rst) begin all <= 1; word <= 1; q <= 0; end else begin
    word <= {{word, ^(word & 16'hb400)}}; all[19:3] <= all[19:3] + 1;
    all[{width - 1}:0] <= {{3{{on}}}} & next | {{3{{!on}}}} & dice; if (go) q <= q + dice[{width - 1}]; end"""
    assert after(taken_as_held(verilog(body, "input tick")), 2) == {0: 1 / 2, 2: 1 / 2}


@pytest.mark.parametrize("step", ["dice[3:0] <= dice * 5 + 1", "dice[3:0] <= dice ^ word[31:28]"])
def test_bits_that_rest_only_by_chance_are_fresh(step, verilog):
    body = circuit(f"word <= word * 69069 + 1; {step}; if (go) q <= q + dice[3]", "reg [31:0] word = 1;")
    assert hdl.extract(verilog(body), state="q", random="dice[3]").states == 16
