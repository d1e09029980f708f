"""Seeded random circuits with a tie, biased bits, a held draw and an output: as Verilog, and in fractions."""

import operator
import random
import re
from collections import Counter
from fractions import Fraction
from itertools import product
from math import prod

OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "&": operator.and_, "|": operator.or_}
OPERATORS |= {"^": operator.xor, "<": operator.lt, "==": operator.eq}
CHANCES = [Fraction(1, 3), Fraction(1, 10), Fraction(4, 5), Fraction(2, 7), Fraction(3, 8)]


class RandomQuestion:
    """`text` is the circuit, and `options` are the arguments of `extract`.

    A state of the model has the registers `a` and `b`, the draw `g`, and whether the output was `seen`.
    """

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.setting, self.first = rng.randrange(1, 8), rng.randrange(4)
        self.chances = {"x": rng.choice(CHANCES), "y": rng.choice(CHANCES)}
        everything = ["a", "b", "g", "cfg", "x", "y", "r", "go"]
        self.next_a = self.combined("+", self.expression(everything, 2), self.combined("^", *map(self.leaf, "xg")))
        self.next_b, self.output = self.expression(everything, 2), self.expression(everything, 2)
        self.spent = self.combined("|", self.combined("==", *map(self.leaf, "bg")), self.leaf(rng.choice("yr")))
        self.last = rng.choice([None, 5, 7])
        self.options = {
            "state": "a",
            "random": "r",
            "held": "g[1:0]",
            "chance": self.chances,
            "tie": {"cfg": self.setting},
            "drive": "go",
            "outputs": {"seen": self.output[0]},
            "labels": {"high": "a >= cfg"},
            "until": self.last and f"a == {self.last}",
        }
        self.text = f"""module question(input clk, rst, go, input [2:0] cfg, input [1:0] x, input y, r);
  reg [2:0] a; reg [1:0] b; reg [63:0] g;
  wire [63:0] once = g ^ g << 13, twice = once ^ once >> 7;
  always @(posedge clk)
    if (rst) begin a <= 0; b <= cfg + {self.first}; g <= 64'h9e3779b97f4a7c15; end
    else begin a <= {self.next_a[0]}; b <= {self.next_b[0]}; if (go && {self.spent[0]}) g <= twice ^ twice << 17; end
endmodule
"""

    @staticmethod
    def leaf(name):
        """Each expression is its text, and a function of the values. All of them have 32 bits."""
        return f"(32'd0 + {'g[1:0]' if name == 'g' else name})", operator.itemgetter(name)

    @staticmethod
    def combined(symbol, left, right):
        return (
            f"(32'd0 + ({left[0]} {symbol} {right[0]}))",
            lambda at: OPERATORS[symbol](left[1](at), right[1](at)) % 2**32,
        )

    def expression(self, names, depth):
        if not depth:
            return self.leaf(self.rng.choice(names))
        sides = (self.expression(names, self.rng.randrange(depth)) for _ in range(2))
        return self.combined(self.rng.choice(list(OPERATORS)), *sides)

    def start(self):
        return {(0, (self.setting + self.first) % 4, g, 0): Fraction(1, 4) for g in range(4)}

    def row(self, state, go):
        """By trying every value of every random bit."""
        a, b, g, _ = state
        if a == self.last:
            return {state: Fraction(1)}
        row, ones = Counter(), [self.chances["x"], self.chances["x"], self.chances["y"], Fraction(1, 2)]
        for bits in product((0, 1), repeat=4):
            chance = prod(one if bit else 1 - one for bit, one in zip(bits, ones, strict=True))
            at = {
                "a": a,
                "b": b,
                "g": g,
                "cfg": self.setting,
                "go": go,
                "x": bits[0] + 2 * bits[1],
                "y": bits[2],
                "r": bits[3],
            }
            draws = range(4) if go and self.spent[1](at) else [g]
            for draw in draws:
                row[self.next_a[1](at) % 8, self.next_b[1](at) % 4, draw, int(self.output[1](at) != 0)] += chance / len(
                    draws
                )
        return row

    @staticmethod
    def code(state, fields):
        """The code of a state of the model, in a machine that has only the bits that matter."""
        code, values = 0, dict(zip(("a", "b", "g", "seen"), state, strict=True))
        for field, width in fields:
            name, *indices = re.findall(r"\w+", field)
            code = code << width | (values[name] >> int(indices[-1] if indices else 0)) % 2**width
        return code
