"""The random word, and the generators against their definitions. Nothing here comes from their circuits."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from hdl.base.seeds import default_state
from hdl.circuits.generators import EXTERNAL
from hdl.proof.check import Check

_WORD = 32


def _xoshiro() -> list[str]:
    """xoshiro128++, step by step as Blackman and Vigna define it."""
    return [
        "wire [31:0] s0 = state[31:0], s1 = state[63:32], s2 = state[95:64], s3 = state[127:96];",
        "wire [31:0] sum = s0 + s3;",
        "assign word = {sum[24:0], sum[31:25]} + s0;",
        "wire [31:0] t2 = s2 ^ s0, t3 = s3 ^ s1, t1 = s1 ^ t2, t0 = s0 ^ t3;",
        "assign following = {t3[20:0], t3[31:21], t2 ^ (s1 << 9), t1, t0};",
    ]


def _lfsr(bits: int, powers: tuple[int, ...], leap: int) -> list[str]:
    """The sequence of x^bits plus these powers, one bit at a time. The word is its newest bits."""
    lines = [f"wire bit{index} = state[{index}];" for index in range(bits)]
    for index in range(leap):
        lines.append(f"wire bit{bits + index} = {' ^ '.join(f'bit{index + power}' for power in powers)};")
    kept = ", ".join(f"bit{index}" for index in reversed(range(leap, bits + leap)))
    return [*lines, f"assign following = {{{kept}}}, word = state[{bits - 1} -: {_WORD}];"]


class _Definition(NamedTuple):
    """`body` gives the lines of a module from `state` to `word` and `following`."""

    title: str
    state_bits: int
    body: Callable[[], list[str]]


_POLYNOMIAL = "x^64 + x^29 + x^19 + x^9 + 1"
_DEFINITIONS = {
    "xoshiro": _Definition("xoshiro128++", 128, _xoshiro),
    "lfsr": _Definition(f"{_POLYNOMIAL}, 32 bits per clock", 64, partial(_lfsr, 64, (29, 19, 9, 0), 32)),
    "lfsr-one-shift": _Definition(f"{_POLYNOMIAL}, 1 bit per clock", 64, partial(_lfsr, 64, (29, 19, 9, 0), 1)),
}


def _one_generator(check: Check, definition: _Definition, index: int, scope: str, own_bits: range) -> None:
    """The top of its word makes `own_bits` of the random word."""
    name, size = f"generator{index}", definition.state_bits
    default = f"{size}'d{default_state(size, index)}"
    limbs = [check.probe(f"{name}_s{limb}", _WORD, f"{scope}source.{name}_s{limb}") for limb in range(size // _WORD)]
    state = check.wire(f"{name}_state", size, "{" + ", ".join(reversed(limbs)) + "}")
    output, following = check.wire(f"{name}_output", _WORD), check.wire(f"{name}_following", size)
    check.lines.append(f"generator {name}({state}, {output}, {following});")
    span = f"[{own_bits.start} +: {len(own_bits)}]"
    word = check.wire(f"{name}_word", len(own_bits), f"generated_word{span}")
    expected = check.wire(f"{name}_expected_word", len(own_bits), f"{output}[{_WORD - 1} -: {len(own_bits)}]")
    mixed = check.wire(f"{name}_mixed", size, f"p_seed[{index * size} +: {size}] ^ {default}")
    restarted = check.past(f"{name}_restarted", size, f"rst || {mixed} == 0 ? {default} : {mixed}")
    stepped = check.past(f"{name}_stepped", size, following)
    # A generator may feed on its own word, so its steps are those of the circuit with the cut closed.
    was_closed = check.past(f"{name}_was_closed", 1, f"word{span} == {word}")
    check.claim(
        "the random word is the generator's",
        f"{word} == {expected}",
        shown=[state, word, expected],
        batch=name,
    )
    check.claim(
        "reset and `seed_load` give the generator its state, which is never all zero",
        f"{state} == {restarted}",
        given="reset || loaded",
        cases=["reset", "!reset"],
        shown=["reset", state, restarted],
        batch=name,
    )
    check.claim(
        f"on every other clock the generator steps as {definition.title}",
        f"{state} == {stepped}",
        given=f"{was_closed} && !reset && !loaded",
        shown=[state, stepped],
        batch=name,
    )


def _generator_claims(check: Check, definition: _Definition, scope: str) -> None:
    """Generators stand side by side, and the lowest bits of the first are left over."""
    width, size = check.design.datapath.word_bits, definition.state_bits
    header = f"module generator(input [{size - 1}:0] state, output [31:0] word, output [{size - 1}:0] following);"
    check.modules.append("\n  ".join([header, *definition.body()]) + "\nendmodule\n")
    check.past("loaded", 1, "p_seed_load")
    spare = -width % _WORD
    for index, low in enumerate(range(-spare, width, _WORD)):
        _one_generator(check, definition, index, scope, range(max(low, 0), low + _WORD))


def random_word(check: Check, scope: str) -> None:
    """Define the wire `word`, which all other claims take as arbitrary. `scope` leads to the generator."""
    design, width = check.design, check.design.datapath.word_bits
    if design.rng == EXTERNAL:
        check.wire("word", design.random_width, "p_random")
        check.unproved.append("that the bits on `random` are uniform and independent")
    elif width:
        check.cut("word", width, f"{scope}random")
        check.probe("generated_word", width, f"{scope}random")
        _generator_claims(check, _DEFINITIONS[design.rng], scope)
        check.unproved.append("that the generator's words are random enough; `simulate` tests that")
    else:
        check.wire("word", 1, "0")
