"""The inputs of a testbench, clock by clock, and the means to choose a design's random words."""

from collections.abc import Iterator, Sequence

import numpy as np

from hdl.base.seeds import default_state
from hdl.circuits.design import Design
from hdl.circuits.generators import EXTERNAL, GENERATORS, WORD_BITS
from hdl.deliverables.tour import Step, tour
from hdl.sim.external import input_widths

Inputs = dict[str, int]


def _xoshiro_state(word: int, filler: int) -> int:
    """Solves word = rotl(s0 + s3, 7) + s0 for s3."""
    s0 = filler % 2**32
    rotated = (word - s0) % 2**32
    s3 = ((rotated >> 7 | rotated << 25) - s0) % 2**32
    return s3 << 96 | filler % 2**96


def _lfsr_state(word: int, filler: int) -> int:
    return word << 32 | filler % 2**32


# Generator -> a state that gives this word, with its other bits from the filler.
_STATE_FOR = {"xoshiro": _xoshiro_state, "lfsr": _lfsr_state, "lfsr-one-shift": _lfsr_state}


class Script:
    """`rows` has a number of clocks and their inputs. Outputs are compared after the last clock of each row."""

    def __init__(self, design: Design) -> None:
        self.design, self.widths = design, input_widths(design)
        self.random = np.random.default_rng(0)
        self.rows: list[tuple[int, Inputs]] = []

    def bits(self, count: int) -> int:
        return int.from_bytes(self.random.bytes(count // 8 + 1)) % (1 << count)

    def chance(self, probability: float) -> int:
        return int(self.random.random() < probability)

    def one_of(self, choices: Sequence[int]) -> int:
        return choices[int(self.random.integers(len(choices)))]

    def clock(self, inputs: Inputs, cycles: int = 1) -> None:
        """Inputs that are not named are 0, except that an outside source gives some word."""
        word = {"random": self.bits(self.widths["random"])} if self.design.rng == EXTERNAL else {}
        self.rows.append((cycles, word | inputs))

    def _defaults(self) -> list[int]:
        size = GENERATORS[self.design.rng].state_bits
        return [default_state(size, index) for index in range(-(-self.design.datapath.word_bits // WORD_BITS))]

    def special_seeds(self) -> list[int]:
        """0, any seed, and the one that would leave the generators all zero."""
        if self.design.rng == EXTERNAL:
            return []
        size = GENERATORS[self.design.rng].state_bits
        sticking = sum(default << index * size for index, default in enumerate(self._defaults()))
        return [0, self.bits(self.widths["seed"]), sticking]

    def steer(self, word: int, back: int = 0) -> None:
        """Make `word` the random word of the last row, or of the one so many rows `back`.

        A generator of the design's own is loaded with a suitable seed on the clock before.
        """
        design, defaults = self.design, []
        if design.rng == EXTERNAL:
            self.rows[-1 - back][1]["random"] = word
        elif not design.datapath.has_random_start:
            # With several initial states, loading a seed would restart the count.
            defaults = self._defaults()
        if not defaults:
            return
        spare = len(defaults) * WORD_BITS - design.datapath.word_bits
        words, seed, size = word << spare | self.bits(spare), 0, GENERATORS[design.rng].state_bits
        for index, default in enumerate(defaults):
            state = _STATE_FOR[design.rng]((words >> index * WORD_BITS) % 2**WORD_BITS, self.bits(size))
            seed |= (state ^ default) << index * size
        self.rows[-2 - back][1].update(seed_load=1, seed=seed)

    def tours(self, most_steps: int) -> Iterator[list[Step]]:
        """For each part, a tour from the initial state. The other parts get any words."""
        path = self.design.datapath
        for _, shape, own, drawn in path.layout():
            code = (path.initial_code() >> own.start) % 2**shape.bits
            start = int(shape.machine.codes.searchsorted(code))
            mask = 2**drawn.stop - 2**drawn.start
            yield [
                Step(input, self.bits(path.word_bits) & ~mask | word << drawn.start & mask)
                for input, word in tour(shape, start, most_steps // len(path.shapes))
            ]
