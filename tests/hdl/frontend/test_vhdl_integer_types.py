"""Integer types of the user's own, in which GHDL's synthesizer computes otherwise than its simulator."""

import re
import subprocess

import pytest

import fsm
import hdl
from tests.hdl.frontend.vhdl_designs import CLOCKED, IEEE, successors

# Each name has the range of its type, its first value, and its next.
COUNTERS = {
    "less": ("0 to 5", 0, "less + 1 when less < 5 else 0"),
    "more": ("15 downto 0", 9, "more - 1 when more > 2 else 12"),
    "half": ("0 to 7", 7, "half / 2 when half >= 1 else half_t'high"),
    "modulo": ("0 to last", 1, "(modulo * 3) mod 13"),
    "mixed": ("-8 to 7", 5, "(mixed + 7) mod 6"),
    "mean": ("-8 to integer(7.0)", 5, "(mean + 6) / 2 - 2"),
    "index": ("1 to\n 6", 1, "table(index)"),
    "long": ("0 to 15", 7, "long_t((word_t(long) * 2 ** 28 / 2 ** 27 + 3) mod 13)"),
}
PACKAGE = f"""package types is constant last : natural := 15; constant most : real := 2.0;
{" ".join(f"type {name}_t is range {bounds};" for name, (bounds, _, _) in COUNTERS.items())}
type share is range 0.0 to 1.0; type level is range -most to most; type span is range 0 to 9 units mm; end units;
type word_t is range 0 to 2 ** 32 - 1;
type table_t is array (index_t) of index_t; constant table : table_t := (5, 6, 1, 3, 2, 4); end;
"""
DESIGN = f"""{PACKAGE}{IEEE} use work.types.all;
entity e is port (clk, go : in std_logic;
{"; ".join(f"{name} : buffer {name}_t := {first}" for name, (_, first, _) in COUNTERS.items())}); end;
architecture a of e is begin
{CLOCKED.format(" ".join(f"{name} <= {following};" for name, (_, _, following) in COUNTERS.items()))} end;
"""
BENCH = f"""{IEEE} use work.types.all; entity bench is end; architecture a of bench is signal clk : std_logic := '0';
{" ".join(f"signal {name} : {name}_t;" for name in COUNTERS)}
begin it : entity work.e port map (clk, '1', {", ".join(COUNTERS)});
process begin for i in 1 to 14 loop wait for 1 ns;
{" ".join(f'''report "{name}=" & {name}_t'image({name});''' for name in COUNTERS)}
clk <= '1'; wait for 1 ns; clk <= '0'; end loop; wait; end process; end;
"""


def test_they_count_as_in_the_simulator(vhdl):
    files = [vhdl(DESIGN), vhdl(BENCH, name="bench.vhd")]
    command = ["ghdl", "-c", "--std=08", *files, "-r", "bench"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    for name in COUNTERS:
        simulated = [int(value) for value in re.findall(rf"\b{name}=(\d+)", printed)]
        following = successors(files[0], state=name)
        assert [following[value] for value in simulated[:-1]] == simulated[1:] != [], name


def test_they_keep_their_own_operators_and_functions(vhdl):
    declarations = """type a_t is range 0 to 7; type b_t is range 0 to 7; signal n : a_t := 0;
    function "+"(l, r : b_t) return b_t is begin return l; end;
    function f(x : a_t) return a_t is begin return (x + 3) mod 7; end;
    function f(x : b_t) return a_t is type c_t is range 0 to 3; begin return a_t(c_t(x + 1) / 2); end;"""
    file = vhdl(CLOCKED.format("n <= f(n) + f(b_t'(3));"), declarations)
    assert successors(file, state="n") == {0: 4, 4: 1, 1: 5, 5: 2, 2: 6, 6: 3, 3: 7, 7: 4}


@pytest.mark.parametrize("last", [5, 7])
def test_a_value_outside_the_range_is_refused(last, vhdl):
    file = vhdl(CLOCKED.format("n <= n + 1;"), f"type t is range 0 to {last}; signal n : t := 0;")
    with pytest.raises(fsm.SmallregError, match=rf"'n' outside 0 to {last} \(e.vhd:2.* n is {last}"):
        hdl.extract(file, state="n")
    assert hdl.extract(file, state="n", define={"SYNTHESIS": 1}).states == 8


def test_a_range_without_a_direction_is_refused(vhdl):
    file = vhdl("", "subtype word is bit_vector(3 downto 0); type t is range word'range;")
    with pytest.raises(fsm.SmallregError, match="e.vhd:2: .* write its range with `to` or `downto`"):
        hdl.extract(file, state="q")
