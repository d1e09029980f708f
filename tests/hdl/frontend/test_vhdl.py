"""Questions on VHDL: its names, types, generics and libraries, and its refusals."""

import re
import subprocess
from fractions import Fraction
from pathlib import Path

import pytest

import fsm
import hdl
from hdl.extraction.cycle import CircuitGates, Cycle
from hdl.extraction.reading import read_schematic
from tests.hdl.frontend.vhdl_designs import CLIMBER, CLOCKED, IEEE, STEP, successors


def test_seven_heads_take_fourteen_tosses(vhdl):
    file = vhdl(CLIMBER, name="my climber.VHDL")
    machine = hdl.extract(file, state="RUNG", random="toss", parameters={"last": 7}, top="CLIMBER")
    assert machine.states == 8
    assert sum(1 / machine.transitions(rung, "idle")[rung + 1] for rung in range(7)) == 14


def test_generics_take_values_of_any_type_and_ports_any_case(vhdl):
    file, generics = vhdl(CLIMBER), {"LAST": "0xc", "Stride": "1 + 2", "share": "0.25", "upwards": 1}
    options = {"state": "height", "clock": "CLOCK", "reset": "RESET_N=0", "parameters": generics}
    assert hdl.extract(file, **options, drive="up:TOSS=1").transitions(2, "up") == {5: 1}
    assert hdl.extract(file, **options, tie={"Toss": 1}).transitions(11, "idle") == {14: 1}
    with pytest.raises(fsm.SmallregError, match="unknown generic 'lats'.*last"):
        hdl.extract(file, state="rung", parameters={"lats": 1})
    with pytest.raises(fsm.SmallregError, match="no default; give --parameter last=VALUE --parameter stride=VALUE"):
        hdl.survey(vhdl(CLIMBER.replace("positive := 1", "positive"), name="bare.vhd"))
    for value in ("1; x : bit := '0'", "1) --", "1\n", "(1", ""):
        with pytest.raises(fsm.SmallregError, match="must be one VHDL value"):
            hdl.extract(file, state="rung", parameters={"last": value + " " * bool(value) + value})


def test_libraries_packages_and_lists_come_in_any_order(vhdl):
    top = """library ieee, Parts; use ieee.std_logic_1164.all; use PARTS.sizes.all;
    library unisim; use unisim.vcomponents.all;
    entity shell is port (clk, rst, go : in std_logic); end;
    architecture a of shell is begin
    core : entity parts.climber generic map (last => top) port map (clk, rst, go); end;"""
    sizes = """package sizes is constant top : natural := 3
    -- pragma translate_off
    + 5
    -- pragma translate_on
    ; end;"""
    Path("all.f").write_text(
        " ".join([vhdl(top, name="a.vhd"), vhdl(CLIMBER, name="b.vhd"), vhdl(sizes, name="c.vhd")])
    )
    machine = hdl.extract("all.f", state="core.rung", chance={"go": "1/3"}, until="core.rung == top")
    assert machine.states == 4 and machine.transitions(2, "idle")[3] == Fraction(1, 3)


def test_vhdl_93_with_the_packages_of_synopsys(vhdl):
    text = """library ieee; use ieee.std_logic_1164.all; use ieee.std_logic_arith.all; use ieee.std_logic_unsigned.all;
    use ieee.std_logic_misc.all;
    entity old is port (clk, force : in std_logic); end;
    architecture a of old is signal default : std_logic_vector(1 to 3) := "000"; signal s : signed(2 downto 0) := "111";
    begin hello : process begin report "here"; wait; end process hello;
    process begin wait until clk'event and clk = '1'; s <= -s;
      if xor_reduce(std_logic_vector'(force & "11")) = '1' then default <= default + 3; end if; end process; end;"""
    if (
        b"not found"
        in subprocess.run(["ghdl", "-s", "-fsynopsys", vhdl(text)], capture_output=True, check=False).stderr
    ):
        with pytest.raises(fsm.SmallregError, match="this GHDL was built without the packages of Synopsys"):
            hdl.extract(vhdl(text), state="default")
        return
    machine = hdl.extract(vhdl(text), state="default", labels={"negative": "s < 0"})
    assert machine.states == 16 and machine.labels["negative"].sum() == 8


VALUES = {
    "up": 0b1100_0101,
    "up[0]": 1,
    "UP(2)": 0,
    "up[4:7]": 0b0101,
    "down(8 downto 6)": 0b011,
    "down[1]": 1,
    "r.count": 9,
    "r.count[0]": 1,
    "r.delta < 0 && r.delta == -3": 1,
    "r.mode == Busy": 1,
    "r.mode inside {idle, done}": 0,
    "r.rows[2] + 0 == -2": 1,
    "rs(1).rows(1)": 3,
    "by_mode[done]": 6,
    "cube[1][3]": 2,
    "wire == true": 1,
    "lane[3].own": 3,
    "lane(5).own": 5,
    "lane[4].inner.copy[2]": 1,
    "limit": 6,
    "r.mode = busy && up(1) /= '0' && r.count >= 9": 1,
    "$signed(down[2:1]) == 1": 1,
}
DECLARED = """type mode_t is (idle, busy, done); type rows_t is array (1 to 2) of signed(2 downto 0);
type rec is record count : unsigned(0 to 3); delta : integer range -4 to 3; mode : mode_t; rows : rows_t; end record;
type recs is array (1 downto 0) of rec; type by_mode_t is array (mode_t) of natural range 0 to 7;
type cube_t is array (0 to 1, 3 downto 2) of unsigned(1 downto 0); type other_t is (off, slow, fast, stop);
type clash_t is (stop, start); constant limit : natural := 6;
signal up : std_logic_vector(0 to 7) := "11000101"; signal down : bit_vector(8 downto 1) := "01100001";
signal r : rec := ("1001", -3, busy, ("001", "110")); signal wire : boolean := true;
signal rs : recs := (("0000", 0, idle, ("011", "000")), ("0000", 0, idle, ("000", "000")));
signal by_mode : by_mode_t := (1, 2, 6); signal cube : cube_t := (("00", "01"), ("10", "11"));"""
LANES = """q <= q + 1 when rising_edge(clk);
lane : for i in 5 downto 3 generate signal own : unsigned(2 downto 0); begin own <= to_unsigned(i, 3);
inner : block signal copy : unsigned(2 downto 0); begin copy <= own; end block; end generate;"""


def test_names_and_indices_mean_what_they_mean_in_the_source(vhdl):
    file = vhdl(LANES, DECLARED)
    schematic = read_schematic(file, list(VALUES))
    cycle = Cycle(CircuitGates(schematic), {})
    words = {text: cycle.word(net.bits) for text, net in schematic.nets.items()}
    assert {text: sum(bit << at for at, bit in enumerate(word)) for text, word in words.items()} == VALUES
    refusals = {
        "down[0]": r"'down\[0\]' is no part of 'down' \(e.vhd:7\).*\[8:1\]",
        "q == stop": "is 0 or 3",
        "r.cont": "cont",
    }
    for text, message in refusals.items():
        with pytest.raises(fsm.SmallregError, match=message):
            read_schematic(file, [text])


def test_hidden_registers_are_named_after_their_signals(vhdl):
    declarations = "type t is record a, b : std_logic; end record; signal r : t := ('0', '0');"
    body = """process (clk) variable turn : boolean := false; variable spare : std_logic; begin if rising_edge(clk) then
    spare := go; r.b <= spare; r.a <= '1'; turn := not turn;
    if turn and r.b = '1' then q <= q + 1; end if; end if; end process;"""
    file = vhdl(body, declarations)
    assert dict(hdl.extract(file, state="q").fields) == {"turn": 1, "r.b": 1, "q": 3}
    assert {each.name for each in hdl.survey(file).registers} == {"q", "r.a", "r.b", "turn"}


def test_a_signal_keeps_its_name_beside_a_slice_of_all_of_it_and_a_variable_of_that_name(vhdl):
    declarations = """signal r : unsigned(2 downto 0) := "000";
    function after_it(v : unsigned) return unsigned is variable r : unsigned(2 downto 0) := v;
    begin r := r(2 downto 0) + 4; return r; end;"""
    file = vhdl(CLOCKED.format("r <= after_it(r);") + "q <= r(2 downto 0);", declarations)
    assert successors(file, state="r") == {0: 4, 4: 0}


@pytest.mark.parametrize(
    ("declarations", "body", "message"),
    [
        ("", "q <= nothing;", 'e.vhd:3: GHDL cannot read this: no declaration for "nothing"'),
        ("use work.gone.all;", "", 'e.vhd:2: GHDL cannot read this: unit "gone" not found; if a file is missing'),
        ("signal s std_logic;", "", "e.vhd:2: GHDL cannot read this"),
        (
            "signal s : std_logic;",
            f"s <= go when rising_edge(clk); {STEP}",
            r"'s' \(e.vhd:2\) is undefined at the start",
        ),
        (
            "signal s : std_logic;",
            f"process (all) begin if q = 0 then s <= go; end if; end process; {STEP}",
            r"e.vhd:\d.*(loop|latch)",
        ),
        ("signal s : std_logic;", f"s <= go; s <= '1'; {STEP}", r"e.vhd:\d: .*(multiple|more than one)"),
        ("signal s : std_logic := '0';", f"s <= not s when rising_edge(go); {STEP}", "e.vhd:3: 's' has a second clock"),
        (
            "signal s : std_logic; component ram port (o : out std_logic); end component;",
            f"it : ram port map (s); {STEP}",
            "e.vhd:3: the entity 'ram' is missing",
        ),
        (
            "type t is array (0 to 511) of unsigned(128 downto 0); signal ram : t; signal s : std_logic;",
            "ram(to_integer(q)) <= resize(q, 129) when rising_edge(clk); "
            f"s <= '1' when ram(to_integer(q)) /= 5 else '0'; {STEP}",
            "e.vhd:3: this RAM is past the limit of 4,096 bits",
        ),
    ],
)
def test_a_refusal_names_the_line_of_the_vhdl(declarations, body, message, vhdl):
    with pytest.raises(fsm.SmallregError, match=message):
        hdl.extract(vhdl(body, declarations), state="q")


def test_a_missing_entity_may_give_the_random_bits(vhdl):
    declarations = "signal s : std_logic; component noise port (o : out std_logic); end component;"
    machine = hdl.extract(vhdl(f"it : noise port map (s); {STEP}", declarations), state="q", random="s")
    assert machine.transitions(0, "idle") == {0: Fraction(1, 2), 1: Fraction(1, 2)}


def test_what_is_not_read_is_said(vhdl, monkeypatch):
    file = vhdl(CLIMBER)
    with pytest.raises(fsm.SmallregError, match="other.v is no VHDL"):
        hdl.survey([file, "other.v"])
    with pytest.raises(fsm.SmallregError, match="again.vhd:2: 'climber' is also declared at e.vhd:2"):
        hdl.survey([file, vhdl(CLIMBER, name="again.vhd")])
    with pytest.warns(fsm.SmallregWarning, match="several architectures, and 'second' is taken"):
        hdl.survey(vhdl(CLIMBER + CLIMBER[CLIMBER.index("\narch") :].replace("plain", "second")))
    second = IEEE + CLIMBER[CLIMBER.index("\narch") :].replace("plain", "second")
    with pytest.raises(fsm.SmallregError, match="several architectures, at e.vhd:4 and more.vhd:2; give only"):
        hdl.survey([vhdl(CLIMBER), vhdl(second, name="more.vhd")])
    monkeypatch.setenv("PATH", "")
    with pytest.raises(fsm.SmallregError, match="ghdl was not found; .*apt install ghdl"):
        hdl.survey(file)


def test_a_configuration_chooses_the_architecture(vhdl):
    text = Path(vhdl(CLOCKED.format("q <= q + 4;"), "")).read_text()
    text += f"architecture b of e is begin {CLOCKED.format('q <= q + 2;')} end;"
    text += "configuration fast of e is for a end for; end;"
    assert successors(vhdl(text)) == {0: 4, 4: 0}
    file = vhdl(text + "configuration slow of e is for b end for; end;")
    with pytest.raises(fsm.SmallregError, match="could be fast or slow; choose one with --top"):
        successors(file)
    assert successors(file, top="Slow")[0] == 2


@pytest.mark.parametrize(
    ("declarations", "instance"),
    [
        ("", "configuration work.fast"),
        (
            "component c port (clk, go : in std_logic; q : buffer unsigned(2 downto 0)); end component;"
            "for u : c use configuration work.fast;",
            "c",
        ),
    ],
)
def test_an_instance_of_a_configuration_is_built_or_its_line_is_named(declarations, instance, vhdl):
    inner = Path(vhdl(CLOCKED.format("q <= q + 4;"), "")).read_text().replace(" e is", " inner is")
    inner += f"architecture b of inner is begin {CLOCKED.format('q <= q + 2;')} end;"
    files = [
        vhdl(f"u : {instance} port map (clk, go, q);", declarations),
        vhdl("configuration fast of inner is for a end for; end;", name="fast.vhd"),
        vhdl(inner, name="inner.vhd"),
    ]
    try:
        assert successors(files, top="e") == {0: 4, 4: 0}
    except fsm.SmallregError as refusal:
        assert re.match(r"e.vhd:[23]: .* an instance of a configuration; write `entity", str(refusal))
        Path("e.vhd").write_text(Path("e.vhd").read_text().replace("configuration work.fast", "entity work.inner(a)"))
        assert successors(files, top="e") == {0: 4, 4: 0}


def test_a_list_sets_generics(vhdl):
    Path("all.f").write_text(f"+define+FAST -GLast=3 {vhdl(CLIMBER)}")
    assert hdl.extract("all.f", state="rung").states == 4


def test_a_dash_in_a_matching_selection_matches_either_level(vhdl):
    body = """with std_logic_vector(q) select?
      n <= "000" when "1-1" | "110", resize(q + 3, 3) when "01-",
      q + 1 when others; q <= n when rising_edge(clk) and go = '1';"""
    assert successors(vhdl(body, "signal n : unsigned(2 downto 0);")) == {0: 1, 1: 2, 2: 5, 5: 0}


def test_a_dash_in_a_matching_case_matches_either_level(vhdl):
    body = """process (clk) begin if rising_edge(clk) then pick : case? std_logic_vector(q) is
      when "00-" | "010" => case go is when '1' => q <= q + 1; when others => null; end case;
      when ODD_HIGH => q <= "000" when go = '1' else (others => '1');
      when others => case? go is when '1' => q <= "101"; when others => null; end case?;
    end case? pick; end if; end process;"""
    machine = hdl.extract(vhdl(body, 'constant ODD_HIGH : std_logic_vector(2 downto 0) := "1-1";'), state="q")
    rows = {code: machine.transitions(code, "go") for code in machine.codes.tolist()}
    assert rows == {0: {1: 1}, 1: {2: 1}, 2: {3: 1}, 3: {5: 1}, 5: {0: 1}, 7: {0: 1}}


@pytest.mark.parametrize(("mode", "step"), [(0, 1), (1, 2), (2, 4)])
def test_each_branch_of_a_generate_statement_keeps_its_names(mode, step, vhdl):
    branch = (
        "signal r : unsigned({} downto 0) := (others => '0'); begin r <= r + {} when rising_edge(clk) and go = '1';"
    )
    body = f"""g : if mode = 0 generate {branch.format(2, 1)}
      inner : for i in 0 to 0 generate q <= r when go = '1' else r; end generate inner;
    elsif to_unsigned(mode, 2)(0) generate {branch.format(3, 2)} else
    generate {branch.format(4, 4)} end generate g;"""
    assert successors(vhdl(body, f"constant mode : natural := {mode};"), state="g.r") == {
        step * at: step * (at + 1) % (8 * step) for at in range(8)
    }
