"""`period`, against brute force and against known periods."""

import math
import random

import pytest

import fsm
import hdl
from hdl.checking.generator.affine_maps import AffineMap
from hdl.checking.generator.affine_orbits import AffineOrbit, JumpTable
from hdl.checking.generator.primes import mersenne_factors
from hdl.sim.stimulus import from_limbs


def brute_force(step, state):
    """The tail and the period."""
    seen = {}
    while state not in seen:
        seen[state], state = len(seen), step(state)
    return seen[state], len(seen) - seen[state]


def period_of(verilog, bits, step, first=1, more="", **options):
    body = f"{more} always @(posedge clk) if (rst) q <= {bits}'d{first}; else if (go) q <= {step};"
    return hdl.period(verilog(body, q=f"output reg [{bits - 1}:0] q"), state="q", drive="go", **options)


def test_the_orbit_of_any_affine_map_is_that_of_brute_force():
    rng = random.Random(0)
    for bits in [*range(1, 11)] * 30:
        step, start = AffineMap(tuple(rng.getrandbits(bits + 1) for _ in range(bits))), rng.getrandbits(bits)
        orbit = AffineOrbit(step, start)
        assert (orbit.tail, orbit.period) == brute_force(step, start)


def test_a_jump_table_has_each_state_at_its_place():
    orbit = AffineOrbit(AffineMap((*(2 << bit for bit in range(39)), 0b111001)), 1)
    table = JumpTable(orbit, 5, [3 * 2**bit for bit in range(20)])
    indices = range(2**16 - 2, 2**16 + 3)
    assert from_limbs(table.states(indices)).tolist() == [orbit.state_after(5 + 3 * index) for index in indices]
    assert orbit.state_after(3) == orbit.step(orbit.step(orbit.step(1)))


def test_every_degree_up_to_128_is_factored():
    for degree in (*range(1, 129), 256):
        left = 2**degree - 1
        for prime in mersenne_factors(degree):
            assert pow(3, prime, prime) == 3 % prime
            left //= math.gcd(left, prime**8)
        assert left == 1


XORSHIFT = "wire [{0}:0] a = q ^ q << {1}, b = a ^ a >> {2};"
XOSHIRO = "wire [31:0] a, b, c, d, odd = d ^ b; assign {d, c, b, a} = q;"


@pytest.mark.parametrize(
    ("bits", "step", "more"),
    [
        # Marsaglia's xorshift generators, and xoshiro128 of Blackman and Vigna.
        (32, "b ^ b << 5", XORSHIFT.format(31, 13, 17)),
        (64, "b ^ b << 17", XORSHIFT.format(63, 13, 7)),
        (128, "{odd[20:0], odd[31:21], c ^ a ^ (b << 9), b ^ c ^ a, a ^ odd}", XOSHIRO),
        (64, "q == 0 ? 64'd5 : b ^ b << 17", XORSHIFT.format(63, 13, 7)),
    ],
)
def test_published_generators_are_maximal(bits, step, more, verilog):
    found = period_of(verilog, bits, step, more=more)
    assert (found.bits, found.linear, found.period, found.tail, found.maximal) == (bits, True, 2**bits - 1, 0, True)


def test_a_congruential_generator_of_full_period_needs_no_run(verilog):
    for step in ("q * 64'd6364136223846793005 + 1", "(q << 7) + q - 3"):
        assert period_of(verilog, 64, step).period == 2**64


def test_a_wide_congruential_generator_with_an_even_increment_is_not_maximal(verilog):
    found = period_of(verilog, 64, "q * 64'd6364136223846793005 + 4", first=0)
    assert (found.bits, found.period, found.maximal) == (64, 2**62, False)
    assert found.notes == ("the increment of 'q' is 4; a full period needs an odd one",)


def test_taps_that_are_not_maximal_are_named(verilog):
    found = period_of(verilog, 17, "{q[0] ^ q[2], q[16:1]}", 2**16)
    assert (found.period, found.maximal) == (114_681, False) and "of a possible 131,071" in found.notes[0]


@pytest.mark.parametrize(
    ("bits", "text", "step"),
    [
        (14, "q * 77 + 3", lambda q: q * 77 + 3),
        (14, "q * 79 + 3", lambda q: q * 79 + 3),
        (14, "(q << 3) - q * 3 + 6", lambda q: q * 5 + 6),
        (20, "q * q + 7 + (q >> 9)", lambda q: q * q + 7 + (q >> 9)),
        (13, "q + (q < 3000)", lambda q: q + (q < 3000)),
        # It detects one state as a guard does, but that one is on the cycle.
        (8, "q == 77 ? 8'd1 : {q, ^(q & 8'hb8)}", lambda q: 1 if q == 77 else 2 * q + (q & 0xB8).bit_count() % 2),
        (8, "q == 77 ? q : {q, ^(q & 8'hb8)}", lambda q: q if q == 77 else 2 * q + (q & 0xB8).bit_count() % 2),
    ],
)
def test_any_other_register_has_the_period_of_brute_force(bits, text, step, verilog):
    found = period_of(verilog, bits, text)
    assert not found.linear and (found.tail, found.period) == brute_force(lambda q: step(q) % 2**bits, 1)


def test_a_prescaled_register_has_its_period_in_clocks(verilog):
    divider = "reg [3:0] d; always @(posedge clk) d <= rst ? 0 : d == 11 ? 3 : d + 1;"
    found = period_of(verilog, 8, "d % 3 == 1 ? {q[6:4], q[3], q[2:0], q[3] ^ q[2]} : q", 0x91, divider)

    def step(state):
        d, q = state
        return 3 if d == 11 else d + 1, (2 * q + (q & 12).bit_count() % 2) % 256 if d % 3 == 1 else q

    assert found.linear and (found.tail, found.period) == brute_force(step, (0, 0x91))


def test_what_has_no_period_to_give_says_why(verilog):
    assert period_of(verilog, 48, "(q ^ q >> 20) * 77 + 11").period is None
    with pytest.raises(fsm.SmallregError, match="one input"):
        hdl.period("m.v", state="q", drive=["a:go", "b:go=0"])
    with pytest.raises(TypeError, match="random"):
        hdl.period("m.v", state="q", random="q")
    with pytest.raises(fsm.SmallregError, match="undefined after reset"):
        hdl.period(verilog("always @(posedge clk) q <= {q, q[3] ^ q[2]};"), state="q")


def test_a_register_is_judged_by_all_its_bits(verilog):
    found = period_of(verilog, 12, "{q, q[4] ^ q[2]}")
    assert (found.bits, found.period, found.maximal) == (12, 31, False)
    assert found.notes[0].startswith("only 5 of the 12 bits of 'q' feed back")
    named = hdl.period("m.v", state="q[1:0]", drive="go")
    assert (named.bits, named.maximal) == (12, False) and "only 5 of the 12 bits" in named.notes[0]


def test_a_stage_behind_a_register_or_a_field_beside_it_is_not_judged(verilog):
    body = """struct packed {logic [4:0] s; logic [2:0] age;} r;
    always @(posedge clk) begin r <= rst ? 8'd8 : {r.s[3:0], r.s[4] ^ r.s[2], r.s[2:0]}; q <= r.s; end"""
    found = hdl.period(verilog(body, name="m.sv"), state="q")
    assert (found.period, found.maximal, found.notes) == (31, True, ())


ON_REQUEST = """reg [1:0] delay; reg fire;
always @(posedge clk) if (rst) {fire, delay} <= 0; else begin
  fire <= delay == 2 && tick;
  if (delay == 0) delay <= {1'b0, go}; else if (tick) delay <= delay + 1;
end
always @(posedge clk) if (rst) q <= 2; else if (load) q <= seed; else if (fire) q <= {q, q[3] ~^ q[2]};"""


def test_the_steps_of_a_generator_that_nothing_enables_are_counted(verilog):
    file = verilog(ON_REQUEST, "input tick, load, input [3:0] seed")
    for options in ({}, {"tie": "tick=1"}):
        found = hdl.period(file, state="q", **options)
        assert (found.period, found.unit, found.maximal) == (15, "steps", True)
        assert "nothing here enables 'q'" in found.notes[0] and "'go'" in found.notes[0]
    found = hdl.period(file, state="q", drive="run:go,tick")
    assert (found.period, found.unit, found.steps, found.maximal, found.notes) == (60, "clocks", 15, True, ())


@pytest.mark.parametrize(
    ("step", "question", "options", "period"),
    [
        (
            "if (go) q <= {q, q[3] ^ q[2]}; else if (back) q <= {q[0], q[3:1]};",
            "does not go on stepping",
            {"drive": "back"},
            4,
        ),
        ("q <= {4{go}} & {q, q[3] ^ q[2]} | {4{!go}} & q;", "as in --drive go", {"drive": "go"}, 15),
        ("q <= {q, ^(q & taps)};", "as in --tie taps=1", {"tie": "taps=12"}, 15),
    ],
)
def test_a_step_that_ports_choose_is_not_guessed(step, question, options, period, verilog):
    file = verilog(f"always @(posedge clk) if (rst) q <= 1; else {step}", "input back, input [3:0] taps")
    with pytest.raises(fsm.SmallregError, match=question):
        hdl.period(file, state="q")
    assert hdl.period(file, state="q", **options).period == period


def shift_register(seed, tap):
    """Maximal where `tap` is 0."""
    return f"""reg [7:0] s; wire loose; wire [7:0] open_seed; reg [1:0] few = 0;
    always @(posedge clk) if (rst) s <= {seed}; else s <= {{s, ~^(s & 8'hb8) ^ {tap}}};
    always @(posedge clk) q <= rst ? 0 : q + s[0];"""


@pytest.mark.parametrize(
    ("seed", "tap", "cause"),
    [("1", "loose", "the undriven 'loose'"), ("1", "s[8]", "an x or a z"), ("open_seed", "1'b0", "'open_seed'")],
)
def test_an_undefined_tap_or_seed_is_not_taken_as_zero(seed, tap, cause, verilog):
    file, message = verilog(shift_register(seed, tap)), f"{cause} .*reaches the generator 's'"
    with pytest.raises(fsm.SmallregError, match=message):
        hdl.period(file, state="s")
    with pytest.raises(fsm.SmallregError, match=message):
        hdl.check(file, state="q", random="s", events=5)


def test_an_undefined_value_that_is_never_chosen_does_no_harm(verilog):
    assert hdl.period(verilog(shift_register("1", "few[s[0]]")), state="s").period == 255


def test_a_seed_that_the_reset_loads_from_a_port_is_asked_for_if_it_is_used(verilog):
    body = """reg [3:0] s; always @(posedge clk) q <= rst ? seed : s;
    always @(posedge clk) s <= rst ? {} : {{s, s[3] ^ s[2]}};"""
    file = verilog(body.format("seed"), "input [3:0] seed")
    with pytest.raises(fsm.SmallregError, match="loads the port 'seed' into 's'.*--tie seed=1"):
        hdl.period(file, state="q")
    assert hdl.period(file, state="s", tie="seed=1").period == 15
    assert hdl.period(verilog(body.format(9), "input [3:0] seed"), state="q").period == 15


def test_a_stage_behind_a_prescaled_register_does_not_hide_its_algebra(verilog):
    body = """reg [63:0] s; reg half;
    always @(posedge clk) begin half <= !rst && !half; q <= s >> 60; end
    always @(posedge clk) if (rst) s <= 0; else if (half) s <= s * 64'd6364136223846793005 + 1;"""
    found = hdl.period(verilog(body), state="q")
    assert (found.registers, found.period, found.steps, found.maximal) == (("s",), 2**65, 2**64, True)


def test_two_generators_of_which_one_is_never_enabled_are_not_maximal(verilog):
    body = """reg [2:0] a, b; always @* q = a ^ b;
    always @(posedge clk) if (rst) {a, b} <= 9; else begin a <= {a, a[2] ^ a[1]}; if (go) b <= {b, b[2] ^ b[0]}; end"""
    found = hdl.period(verilog(body), state="q")
    assert (found.period, found.maximal) == (7, False) and "nothing here enables 'b'" in found.notes[0]


def test_an_undefined_value_that_enters_only_in_a_later_state_is_not_taken_as_zero(verilog):
    with pytest.raises(fsm.SmallregError, match=r"the undriven 'loose' .*reaches the generator 's'"):
        hdl.period(verilog(shift_register("1", "(s == 200 && loose)")), state="s")


EDGES = """reg [1:0] beat; reg earlier; reg [4:0] s;
always @(posedge clk) begin beat <= rst ? {} : beat + 1; if (!rst) earlier <= beat[1]; end
always @(posedge clk) if (rst) s <= 1; else if (beat[1] && !earlier) s <= {{s, s[4] ^ s[2]}};
always @(posedge clk) q <= rst ? 0 : q + (go && s[0]);"""


def test_an_undefined_register_matters_only_if_its_value_is_seen(verilog):
    found = hdl.period(verilog(EDGES.format(0)), state="s")
    assert (found.period, found.steps, found.maximal) == (4 * 31, 31, True)
    assert hdl.check("m.v", state="q", random="s[0]", events=3).generator.steps == 31
    with pytest.raises(fsm.SmallregError, match=r"'earlier' .* is undefined after reset"):
        hdl.period(verilog(EDGES.format(2)), state="s")


def test_steps_are_not_counted_with_half_of_the_generator_at_rest(verilog):
    body = """reg [3:0] k; reg waits;
    always @(posedge clk) if (rst) {q, k, waits} <= 2; else if (!waits) {q, waits} <= {q + k, 1'b1};
    else if (go) {k, waits} <= {k ^ q, 1'b0};"""
    with pytest.raises(fsm.SmallregError, match="as in --drive go"):
        hdl.period(verilog(body), state="q")

    def step(state):
        q, k, waits = state
        return (q, k ^ q, 0) if waits else ((q + k) % 16, k, 1)

    found = hdl.period("m.v", state="q", drive="go")
    assert (found.tail, found.period) == brute_force(step, (0, 1, 0))


def test_a_held_generator_with_an_asynchronous_reset_is_judged_too(verilog):
    body = """reg [4:0] s; always @(posedge clk or posedge rst) if (rst) s <= 1; else if (go) s <= {s, s[4] ^ s[2]};
    always @(posedge clk) q <= rst ? 0 : q + s[0];"""
    found = hdl.check(verilog(body), state="q", held="s", events=2).generator
    assert (found.bits, found.period, found.maximal) == (5, 31, True)
