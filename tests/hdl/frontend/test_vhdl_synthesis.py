"""VHDL that a simulator and a synthesizer take differently: ranges, weak levels, sensitivity lists."""

from pathlib import Path

import pytest

import fsm
import hdl
from hdl.frontend.vhdl import ghdl
from hdl.frontend.vhdl.sensitivity import incomplete_lists
from tests.hdl.frontend.vhdl_designs import CLOCKED, STEP, successors

AS_SYNTHESIZED = {"define": {"SYNTHESIS": 1}}


@pytest.mark.parametrize(
    ("declarations", "body", "message", "wrapped"),
    [
        ("signal n : integer range 0 to 5 := 0;", CLOCKED.format("n <= n + 1;"), "'n' outside 0 to 5 .* n is 5", 8),
        ("signal n : natural range 3 downto 0 := 2;", CLOCKED.format("n <= n - 1;"), "outside 0 to 3 .* n is 0", 4),
        ("signal n : integer range -2 to 1 := 0;", CLOCKED.format("n <= n + 1;"), "outside -2 to 1 .* n is 1", 4),
        (
            "type t is record a : bit; b : natural range 1 to 4; end record; signal n, m : t := ('0', 1);",
            "process (all) variable v : t; begin v := n; if go = '1' then v.b := n.b + 1; end if; m <= v; end process;"
            "n <= m when rising_edge(clk);",
            "'[mn].b' outside 1 to 4",
            8,
        ),
        (
            "type t is array (0 to 1) of natural range 0 to 2; signal n : t := (0, 0);",
            CLOCKED.format("n(n(1)) <= n(0) + 1;"),
            "'n' outside 0 to 2",
            4,
        ),
        (
            'signal n : unsigned(2 downto 0) := "000";',
            "process (clk) variable v : natural range 0 to 2; begin if rising_edge(clk) then "
            "v := to_integer(n) + 1; n <= to_unsigned(v, 3); end if; end process;",
            "v' outside 0 to 2 .* n is 2",
            4,
        ),
        (
            "constant steps : integer_vector(1 to 4) := (2, 3, 4, 5); signal n : natural range 0 to 7 := 1;",
            CLOCKED.format("n <= steps(n);"),
            r"(an index outside 1 to 4|past the end of a vector) \(e.vhd:3.* n is 5",
            5,
        ),
    ],
)
def test_an_integer_that_leaves_its_range_is_refused_at_that_value(declarations, body, message, wrapped, vhdl):
    file = vhdl(body, declarations)
    with pytest.raises(fsm.SmallregError, match=message):
        hdl.extract(file, state="n")
    assert hdl.extract(file, state="n", **AS_SYNTHESIZED).states == wrapped


def test_a_value_outside_that_is_never_taken_does_no_harm(vhdl):
    declarations = "signal n, more : natural range 0 to 5 := 0; signal m : natural range 0 to 3 := 0;"
    steps = """if n = 5 then n <= 0; else n <= more; end if; q <= to_unsigned(m, 3);
    if n < 4 then m <= n; elsif n = 4 then m <= (n + 7) mod 4; else m <= to_integer(to_unsigned(n, 2)); end if;"""
    file = vhdl("more <= n + 1; " + CLOCKED.format(steps), declarations)
    assert successors(file, state="n") == {0: 1, 1: 2, 2: 3, 3: 4, 4: 5, 5: 0}
    assert hdl.extract(file, state="m").states == 7
    cut = "m <= to_integer(resize(q, 2)); q <= q + to_unsigned(m + 1, 3);"
    assert max(successors(vhdl(CLOCKED.format(cut), declarations))) >= 4


def test_a_register_that_nothing_reads_is_one_or_is_refused_for_that(vhdl):
    file = vhdl(CLOCKED.format("q <= q + 4; seen <= q(2);"), "signal seen : std_logic := '0';")
    if ghdl.version().startswith("6"):
        with pytest.raises(fsm.SmallregError, match="e.vhd:3: GHDL makes no register of this, .* let it drive a port"):
            hdl.extract(file, state="seen")
    else:
        assert hdl.extract(file, state="seen").states == 3


@pytest.mark.parametrize(
    ("body", "steps"),
    [
        (f"s <= '1' when go = 'H' else '0'; {STEP}", 1),
        (f"s <= 'H' when go = '1' else '0'; {STEP}", 1),
        (CLOCKED.format('if q /= "LLH" then q <= q + 1; end if;'), 1),
        (f"with go select s <= '1' when 'H', '0' when others; {STEP}", 0),
    ],
)
def test_a_weak_level_is_asked_about(body, steps, vhdl):
    file = vhdl(body, "signal s : std_logic;")
    with pytest.raises(fsm.SmallregError, match="e.vhd:3: a simulator tells 'H' and 'L' from .*--define SYNTHESIS"):
        hdl.extract(file, state="q")
    if steps:
        assert successors(file, **AS_SYNTHESIZED)[0] == steps


def test_a_weak_level_that_changes_nothing_does_no_harm(vhdl):
    declarations = """signal s, t, pulled : std_logic; constant name : string := "HL";
    function unused(x : std_logic) return boolean is begin return x = 'L'; end;"""
    body = """s <= '1' when (go = '1') or (go = 'H') else '0'; with s select t <= '1' when '1' | 'H', '0' when others;
    pulled <= 'H'; q <= q + (character'pos('L') - character'pos(name(1))) when rising_edge(clk) and t = '1';"""
    assert successors(vhdl(body, declarations)) == {0: 4, 4: 0}


def test_a_signal_that_a_sensitivity_list_lacks_is_asked_about(vhdl):
    body = """process ({}) begin n <= q; if go = '1' then n <= q + 1; end if; end process;
    process (clk) begin if rising_edge(clk) then q <= n; end if; end process;"""
    declaration = "signal n : unsigned(2 downto 0);"
    complete = successors(vhdl(body.format("q(2 downto 0), Go"), declaration))
    with pytest.raises(fsm.SmallregError, match="e.vhd:3: the sensitivity list lacks 'go'.*--define SYNTHESIS"):
        hdl.extract(file := vhdl(body.format("q"), declaration), state="q")
    assert successors(file, **AS_SYNTHESIZED) == complete


@pytest.mark.parametrize(("listed", "lacking"), [("q, go", "t"), ("t, go", "q")])
def test_a_process_must_list_its_own_signals_and_the_outputs_that_it_reads(listed, lacking, vhdl):
    body = "process ({}) begin t <= q + 4; if (q) <= 7 then n <= t; else n <= q; end if; end process;"
    body, declaration = body + CLOCKED.format("q <= n;"), "signal n, t : unsigned(2 downto 0);"
    with pytest.raises(fsm.SmallregError, match=f"e.vhd:3: the sensitivity list lacks '{lacking}'"):
        hdl.extract(vhdl(body.format(listed), declaration), state="q")
    assert successors(vhdl(body.format("q, t"), declaration)) == {0: 4, 4: 0}


@pytest.mark.parametrize(
    ("declarations", "setting"),
    [
        ("shared variable by : natural := 1;", "by := 4;"),
        ("signal by : natural := 1; procedure set(signal it : out natural) is begin it <= 4; end;", "set(by);"),
    ],
)
def test_a_process_that_runs_once_is_not_left_out_if_it_sets_something(declarations, setting, vhdl):
    file = vhdl(f"once : process begin {setting} wait; end process;" + CLOCKED.format("q <= q + by;"), declarations)
    try:
        assert successors(file) == {0: 4, 4: 0}
    except fsm.SmallregError as refusal:
        assert str(refusal).startswith("e.vhd")


@pytest.mark.parametrize("value", ["to_unsigned(n - 1, 3)", "q + (n - 1)", "shift_left(q + 1, n - 1) + 1"])
def test_a_negative_argument_for_a_natural_is_refused_if_it_is_taken(value, vhdl):
    body, declaration = "n <= to_integer(q);" + CLOCKED, "signal n : natural range 0 to 7;"
    with pytest.raises(fsm.SmallregError, match=r"a negative value for a natural \(e.vhd:3.* q is 0"):
        hdl.extract(file := vhdl(body.format(f"q <= {value};"), declaration), state="q")
    assert 0 in successors(file, **AS_SYNTHESIZED)
    assert successors(vhdl(body.format(f'if n > 0 then q <= {value}; else q <= "011"; end if;'), declaration))[0] == 3


def test_a_field_that_is_named_like_a_port_is_not_read(vhdl):
    declarations = "type t is record q : natural; go : bit; end record; signal r : t;"
    body = "process (clk) begin r <= (q => 4, go => '0'); end process;" + CLOCKED.format("q <= q + r.q;")
    assert successors(vhdl(body, declarations)) == {0: 4, 4: 0}


@pytest.mark.parametrize(
    ("function", "call"),
    [
        ("f(x : natural range 0 to 3) return integer is begin return x + 1; end", "f(n)"),
        ("f(x : integer range -4 to 3) return integer is begin return x + 1; end", "f(n + 0)"),
        ("f(x : integer) return integer is variable v : natural range 0 to 3; begin v := x; return v + 1; end", "f(n)"),
        ("f(x : integer) return integer is variable v : natural range 0 to 3 := x; begin return v + 1; end", "f(n)"),
        ("f(x : integer) return small is begin if x = 9 then return 0; end if; return x; end", "f(n) + 1"),
    ],
    ids=["an argument", "a signed one", "a variable", "a first value", "a result"],
)
def test_an_integer_does_not_wrap_around_in_a_function(function, call, vhdl):
    declarations = f"subtype small is natural range 0 to 3; signal n : natural range 0 to 15 := 0; function {function};"
    with pytest.raises(fsm.SmallregError, match=r"an integer outside its range \(e.vhd:[23].* n is 4"):
        hdl.extract(vhdl(CLOCKED.format(f"n <= {call};"), declarations), state="n")
    sound = CLOCKED.format(f"if n < 4 then n <= {call}; else n <= n mod 4; end if;")
    assert successors(vhdl(sound, declarations), state="n") == {0: 1, 1: 2, 2: 3, 3: 4, 4: 0}


@pytest.mark.parametrize(
    "function",
    [
        "f(x : natural range 0 to top) return integer is begin if x = 1 then return 1; end if; return x; end",
        "f(x : integer) return integer is variable u, v : integer range -1 to 5; begin v := x; return v; end f",
        "f(x : integer) return integer is constant v : small := x; begin return v; end function",
        "f(x : integer) return small is begin for i in 0 to 1 loop if x = 9 then return 0; end if; end loop; "
        "return x; end",
    ],
    ids=["an argument", "a variable", "a first value", "a result"],
)
def test_an_integer_of_a_function_that_fits_its_bits_must_fit_its_range_too(function, vhdl):
    """GHDL's simulator stops at the call with 6."""
    declarations = "constant top : natural := 5; subtype small is natural range 0 to top; "
    declarations += f"signal n : natural range 0 to 7 := 0; function {function};"
    file = vhdl(CLOCKED.format("n <= (f(n) + 1) mod 8;"), declarations)
    with pytest.raises(fsm.SmallregError, match=r"an integer outside its range \(e.vhd:2.* n is 6"):
        hdl.extract(file, state="n")
    sound = CLOCKED.format("if n < 6 then n <= f(n) + 1; else n <= 0; end if;")
    assert successors(vhdl(sound, declarations), state="n") == {n: (n + 1) % 7 for n in range(7)}


def test_a_checked_integer_still_serves_as_a_bound_an_index_and_a_choice(vhdl):
    functions = """function f(k : natural range 0 to 3; last : positive) return unsigned is
    constant word : unsigned(7 downto 0) := "00111001"; variable at : natural range 0 to 4 := k + 1;
    constant top : positive := 3; variable part : unsigned(last downto 0); begin part := word(k + last downto k);
    for i in 1 to last loop case k is when 0 to 2 => null; when top => part(0) := word(at - 2); end case; end loop;
    return part; end;"""
    file = vhdl(CLOCKED.format("q <= f(last => 2, k => to_integer(q(1 downto 0))) + 1;"), functions)
    assert successors(file) == {0: 2, 2: 7, 7: 7}


def test_an_asynchronous_reset_that_the_list_lacks_is_asked_about(vhdl):
    body = """process ({}) begin if full = '1' then q <= "000"; elsif rising_edge(clk) then q <= q + 1; end if;
    end process; full <= q(2) when rising_edge(clk);"""
    with pytest.raises(fsm.SmallregError, match="e.vhd:3: the sensitivity list lacks 'full'"):
        hdl.extract(file := vhdl(body.format("clk"), "signal full : std_logic := '0';"), state="q")
    synthesized = successors(file, "idle", **AS_SYNTHESIZED)
    assert successors(vhdl(body.format("clk, full"), "signal full : std_logic := '0';"), "idle") == synthesized


@pytest.mark.parametrize(
    ("statements", "gaps"),
    [
        ("if rising_edge(clk) then c <= b; end if; if a = '1' then c <= '0'; end if;", ["a"]),
        ("if a = '1' then v := '0'; elsif clk'event and clk = '1' then v := b; end if; c <= v;", ["a"]),
        ("c <= '0' when a = '1' else b when rising_edge(clk);", ["a"]),
        ("if rising_edge(clk) then v := b; end if; c <= v and a;", ["a"]),
        (
            "if rising_edge(clk) then if a = '1' then c <= '0'; elsif b = '1' then c <= a; end if; end if;",
            [],
        ),
        ("if r = '1' then c <= b; elsif a = '1' then if rising_edge(clk) then c <= b; end if; end if;", []),
        ("if a = '1' then v := b; else v := c; end if; if rising_edge(clk) and b = '1' then c <= v; end if;", []),
    ],
    ids=range(7),
)
def test_a_clocked_process_must_list_what_acts_between_its_edges(statements, gaps):
    process = f"process (clk, r) variable v : bit; begin {statements} end process;"
    code = f"architecture x of e is signal clk, r, a, b, c : bit; begin {process} end;"
    assert [gap[2] for gap in incomplete_lists({"x": code})] == gaps


GAPS = {
    "a field": ("process ({}) begin n <= r.a + r.b; end process;", "r.a", "r.b, r.a"),
    "an element": (
        "process ({}) begin n <= q + 4 + (q(0) & q(2) & q(0)); end process;",
        "q(1 downto 0)",
        "q(2), q(1 downto 0)",
    ),
    "a procedure": ("process ({}) begin add(r.a, sum => n); end process;", "r.a", "r"),
    "an alias": ("process ({}) begin n <= same + r.b; end process;", "r", "r, q"),
    "a label": ("process ({}) begin only : n <= q + r.b; end process;", "r", "r, q"),
    "a name like an edge": ("process ({}) begin n <= q + near_edge; end process;", "q", "q, near_edge"),
    "the clock": ("process ({}) begin if rising_edge(clk) then n <= q + 4; end if; end process;", "q", "clk"),
}


@pytest.mark.parametrize(("process", "lacking", "whole"), GAPS.values(), ids=GAPS)
def test_a_gap_in_a_sensitivity_list_is_found_however_the_signal_is_read(process, lacking, whole, vhdl):
    declarations = """subtype word is unsigned(2 downto 0); type pair is record a, b : word; end record;
    signal n, near_edge : word := "000"; signal r : pair; alias same : word is q;
    procedure add(x : word; signal sum : out word) is begin sum <= x + r.b; end procedure;"""
    rest = """r <= (q, "100"); near_edge <= "100"; q <= n when rising_edge(clk) and go = '1';"""
    with pytest.raises(fsm.SmallregError, match="the sensitivity list lacks"):
        hdl.extract(vhdl(process.format(lacking) + rest, declarations), state="q")
    assert hdl.extract(vhdl(process.format(whole) + rest, declarations), state="q").states > 1


def test_a_sensitivity_list_is_held_against_the_ports_in_another_file(vhdl):
    body = "process (q) begin n <= q; if go = '1' then n <= q + 1; end if; end process; q <= n when rising_edge(clk);"
    entity, architecture = Path(vhdl(body, "signal n : unsigned(2 downto 0);")).read_text().split("\n", 1)
    with pytest.raises(fsm.SmallregError, match="a.vhd:2: the sensitivity list lacks 'go'"):
        hdl.extract([vhdl(entity), vhdl(architecture, name="a.vhd")], state="q")


@pytest.mark.parametrize(
    "process",
    [
        "impure function f return bit is begin return b; end; begin process (a{}) begin c <= a and f; end process;",
        "begin process begin c <= a and b; wait on a{}; end process;",
        "begin postponed process (a{}) begin (c, c) <= a & b; end postponed process;",
    ],
)
def test_the_gaps_that_not_every_ghdl_can_build_are_found_too(process):
    for more, gaps in (("", [("b", {"c"})]), (", b", [])):
        code = f"architecture x of e is signal a, c : bit; {process.format(more)} end;"
        files = {"p": "package p is signal b : bit; end package;", "x": code}
        assert [gap[2:] for gap in incomplete_lists(files)] == gaps
