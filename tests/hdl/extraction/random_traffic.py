"""A random circuit as a truth table, random traffic for it, and the chain of both, worked out in fractions."""

import random
from collections import Counter
from fractions import Fraction
from itertools import product
from math import prod

# The pins under each name that a phase may use. A word of all pins is {r, c, b, a}, with the random bit at the top.
NAMES = {"a": [0], "b": [1], "c": [2, 3], "c[0]": [2], "c[1]": [3]}
INPUTS = {"idle": {}, "one": {0: 1}, "both": {0: 1, 1: 1}}
CONDITIONS = {
    "y": lambda state, word, y: y,
    "!y && r": lambda state, word, y: not y and word >> 4,
    "q[0] != a": lambda state, word, y: state & 1 != word & 1,
    "c": lambda state, word, y: word >> 2 & 3,
    "q > 2": lambda state, word, y: state > 2,
}
CHANCES = [Fraction(1, 2), Fraction(1, 3), Fraction(1, 3), Fraction(1, 10), Fraction(4, 5), Fraction(0), Fraction(1)]


def _shares(rng, names):
    weights = {name: rng.randint(1, 4) for name in names}
    return {name: Fraction(weight, sum(weights.values())) for name, weight in weights.items()}


class RandomTraffic:
    """`text` is the circuit, `files` its traffic as mappings, and `options` the rest of the set-up."""

    def __init__(self, seed):
        rng = random.Random(seed)
        # {y, the next q} for each {q, word}.
        self.table = [rng.getrandbits(4) for _ in range(8 * 32)]
        self.first, self.rest, self.bias = rng.randrange(8), rng.getrandbits(4), rng.choice(CHANCES[:2])
        digits = "".join(f"{row:x}" for row in reversed(self.table))
        self.text = f"""module table_of(input clk, rst, a, b, input [1:0] c, input r, output reg [2:0] q, output y);
  localparam [1023:0] ROWS = 1024'h{digits};
  wire [3:0] row = ROWS >> {{q, r, c, b, a, 2'b00}};
  assign y = row[3];
  always @(posedge clk) q <= rst ? 3'd{self.first} : row[2:0];
endmodule"""
        owned = rng.choice([[["a", "b", "c"]], [["a", "c[1]"], ["b", "c[0]"]], [["mix"], ["c"]], [["c[0]"], ["a"]]])
        self.files = [self._file(rng, f"p{index}", names) for index, names in enumerate(owned)]
        rest = {"a": self.rest & 1, "b": self.rest >> 1 & 1, "c": self.rest >> 2}
        self.options = {"state": "q", "chance": {"r": self.bias}, "rest": rest, "reset": {"rst": 1}}
        if owned[0] == ["mix"]:
            self.options["drive"] = {"one": {"a": 1}, "both": {"a": 1, "b": 1}}

    @staticmethod
    def _file(rng, prefix, names):
        phases = {f"{prefix}_{number}": {"drive": {}, "chance": {}} for number in range(rng.randint(2, 5))}
        for keys, following in zip(phases.values(), [*list(phases)[1:], f"{prefix}_0"], strict=True):
            for name in names:
                if name == "mix":
                    keys["mix"] = _shares(rng, rng.sample(list(INPUTS), rng.randint(1, 3)))
                elif key := rng.choice(["drive", "chance", None]):
                    keys[key][name] = rng.getrandbits(len(NAMES[name])) if key == "drive" else rng.choice(CHANCES)
            targets, part = dict.fromkeys([following, *rng.sample(list(phases), 2)]), rng.choice([1, Fraction(2, 3)])
            keys["next"] = {name: share * part for name, share in _shares(rng, targets).items()}
            if rng.random() < 0.6:
                keys["when"] = rng.choice(list(CONDITIONS))
        return phases

    def _words(self, phases):
        """The chance of each word of the pins."""
        ones = {pin: Fraction(self.rest >> pin & 1) for pin in range(4)} | {4: self.bias}
        for keys in phases:
            for name, level in keys["drive"].items():
                ones |= {pin: Fraction(level >> at & 1) for at, pin in enumerate(NAMES[name])}
            ones |= {pin: chance for name, chance in keys["chance"].items() for pin in NAMES[name]}
        for input, share in phases[0].get("mix", {"idle": 1}).items():
            own = ones | INPUTS[input]
            for word in range(32):
                if chance := share * prod(own[pin] if word >> pin & 1 else 1 - own[pin] for pin in own):
                    yield word, chance

    def _row(self, state, names):
        row, phases = Counter(), [file[name] for file, name in zip(self.files, names, strict=True)]
        for word, chance in self._words(phases):
            y, following = divmod(self.table[state << 5 | word], 8)
            moves = []
            for name, keys in zip(names, phases, strict=True):
                own = keys["next"] if "when" not in keys or CONDITIONS[keys["when"]](state, word, y) else {}
                moves.append([*own.items(), (name, 1 - sum(own.values()))])
            for choice in product(*moves):
                row[following, tuple(name for name, _ in choice)] += chance * prod(share for _, share in choice)
        return +row

    def _code(self, state, names):
        code, shift = state, 3
        for file, name in zip(self.files, names, strict=True):
            code, shift = code | list(file).index(name) << shift, shift + (len(file) - 1).bit_length()
        return code

    def chain(self):
        """Code -> next code -> chance, for all that can be reached."""
        waiting, rows = [(self.first, tuple(next(iter(file)) for file in self.files))], {}
        for state in waiting:
            if self._code(*state) not in rows:
                row = self._row(*state)
                rows[self._code(*state)] = {self._code(*target): chance for target, chance in row.items()}
                waiting += row
        return rows
