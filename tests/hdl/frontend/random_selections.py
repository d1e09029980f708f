"""Seeded random Verilog that reads and writes parts of vectors, arrays and structs, at indices that may not exist.

Each case is a module. While `load` is high its variable `v` is filled from `d`. On a later clock one part of `v` is
written, or one is read. The output `y` has what was read above the whole of `v`.

Icarus 11 itself mishandles many indices that are out of range. So each case has a twin, which keeps `v` in one plain
vector and spells out the rules of the standard (IEEE 1800-2017, 7.4.6 and 11.5.1) bit by bit.
"""

import random
from itertools import product
from math import prod
from typing import NamedTuple

PORTS = "input clk, load, input [31:0] d, input [3:0] i, j, output [39:0] y"
SHAPES = ["vector", "packed", "unpacked", "matrix", "struct"]
STORAGE = ["clocked", "asynchronous", "combinational", "wire"]
# Each with the type that it has by itself. P stands for a port.
WILD = {
    "P": "[3:0]",
    "P[2:0]": "[2:0]",
    "P[1:0]": "[1:0]",
    "P[0]": "[0:0]",
    "~P[1:0]": "[1:0]",
    "$signed(P)": "signed [3:0]",
    "$signed(P[2:0])": "signed [2:0]",
    "$signed(P[1:0])": "signed [1:0]",
    "P[1:0] + 1": "[31:0]",
    "P[1:0] - 1": "[31:0]",
    "P[0] * 2": "[31:0]",
    "P[1:0] + 2'd1": "[1:0]",
}


class Span(NamedTuple):
    left: int
    right: int

    def __str__(self):
        return f"[{self.left}:{self.right}]"

    @property
    def step(self):
        return 1 if self.left >= self.right else -1

    @property
    def indices(self):
        return range(self.left, self.right - self.step, -self.step)


class Pick(NamedTuple):
    """An `index` of this `type` into `span`. It takes one element, or two if `way` is +: or -:."""

    span: Span
    index: str
    type: str = "signed [31:0]"
    way: str = ""

    def __str__(self):
        return f"[{self.index} {self.way} 2]" if self.way else f"[{self.index}]"

    def position(self, wire, element):
        """How far from the right end of the span the `element`-th of those taken is."""
        shift = {("+:", -1): 1, ("-:", 1): -1}.get((self.way, self.span.step), 0)
        return f"(({wire} + {shift} - {self.span.right}) * {self.span.step} + {element})"


class Case:
    """`text` and `twin` are the two modules. `names` has parts of `v` that a user could name, with their bits."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.name, self.shape, self.storage = f"case{seed}", SHAPES[seed % 5], STORAGE[seed // 5 % 4]
        self.is_write, self.is_tame = self.storage != "wire" and rng.random() < 0.6, rng.random() < 0.45
        sizes = {
            "vector": [rng.choice([4, 6, 8])],
            "struct": [rng.choice([4, 6])],
            "matrix": [2, rng.choice([2, 3]), 4],
        }
        self.spans = [self.span(size) for size in sizes.get(self.shape, [rng.choice([2, 3, 4]), 4])]
        self.unpacked = {"unpacked": 1, "matrix": 2}.get(self.shape, 0)
        # In a struct, the field `body` lies between two others.
        self.stem, self.offset = ("v.body", 3) if self.shape == "struct" else ("v", 0)
        self.width = prod(len(span.indices) for span in self.spans) + (5 if self.offset else 0)
        self.sign = rng.choice(["", "", "signed"]) if self.shape in ("vector", "unpacked", "matrix") else ""
        self.picks = self.chosen(self.tame if self.is_tame else self.wild)
        self.value = rng.choice(["~d[31:28]", "$signed(d[31])", "$signed(d[31:30])", "d[31]"])
        self.fill = "32'h9e3779b9" if self.storage == "asynchronous" else "d"
        named = [self.chosen(self.fixed) for _ in range(2)]
        self.names = {self.part(picks): [eval(at) for _, at in self.bits(picks, None)] for picks in named}
        self.names |= {"v.head": [self.width - 2, self.width - 1], "v.tail": [0, 1, 2]} if self.offset else {}
        self.text, self.twin = self.module(), self.spelt_out()

    def span(self, size):
        low = self.rng.choice([0, 0, 0, 0, 0, 1, 2, -2])
        return Span(low, low + size - 1) if self.rng.random() < 0.35 else Span(low + size - 1, low)

    def fixed(self, span, way):
        return Pick(span, str(self.rng.randint(min(span) + (way == "-:"), max(span) - (way == "+:"))), way=way)

    def tame(self, span, way):
        low, high = min(span) + (way == "-:"), max(span) - (way == "+:")
        bits = (high - low + 1).bit_length() - 1
        if not bits or low < 0 or self.rng.random() < 0.2:
            return self.fixed(span, way)
        return Pick(span, f"{self.rng.choice('ij')}[{bits - 1}:0]{f' + {low}' if low else ''}", "[31:0]", way)

    def wild(self, span, way):
        if (chance := self.rng.random()) < 0.35:
            return (
                self.tame(span, way)
                if chance < 0.25
                else Pick(span, str(self.rng.choice([min(span) - 1, max(span) + 1])), way=way)
            )
        index, declared = self.rng.choice(list(WILD.items()))
        return Pick(span, index.replace("P", self.rng.choice("ij")), declared, way)

    def chosen(self, pick):
        """A pick in each of the first dimensions. Only a packed one that comes last may take two elements."""
        depth = self.rng.randint(max(self.unpacked, 1), len(self.spans))
        way = self.rng.choice(["", "+:", "-:"]) if depth > self.unpacked else ""
        return [pick(span, way if at == depth - 1 else "") for at, span in enumerate(self.spans[:depth])]

    def part(self, picks):
        return self.stem + "".join(map(str, picks))

    def bits(self, picks, wires):
        """For each bit that `picks` select, the lowest first: whether it exists, and its place in the twin's vector."""
        strides = [prod(len(span.indices) for span in self.spans[at + 1 :]) for at in range(len(picks))]
        wires = wires or [pick.index for pick in picks]
        for element, bit in product(range(2 if picks[-1].way else 1), range(strides[-1])):
            places = [pick.position(wire, element * bool(pick.way)) for pick, wire in zip(picks, wires, strict=True)]
            exists = (f"{at} >= 0 && {at} < {len(pick.span.indices)}" for at, pick in zip(places, picks, strict=True))
            terms = (f"{at} * {stride}" for at, stride in zip(places, strides, strict=True))
            yield " && ".join(exists), f"{' + '.join(terms)} + {bit + self.offset}"

    def module(self):
        outer, inner = ("".join(map(str, own)) for own in (self.spans[: self.unpacked], self.spans[self.unpacked :]))
        declaration = f"{'wire' if self.storage == 'wire' else 'reg'} {self.sign} {inner} v {outer};"
        if self.shape == "struct":
            declaration = f"struct packed {{ logic [1:0] head; logic {inner} body; logic [2:0] tail; }} v;"
        places = product(*(span.indices for span in self.spans[: self.unpacked]))
        elements = ["v" + "".join(f"[{index}]" for index in place) for place in places]
        assign = "=" if self.storage in ("combinational", "wire") else "<="
        fills = [f"{name} {assign} {self.fill} >> {4 * at};" for at, name in enumerate(reversed(elements))]
        filling, part = " ".join(fills), self.part(self.picks)
        writing = f"{part} {assign} {self.value};" if self.is_write else ""
        process = {
            "clocked": f"always @(posedge clk) if (load) begin {filling} end else begin {writing} end",
            "asynchronous": f"always @(posedge clk, posedge load) if (load) begin {filling} end else {writing or ';'}",
            "combinational": f"always @* begin {filling} {writing} end",
            "wire": " ".join(f"assign {fill}" for fill in fills),
        }[self.storage]
        outputs = f"assign y[39:32] = {0 if self.is_write else part}; assign y[31:0] = {{{', '.join(elements)}}};"
        return f"module {self.name}({PORTS});\n  {declaration}\n  {process}\n  {outputs}\nendmodule\n"

    def spelt_out(self):
        """Without a clock: `y` is what the case gives after a load and one more clock."""
        wires = [f"at{depth}" for depth in range(len(self.picks))]
        lines = [f"reg [{self.width - 1}:0] v; reg [7:0] read; wire [7:0] value = {self.value};"]
        for wire, pick in zip(wires, self.picks, strict=True):
            lines.append(f"wire {pick.type} own_{wire} = {pick.index}; wire signed [63:0] {wire} = own_{wire};")
        lines.append(f"always @(d or i or j) begin #1 v = {self.fill}; read = 0;")
        for bit, (exists, at) in enumerate(self.bits(self.picks, wires)):
            reading = f"read[{bit}] = {exists} ? v[{at}] : 1'bx;"
            lines.append(f"if ({exists}) v[{at}] = value[{bit}];" if self.is_write else reading)
        if self.sign and len(self.picks) == self.unpacked:
            lines.append("read[7:4] = {4{read[3]}};")
        lines.append("end assign y[39:32] = read; assign y[31:0] = v;")
        return f"module {self.name}_twin({PORTS});\n  " + "\n  ".join(lines) + "\nendmodule\n"


def together(cases):
    """A module `top` with an instance `u_NAME` of each case."""
    instances = "".join(f"  {case.name} u_{case.name}(clk, load, d, i, j, );\n" for case in cases)
    top = f"module top(input clk, load, input [31:0] d, input [3:0] i, j, output reg tick);\n{instances}"
    return "".join(case.text for case in cases) + top + "  always @(posedge clk) tick <= load;\nendmodule\n"
