"""Single edits of emitted Verilog, and three opinions on each: a simulation, `verify` and the testbench.

The simulation is the judge. It runs in Icarus on random inputs, and shares nothing with the other two.
"""

import random
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle

import hdl
from fsm.base.errors import SmallregError
from hdl.base.tools import ToolFailure, run_tool, workshop
from hdl.circuits.design import CounterCircuit
from hdl.circuits.resets import reset_of
from hdl.deliverables.testbench import testbench
from hdl.netlist.ports import ports_of
from hdl.sim.external import input_widths

# Where an edit starts and ends, and the text that goes there. One mutant may need the same edit in several places.
Edit = list[tuple[int, int, str]]
_SWAPS = {
    "+": ["-"], "-": ["+"], "*": ["+"], "&": ["|", "^"], "|": ["&", "^"], "^": ["|", "&"], "~": [""], "!": [""],
    "==": ["!=", ">="], "!=": ["==", "<"], "<": ["<=", ">"], "<=": ["<", ">="], ">": [">=", "<"], ">=": [">", "<="],
    "<<": [">>"], ">>": ["<<"], "?": ["== 0 ?"],
}  # fmt: skip
_BASES = {"h": 16, "d": 10, "b": 2}
_EPISODES, _EPISODE_CYCLES = 24, 200


def _at(match: re.Match[str], text: str, group: int = 0) -> Edit:
    return [(match.start(group), match.end(group), text)]


def _operators(code: str, choose: random.Random) -> Iterator[Edit]:
    for statement in re.finditer(r"assign \S+ += (.*);", code):
        for match in re.compile(r"(?<= )[-+*&|^~!=<>?]+(?= )").finditer(code, statement.start(1), statement.end(1)):
            if match[0] in _SWAPS:
                yield _at(match, choose.choice(_SWAPS[match[0]]))


def _constants(code: str, choose: random.Random) -> Iterator[Edit]:
    for match in re.finditer(r"(\d+)'([hdb])([0-9a-f]+)", code):
        width, value = int(match[1]), int(match[3], _BASES[match[2]])
        changed = choose.choice([value + 1, value - 1, value ^ (1 << choose.randrange(width))])
        yield _at(match, f"{width}'d{changed % 2**width}")


def _clocks(code: str, choose: random.Random) -> Iterator[Edit]:
    reset = "rst_n" if "rst_n" in code else "rst"
    for match in re.finditer(r"(posedge clk)(,?)", code):
        clocks = ["negedge clk", "posedge 1'b0", f"posedge {reset}", f"posedge (clk & ~{reset})"]
        # A register cannot wait for the edge of its reset twice.
        yield _at(match, choose.choice(clocks[:2] if match[2] else clocks), 1)
    for match in re.finditer(r"\.clk\((clk)\)", code):
        yield _at(match, choose.choice(["~clk", "1'b0", ""]), 1)


def _resets(code: str, choose: random.Random) -> Iterator[Edit]:
    for match in re.finditer(r"(?:= |\.rst\w*\()(!?rst(?:_n)?)\b", code):
        yield _at(match, choose.choice(["1'b0", "1'b0", f"~({match[1]})", "1'b1"]), 1)
    # An asynchronous reset becomes synchronous, is lost, or acts at the other level.
    for match in re.finditer(r"(, (pos|neg)edge (rst\w*))\)\s+if \((!?rst\w*)\)", code):
        is_high, port = match[2] == "pos", match[3]
        edge, level = (f", negedge {port}", f"!{port}") if is_high else (f", posedge {port}", port)
        edge, level = choose.choice([("", match[4]), ("", "1'b0"), (edge, level)])
        yield _at(match, edge, 1) + _at(match, level, 4)


def _sizes(code: str, choose: random.Random) -> Iterator[Edit]:
    """A signal or the RAM loses its top, or a slice moves by one bit."""
    for module in re.finditer(r"^module .*?^endmodule", code, re.DOTALL | re.MULTILINE):
        declarations: dict[str, Edit] = {}
        for match in re.compile(r"(?:reg|wire|input|output|function) \[(\d+):0\] ([^\s;]+)").finditer(
            code, *module.span()
        ):
            if int(match[1]):
                declarations.setdefault(match[2], []).extend(_at(match, str(int(match[1]) - 1), 1))
        yield from declarations.values()
    for match in re.finditer(r"ram \[(\d+):0\]", code):
        yield _at(match, str(int(match[1]) - 1), 1)
    for match in re.finditer(r"\w\[((\d+):(\d+))\]", code):
        shift = -1 if int(match[3]) else 1
        yield _at(match, f"{int(match[2]) + shift}:{int(match[3]) + shift}", 1)


def _assignments(code: str) -> Iterator[tuple[re.Match[str], list[tuple[str, int]], int]]:
    """Each `assign` of a whole signal, with the signals that it reads and their widths, and its own width."""
    for module in re.finditer(r"^module .*?^endmodule", code, re.DOTALL | re.MULTILINE):
        declared = re.findall(
            r"^  (?:reg|wire|input|output) (?:\[(\d+):0\] )?(\w+)(?: = \S+)?;", module[0], re.MULTILINE
        )
        widths = {name: int(top or 0) + 1 for top, name in declared}
        for match in re.compile(r"assign (\w+) = (.*);").finditer(code, *module.span()):
            names = dict.fromkeys(re.findall(r"(?<![\w'\\$])\w+", match[2]))
            read = [(name, widths[name]) for name in names if name in widths]
            # An `assign` of one name mostly makes an alias that nothing reads.
            if read and match[1] in widths and match[2] not in widths:
                yield match, read, widths[match[1]]


def _functions(code: str, choose: random.Random) -> Iterator[Edit]:
    """An expression moves into a function, which may take one of its signals from the module, not as an argument."""
    for match, read, width in _assignments(code):
        if choose.random() < 0.7:
            read.pop(choose.randrange(len(read)))
        inputs = "".join(f"input [{size - 1}:0] {name}; " for name, size in [("unused", 1), *read])
        arguments = ", ".join(["1'b0", *(name for name, _ in read)])
        function = f"function [{width - 1}:0] added; {inputs}added = {match[2]}; endfunction"
        yield _at(match, f"{function} assign {match[1]} = added({arguments});")


def _arrays(code: str, choose: random.Random) -> Iterator[Edit]:
    """A value passes through an array of wires that all hold it, at an index that may be signed or too wide."""
    for match, read, width in _assignments(code):
        name, size = choose.choice(read)
        bit = f"{name}[0]" if size > 1 else name
        index = choose.choice([bit, f"$signed({bit})", f"{{{bit}, {bit}}}", f"{bit} + 1'b1"])
        array = f"wire [{width - 1}:0] added [0:1]; assign added[0] = {match[2]}, added[1] = {match[2]};"
        yield _at(match, f"{array} assign {match[1]} = added[{index}];")


def _signs(code: str, choose: random.Random) -> Iterator[Edit]:
    """A register, the address of the RAM, or all that an expression reads becomes signed."""
    for match in re.finditer(r"^  reg ()\[", code, re.MULTILINE):
        yield _at(match, "signed ", 1)
    for match in re.finditer(r"ram\[(\w+)\]", code):
        yield _at(match, f"$signed({match[1]})", 1)
    for match, _, _ in _assignments(code):
        if operation := re.fullmatch(r"(\S+) ([-+*<>=]+) (\S+)", match[2]):
            left, operator, right = operation.groups()
            yield _at(match, f"$signed({left}) {operator.replace('>>', '>>>')} $signed({right})", 2)


def _widths(code: str, choose: random.Random) -> Iterator[Edit]:
    """A value passes through a wider or narrower wire, or an adder gets a bit from beyond the end of a wire."""
    for match, _, width in _assignments(code):
        size = max(width + choose.choice([-1, 1, 32]), 1)
        value = choose.choice(["added", f"added ^ (added >> {width})", f"added[{size}:0] + 1'b0"])
        yield _at(match, f"wire [{size - 1}:0] added = {match[2]}; assign {match[1]} = {value};")
    for match in re.finditer(r"ram\[(\w+)\]", code):
        yield _at(match, f"{{1'b{choose.randrange(2)}, {match[1]}}}", 1)


# These add text, which `verify` may refuse. It must refute the others.
ADDING: dict[str, Callable[[str, random.Random], Iterator[Edit]]] = {
    "function": _functions,
    "array": _arrays,
    "sign": _signs,
    "width": _widths,
}
KINDS: dict[str, Callable[[str, random.Random], Iterator[Edit]]] = {
    "operator": _operators,
    "constant": _constants,
    "clock": _clocks,
    "reset": _resets,
    "size": _sizes,
} | ADDING
# Clocks and resets are few and much alike, so the other kinds get more turns.
CHANGING_TURNS = (
    "operator",
    "constant",
    "clock",
    "size",
    "operator",
    "constant",
    "reset",
    "operator",
    "constant",
    "size",
)


@dataclass(frozen=True)
class Mutant:
    kind: str
    line: str
    verilog: str


def mutants(verilog: str, seed: int, turns: Sequence[str] = CHANGING_TURNS) -> Iterator[Mutant]:
    """Every place once, in a random order, with the kinds of edit taking these `turns`."""
    choose = random.Random(seed)
    code = re.sub(r"//.*|/\*.*?\*/", lambda comment: " " * len(comment[0]), verilog)
    edits = {kind: list(find(code, choose)) for kind, find in KINDS.items() if kind in turns}
    for own in edits.values():
        choose.shuffle(own)
    for kind in cycle(turns):
        if not any(edits.values()):
            return
        if not edits[kind]:
            continue
        edit, text = edits[kind].pop(), verilog
        for start, end, new in reversed(edit):
            text = text[:start] + new + text[end:]
        number = text.count("\n", 0, edit[0][0])
        yield Mutant(kind, f"{number + 1}: {text.splitlines()[number].strip()}", text)


def _stimulus(widths: dict[str, int], choose: random.Random) -> Iterator[int]:
    """Episodes in each of which every input has a bias of its own, so that rare things happen in some."""
    for episode in range(_EPISODES):
        biases = {port: choose.choice([0.05, 0.3, 0.5, 0.5, 0.9]) for port in widths}
        biases |= {port: choose.choice([0, 0, 0, 0.01, 0.05]) for port in ("rst", "clear", "seed_load")}
        for step in range(_EPISODE_CYCLES):
            levels = [choose.random() < biases[port] for port, width in widths.items() for _ in range(width)]
            # `rst` is the first input.
            levels[0] |= step == 0 and episode % 3 == 0
            yield int("".join("01"[level] for level in levels), 2)


def _bench_files(design: CounterCircuit) -> dict[str, str]:
    """Files of a bench that prints every output before and after each rising edge, from the first reset on."""
    widths = input_widths(design)
    outputs = {port.name: port.width for port in ports_of(design).values() if not port.is_input}
    reset = reset_of(design)
    pins = [f".{port}({port})" for port in ["clk", *widths, *outputs] if port != "rst"]
    rows = [f"{row:x}" for row in _stimulus(widths, random.Random(0))]
    show = f'$display("{" %h" * len(outputs)}", {", ".join(outputs)});'
    bench = f"""module judge;
  reg clk = 0;
  {" ".join(f"reg [{width - 1}:0] {port};" for port, width in widths.items())}
  {" ".join(f"wire [{width - 1}:0] {port};" for port, width in outputs.items())}
  reg [{sum(widths.values()) - 1}:0] rows [0:{len(rows) - 1}];
  integer row;
  counter under_test(.{reset.port}({reset.at_port("rst")}), {", ".join(pins)});
  initial begin
    $readmemh("rows.hex", rows);
    for (row = 0; row < {len(rows)}; row = row + 1) begin
      {{{", ".join(widths)}}} = rows[row];
      #1 if (row) {show}
      #1 clk = 1;
      #1 {show}
      #1 clk = 0;
      #1;
    end
  end
endmodule
"""
    return {"bench.v": bench, "rows.hex": "\n".join(rows)}


def _icarus(files: dict[str, str], verilog: str) -> str:
    with workshop(files | {"counter.v": verilog}) as folder:
        run_tool("iverilog", ["-o", "bench.vvp", "bench.v", "counter.v"], folder)
        return run_tool("vvp", ["-n", "bench.vvp"], folder)


class Judge:
    """Compares the ports of edited Verilog with those of the design's own, in Icarus."""

    def __init__(self, design: CounterCircuit) -> None:
        self._files = _bench_files(design)
        self._original = _icarus(self._files, hdl.to_verilog(design))
        if "x" in self._original.lower():
            raise AssertionError("the design's outputs must be defined before it is mutated")

    def sees_a_change(self, verilog: str) -> bool:
        return _icarus(self._files, verilog) != self._original


def passes_testbench(bench: str, verilog: str) -> bool:
    try:
        return "PASS" in _icarus({"bench.v": bench}, verilog)
    except ToolFailure as failure:
        if "FAIL at check" not in failure.output:
            raise
        return False


@dataclass(frozen=True)
class Outcome:
    """`verdict` is "proved", "refuted" or "refused"."""

    mutant: Mutant
    changes_a_port: bool
    verdict: str
    fails_testbench: bool


def campaign(design: CounterCircuit, seed: int = 0, turns: Sequence[str] = CHANGING_TURNS) -> Iterator[Outcome]:
    """The outcome for one mutant after another. Those that Icarus does not compile are left out."""
    verilog, judge, bench = hdl.to_verilog(design), Judge(design), testbench(design, "counter")
    if not passes_testbench(bench, verilog) or not hdl.verify(design).proved:
        raise AssertionError("the design must pass and be proved before it is mutated")
    for mutant in mutants(verilog, seed, turns):
        try:
            changes_a_port = judge.sees_a_change(mutant.verilog)
        except ToolFailure:
            continue
        try:
            verdict = "proved" if hdl.verify(design, verilog=mutant.verilog).proved else "refuted"
        except SmallregError:
            verdict = "refused"
        yield Outcome(mutant, changes_a_port, verdict, not passes_testbench(bench, mutant.verilog))
