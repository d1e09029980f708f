"""`NAME_update`, compiled, against the reference model."""

import ctypes
import platform
import random
from collections import Counter
from fractions import Fraction

import pytest

import fsm
import hdl
from hdl.base.tools import run
from hdl.circuits.shapes.base import exponents
from hdl.deliverables.c_header import c_header
from hdl.sim.reference import moves_of
from tests.support import BRANCHING, FAMILIES, HOSTILE, ROOT, confidence, need, path, tabulated

STRICT = ["-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-pedantic", "-Werror"]
# With this, any use of floating point is an error.
INTEGERS_ONLY = ["-mgeneral-regs-only"] if platform.machine() in ("x86_64", "aarch64") else []
MOST_STATES = 300


def compiled(header, folder, body):
    need("gcc")
    (folder / "c.h").write_text(header)
    (folder / "use.c").write_text(f'#define C_NO_FLOAT\n#include "c.h"\n{body}\n')
    flags = ["-std=c99", "-O1", "-ffreestanding", "-nostdlib", "-shared", "-fPIC", *STRICT, *INTEGERS_ONLY]
    run("gcc", ["gcc", *flags, "-o", "use.so", "use.c"], folder)
    return ctypes.CDLL(folder / "use.so")


def update_of(design, folder, header=None):
    header = header or c_header(design, "c")
    word = "word" if "word[C_RANDOM_WORDS]" in header else "*word"
    call = f"c_update(code, input, {word}{', weight' if design.datapath.weight_bits else ''})"
    arguments = "uint64_t code, unsigned input, const uint64_t *word, uint64_t weight"
    function = compiled(header, folder, f"uint64_t next({arguments}) {{ (void)weight; return {call}; }}").next
    function.argtypes = [ctypes.c_uint64, ctypes.c_uint, ctypes.POINTER(ctypes.c_uint64), ctypes.c_uint64]
    function.restype = ctypes.c_uint64

    def update(code, input, word, weight=1):
        words = (ctypes.c_uint64 * 16)(*((word >> low) % 2**64 for low in range(0, max(word.bit_length(), 1), 64)))
        return function(code, input, words, weight)

    return update


def some_codes(machine, dice):
    """All of a small machine's. Of a large one, both ends and each side of a gap, beside random ones."""
    codes = machine.codes.tolist()
    if len(codes) <= MOST_STATES:
        return codes
    gaps = [at for at in range(1, len(codes)) if codes[at] != codes[at - 1] + 1]
    return {*codes[:70], *codes[-3:], *dice.sample(codes, 200), *(codes[at - side] for at in gaps for side in (0, 1))}


def words_at_thresholds(shape, code, input):
    """Each draw at its limit and to either side, while the others are at theirs."""
    if shape.waits:
        tosses = [*exponents(shape.machine).tolist(), 0][shape.machine.state_of(code)]
        yield from {0, 1 << tosses, 1 << max(tosses - 1, 0)}
        return
    for limits, _ in moves_of(shape, input, code) if shape.draws else []:
        at_limits = sum(limit << (index * shape.draw_bits) for index, limit in enumerate(limits))
        for index, limit in enumerate(limits):
            sides = [side for side in (-1, 0, 1) if 0 <= limit + side < 2**shape.draw_bits]
            yield from (at_limits + (side << (index * shape.draw_bits)) for side in sides)


def cases(design, dice):
    """Each part in turn is put at its thresholds, among random others."""
    machine, width = design.machine, design.random_width
    for index, (_, shape, _, drawn) in enumerate(design.datapath.layout()):
        for own in some_codes(shape.machine, dice):
            codes = [int(dice.choice(part.codes)) for part in machine.parts]
            code = machine.join([*codes[:index], own, *codes[index + 1 :]])
            for input in machine.inputs:
                others = 0 if shape.waits else dice.getrandbits(width) & ~((1 << drawn.stop) - (1 << drawn.start))
                words = [others | word << drawn.start for word in words_at_thresholds(shape, own, input)]
                yield from ((code, input, word) for word in (*words, 0, 2**width - 1, dice.getrandbits(width)))


def differences(design, update):
    inputs = design.machine.inputs
    return [
        (code, input, word)
        for code, input, word in cases(design, random.Random(0))
        if update(code, inputs.index(input), word) != hdl.next_code(design, code, input, word)
    ]


SCATTERED = {3: {2**40: Fraction(1, 3), 9: Fraction(1, 5)}, 9: {3: 1}, 2**40: {2**61: 0.5, 3: 0.25}}
DESIGNS = {spec: (spec, {}) for spec in FAMILIES} | {
    "table": ("floating:mantissa=2,bits=5", {"shape": "table"}),
    "stairs": ("morris1978", {"lean": True}),
    "stairs with two inputs": ("redis-lfu", {"lean": True}),
    "epochs": ("nelson-yu:epsilon=0.5,max_count=5000,offset=true", {"shape": "epochs"}),
    "factored in three draws": ("morris:a=0.0001,bits=14", {"shape": "factored", "random_bits": 27}),
    "factored and cut off": ("morris1978", {"shape": "factored", "random_bits": 5}),
    "mask with an offset": ("morris:bits=6,exact_until=37", {"shape": "mask"}),
    "serial": ("floating:mantissa=2,bits=6", {"shape": "serial"}),
    "serial past a word": ("morris", {"shape": "serial"}),
    "serial epochs": ("nelson-yu:epsilon=0.5,max_count=5000,dyadic=true", {"shape": "serial"}),
    "serial and certain": ("exact:bits=3", {"shape": "serial"}),
    "64 bits": ("floating:mantissa=2,bits=8", {}),
    "one bit": ("morris:bits=3", {"random_bits": 1}),
    "draws across words": ("morris-mean:copies=8,bits=8", {"random_bits": 23}),
    "branching": (BRANCHING, {}),
    "no default input": (confidence, {}),
    "copies with two inputs": (lambda: fsm.combine(confidence(), copies=3, by="min"), {"random_bits": 7}),
    "scattered": (lambda: tabulated(SCATTERED, initial=3), {}),
    "one state": (lambda: path([], [7]), {}),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_it_equals_the_reference_model_at_every_threshold(name, tmp_path):
    source, options = DESIGNS[name]
    design = hdl.Counter(source() if callable(source) else fsm.load(source), rng="external", **options)
    assert differences(design, update_of(design, tmp_path)) == []


@pytest.mark.parametrize(("right", "wrong"), [("draw0 <=", "draw0 <"), ("code <= 254u", "code < 254u")])
def test_an_error_of_one_is_noticed(right, wrong, tmp_path):
    design = hdl.Counter(fsm.morris1978())
    assert differences(design, update_of(design, tmp_path, c_header(design, "c").replace(right, wrong)))


def halving():
    return fsm.compile_rule(
        initial=0,
        step=lambda code: {code + 1: Fraction(1, 2**code)} if code < 9 else {},
        estimate=lambda code: 2**code - 1,
        inputs={"halve": lambda code: {max(code - 1, 0): Fraction(1, 3)}},
    )


WEIGHED = ["floating:mantissa=3,bits=7", "minifloat:mantissa=2,bits=6", "exact:bits=6", "morris-mean:copies=3,bits=4"]


@pytest.mark.parametrize(
    ("source", "bits"),
    [*((spec, None) for spec in WEIGHED), ("morris-tweaked:bits=4", 9), ("morris", 64), (halving, 12)],
)
def test_it_takes_a_weight_as_the_reference_model_does(source, bits, tmp_path):
    design = hdl.Counter(source() if callable(source) else fsm.load(source), weight_bits=14, random_bits=bits)
    update, dice, inputs = update_of(design, tmp_path), random.Random(1), design.machine.inputs
    for code, input, word in cases(design, dice):
        for weight in (0, 1, 2**14 - 1, dice.getrandbits(dice.randint(1, 14))):
            assert update(code, inputs.index(input), word, weight) == hdl.next_code(
                design, code, input, word, weight=weight
            )


def test_all_words_together_give_the_chances_of_a_weight(tmp_path):
    design = hdl.Counter(fsm.floating(mantissa=1, bits=4), weight_bits=8, random_bits=7)
    update = update_of(design, tmp_path)
    for weight in (2, 5, 37, 255):
        for code in range(16):
            assert [update(code, 0, word, weight) for word in range(128)] == [
                hdl.next_code(design, code, "inc", word, weight=weight) for word in range(128)
            ]
        reached = Counter(update(0, 0, word, weight) for word in range(128))
        law = fsm.distribution(design.machine, [(f"inc@{weight}", 1)], exact=True)
        assert {code: Fraction(words, 128) for code, words in reached.items()} == law.by_code()


def test_what_is_no_state_or_no_input_stays(tmp_path):
    update = update_of(hdl.Counter(tabulated(SCATTERED, initial=3)), tmp_path)
    strays = [0, 4, 10, 2**40 + 1, 2**64 - 1]
    assert [update(code, 0, 0) for code in strays] == strays
    assert (update(3, 0, 0), update(3, 1, 0)) == (9, 3)


def test_bits_above_the_draw_take_no_part(tmp_path):
    update = update_of(hdl.Counter(fsm.morris(), random_bits=8), tmp_path)
    assert (update(2, 0, 2**64 - 256 + 63), update(2, 0, 64)) == (3, 2)


@pytest.mark.parametrize(
    ("spec", "most_lines"),
    [("floating:mantissa=13,bits=17", 90), ("morris:a=0.0001,bits=16", 120), ("exact:bits=16", 40)],
)
def test_the_tables_are_as_small_as_the_shape(spec, most_lines):
    assert c_header(hdl.Counter(fsm.load(spec)), "c").partition("C_NO_ESTIMATE")[0].count("\n") <= most_lines


def test_inputs_and_the_start_have_names_whatever_the_user_calls_them(tmp_path):
    inputs = {name: lambda code: {5: 1} for name in ("up", "UP", HOSTILE, "??/", "a\\")}
    design = hdl.Counter(tabulated({5: {6: 1}}, initial=5, inputs=inputs))
    body = "int sum(void) { return C_INITIAL_CODE * 100 + C_INPUT_UP * 10 + C_INPUT_INC; }"
    assert compiled(c_header(design, "c"), tmp_path, body).sum() == 510


def test_a_random_start_is_drawn_as_the_circuit_draws_it(tmp_path):
    design = hdl.Counter(tabulated({}, initial={1: 0.25, 4: 0.625, 6: 0.125}), random_bits=3, rng="external")
    start = compiled(
        c_header(design, "c"), tmp_path, "uint64_t start(unsigned word) { return c_initial_code(word); }"
    ).start
    assert [start(word) for word in range(16)] == [design.datapath.initial_code(word % 8) for word in range(16)]


def test_it_is_also_cpp(tmp_path):
    need("g++")
    (tmp_path / "c.h").write_text(c_header(hdl.Counter(fsm.morris_median(bits=4), weight_bits=8), "c"))
    (tmp_path / "use.cpp").write_text('#include "c.h"\n')
    run("g++", ["g++", "-fsyntax-only", *STRICT, "use.cpp"], tmp_path)


def test_the_program_in_the_manual_counts(tmp_path):
    need("gcc")
    hdl.emit(fsm.morris1978(), tmp_path, name="hits")
    manual = (ROOT / "docs" / "firmware.md").read_text(encoding="utf-8")
    luck = "uint32_t random_bits(void) { return 0; }"
    main = "int main(void) { for (int hit = 0; hit < 300; hit++) on_hit(); return hits_so_far() != 128331; }"
    (tmp_path / "use.c").write_text(f"{manual.split('```c')[1].split('```')[0]}\n{luck}\n{main}\n")
    run("gcc", ["gcc", "-std=c99", *STRICT, "-o", "use", "use.c"], tmp_path)
    run("use", [str(tmp_path / "use")], tmp_path)
