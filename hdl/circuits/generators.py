"""Random bits in hardware: 32 fresh ones per generator on every clock."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import reduce
from operator import xor

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from hdl.base.seeds import default_state
from hdl.circuits.wires import wire

WORD_BITS = 32
EXTERNAL = "external"


class Generator(ABC):
    """A generator's two functions of its state, which is a list of 32-bit words."""

    state_bits: int
    description: str

    @abstractmethod
    def word(self, m: Module, state: Sequence[Value]) -> Value: ...

    @abstractmethod
    def following(self, m: Module, state: Sequence[Value]) -> list[Value]: ...


class Xoshiro(Generator):
    """xoshiro128++ of Blackman and Vigna."""

    state_bits = 128
    description = "xoshiro128++"

    def word(self, m: Module, state: Sequence[Value]) -> Value:
        s0, _, _, s3 = state
        return (wire(m, "outer_sum", (s0 + s3)[:32]).rotate_left(7) + s0)[:32]

    def following(self, m: Module, state: Sequence[Value]) -> list[Value]:
        s0, s1, s2, s3 = state
        odd = wire(m, "odd_words", s3 ^ s1)
        return [s0 ^ odd, s1 ^ s2 ^ s0, s2 ^ s1.shift_left(9)[:32] ^ s0, odd.rotate_left(11)]


class Lfsr(Generator):
    """A 64-bit LFSR of full period that makes `leap` bits per clock. The oldest bit is the lowest."""

    state_bits = 64
    # x^64 plus these powers. They lie far apart: with neighbouring taps, a run of zeros in one word
    # would come back two words later, and a counter would advance in bursts.
    TAPS = (0, 9, 19, 29)

    def __init__(self, leap: int, description: str) -> None:
        self.leap, self.description = leap, description

    def word(self, m: Module, state: Sequence[Value]) -> Value:
        return state[1]

    def following(self, m: Module, state: Sequence[Value]) -> list[Value]:
        bits = Cat(state)
        fresh = wire(m, "fresh", reduce(xor, (bits[tap : tap + self.leap] for tap in self.TAPS)))
        bits = Cat(bits[self.leap :], fresh)
        return [bits[:WORD_BITS], bits[WORD_BITS:]]


GENERATORS = {
    "xoshiro": Xoshiro(),
    "lfsr": Lfsr(WORD_BITS, "a 64-bit LFSR that leaps 32 bits per clock"),
    "lfsr-one-shift": Lfsr(1, "a 64-bit LFSR with one shift per clock, which is a deliberately bad control"),
}


def seed_bits(rng: str, word_bits: int) -> int:
    return GENERATORS[rng].state_bits * max(-(-word_bits // WORD_BITS), 1)


class RandomSource(wiring.Component):
    """As many generators side by side as `word` needs.

    `word` is new on every clock. With `load` high, each generator takes its part of `seed`, XOR its reset
    state: seeds 0, 1, 2 are then well mixed, and the one seed that would leave all zeros acts like seed 0.
    """

    def __init__(self, rng: str, word_bits: int) -> None:
        self._generator = GENERATORS[rng]
        super().__init__({"load": In(1), "seed": In(seed_bits(rng, word_bits)), "word": Out(word_bits)})

    def elaborate(self, platform: object) -> Module:
        m, size, words = Module(), self._generator.state_bits, []
        for index in range(len(self.seed) // size):
            default = default_state(size, index)
            state = [
                Signal(
                    WORD_BITS,
                    init=(default >> low) % 2**WORD_BITS,
                    name=f"generator{index}_s{low // WORD_BITS}",
                )
                for low in range(0, size, WORD_BITS)
            ]
            seed = self.seed.word_select(index, size)
            would_stick = wire(m, f"generator{index}_would_stick", seed == default)
            for at, (own, following) in enumerate(zip(state, self._generator.following(m, state), strict=True)):
                loaded = Mux(would_stick, own.init, seed.word_select(at, WORD_BITS) ^ own.init)
                m.d.sync += own.eq(Mux(self.load, loaded, following))
            words.append(self._generator.word(m, state))
        m.d.comb += self.word.eq(Cat(words)[-len(self.word) :])
        return m
