"""The inputs of a testbench, clock by clock, and the means to choose a design's random words.

To *steer* a design is to make it draw a chosen word. Its generator's output function is inverted to find a state that
gives the word, and that state is loaded as a seed on the clock before.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from hdl.circuits.design import CounterCircuit
from hdl.circuits.generators import EXTERNAL, WORD_BITS
from hdl.deliverables.tour import TourStep, tour
from hdl.sim.external import input_widths

Inputs = dict[str, int]
WEIGHT_PORTS = ("weight", "events_weight")
_MOST_STRIDES = 2048
# More clocks than a word takes to reach the update of any bank.
_PIPELINE = 64
_LONGEST_RUSH = 2**15
# The outputs are compared so many times while the count grows by a factor of e.
_STRIDES_PER_FOLD = 64


def _xoshiro_state(word: int, filler: int) -> int:
    """Solves word = rotl(s0 + s3, 7) + s0 for s3."""
    s0 = filler % 2**32
    rotated = (word - s0) % 2**32
    s3 = (((rotated >> 7) | (rotated << 25)) - s0) % 2**32
    return (s3 << 96) | (filler % 2**96)


def _lfsr_state(word: int, filler: int) -> int:
    return (word << 32) | (filler % 2**32)


# Generator -> a state that gives this word, with its other bits from the filler.
_STATE_FOR = {"xoshiro": _xoshiro_state, "lfsr": _lfsr_state, "lfsr-one-shift": _lfsr_state}


class Script:
    """`rows` has a number of clocks and their inputs. Outputs are compared after the last clock of each row."""

    def __init__(self, design: CounterCircuit) -> None:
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
        """Inputs that are not named are 0, but a weight is 1 and an outside source gives some word."""
        word = {"random": self.bits(self.widths["random"])} if self.design.rng == EXTERNAL else {}
        weight = dict.fromkeys(WEIGHT_PORTS, 1) if self.design.datapath.weight_bits else {}
        self.rows.append((cycles, word | weight | inputs))

    def any_size(self, most_bits: int) -> int:
        """A number with any count of leading zeros."""
        return self.bits(int(self.random.integers(most_bits + 1)))

    def any_weight(self) -> Inputs:
        """Nothing, for a design without weights."""
        if not (size := self.design.datapath.weight_bits):
            return {}
        return dict.fromkeys(WEIGHT_PORTS, self.one_of([2**size - 1, self.bits(size), self.any_size(size)]))

    def any_word(self) -> int:
        """Each draw is small enough for some chance, and often for all."""
        path = self.design.datapath
        starts = range(0, path.word_bits, path.draw_bits)
        return sum((self.chance(0.5) * self.any_size(path.draw_bits)) << start for start in starts)

    def strides(self, most_cycles: int) -> Iterator[int | None]:
        """Clocks of counting between two checks, for words that cannot be steered. None says to start again.

        Each climb goes on to the top if it can, and so meets every state with the words that happen to come.
        """
        whole = 2 * float(self.design.machine.base.estimates.max()) + _STRIDES_PER_FOLD
        counted = 0
        for _ in range(_MOST_STRIDES):
            if counted > whole:
                counted = 0
                yield None
            stride = counted // _STRIDES_PER_FOLD + 1
            counted, most_cycles = counted + stride, most_cycles - stride
            if most_cycles < 0:
                return
            yield stride

    @property
    def has_fixed_words(self) -> bool:
        return self.design.has_fixed_seed and self.design.datapath.word_bits > 0

    def _defaults(self) -> tuple[list[int], int]:
        """The reset state of each generator that can be loaded, and its size."""
        generator, word_bits = self.design.own_generator, self.design.datapath.word_bits
        if generator is None or not self.design.has_seed_ports or not word_bits:
            return [], 0
        return generator.reset_states(word_bits, self.design.own_seed), generator.state_bits

    def special_seeds(self) -> list[int]:
        """0, any seed, and the one that would leave the generators all zero."""
        if not self.design.has_seed_ports:
            return []
        defaults, size = self._defaults()
        sticking = sum(default << (index * size) for index, default in enumerate(defaults))
        return [0, self.bits(self.widths["seed"]), sticking]

    def steer(self, word: int, back: int = 0) -> None:
        """Make `word` the random word of the last row, or of the one so many rows `back`.

        A generator of the design's own is loaded with a suitable seed on the clock before. A lean one cannot be.
        """
        design, (defaults, size) = self.design, self._defaults()
        if design.rng == EXTERNAL:
            self.rows[-1 - back][1]["random"] = word
        # With several initial states, loading a seed would restart the count.
        if not defaults or design.datapath.has_random_start:
            return
        spare = len(defaults) * WORD_BITS - design.datapath.word_bits
        words, seed = (word << spare) | self.bits(spare), 0
        for index, default in enumerate(defaults):
            state = _STATE_FOR[design.rng]((words >> (index * WORD_BITS)) % 2**WORD_BITS, self.bits(size))
            seed |= (state ^ default) << (index * size)
        self.rows[-2 - back][1].update(seed_load=1, seed=seed)

    def rush(self, event: Inputs) -> None:
        """This event back to back with the all-zero word, which takes a counter through all its states to the top."""
        if not self.has_fixed_words:
            for cycles in (min(self.design.machine.base.states + _PIPELINE, _LONGEST_RUSH), 1):
                self.clock(event, cycles)
                self.steer(0)

    def tours(self, most_steps: int) -> Iterator[list[TourStep]]:
        """For each part, a tour from the initial state. The other parts get any words."""
        path = self.design.datapath
        if self.has_fixed_words:
            return
        for _, shape, own, drawn in path.layout():
            start = (path.initial_code() >> own.start) % 2**shape.bits
            mask = 2**drawn.stop - 2**drawn.start
            yield [
                TourStep(input, (self.bits(path.word_bits) & ~mask) | ((word << drawn.start) & mask))
                for input, word in tour(shape, start, most_steps // len(path.shapes))
            ]
