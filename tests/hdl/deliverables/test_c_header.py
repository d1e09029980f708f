import ctypes
import platform

import numpy as np
import pytest

import fsm
import hdl
from hdl.base.tools import run
from hdl.deliverables.c_header import c_header, file_name
from tests.support import BRANCHING, need, path

NO_ESTIMATE, MOST = -(2**63), 2**63 - 1
# With this, any use of floating point is an error.
INTEGERS_ONLY = ["-mgeneral-regs-only"] if platform.machine() in ("x86_64", "aarch64") else []


def integer_estimates(design, folder):
    need("gcc")
    (folder / "c.h").write_text(c_header(design, "c"))
    (folder / "use.c").write_text(
        '#define C_NO_FLOAT\n#include "c.h"\nint64_t reading(uint64_t code) { return c_estimate_integer(code); }'
    )
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-ffreestanding", "-shared", "-fPIC", *INTEGERS_ONLY]
    run("gcc", ["gcc", *flags, "-o", "use.so", "use.c"], folder)
    assert "double" not in run("gcc", ["gcc", "-E", "-P", "-ffreestanding", "use.c"], folder).partition("c_")[2]
    reading = ctypes.CDLL(folder / "use.so").reading
    reading.argtypes, reading.restype = [ctypes.c_uint64], ctypes.c_int64
    return reading


@pytest.mark.parametrize(
    "build",
    [
        lambda: hdl.Counter(fsm.morris1978(), lean=True),
        lambda: hdl.Counter(fsm.floating(mantissa=7, bits=12)),
        lambda: hdl.Counter(fsm.load(BRANCHING)),
        lambda: hdl.Counter(fsm.nelson_yu(epsilon=0.5, max_count=5000)),
        lambda: hdl.Counter(path([0.5] * 5, [-(10**30), -2.75, 0, 2**62, 2**63, 10**30])),
        lambda: hdl.Counter(path([], [7])),
    ],
)
def test_each_code_gives_its_nearest_integer_without_floating_point(build, tmp_path):
    design = build()
    reading, machine = integer_estimates(design, tmp_path), design.machine
    codes = machine.codes.tolist()
    assert [reading(code) for code in codes] == [max(min(round(machine.estimate(code)), MOST), -MOST) for code in codes]
    assert {reading(code + 1) for code in codes if code + 1 not in codes} == {NO_ESTIMATE}


@pytest.mark.parametrize(
    "spec",
    ["morris-median:a=1/3,copies=3,groups=4,bits=4", "morris-mean:copies=5,bits=6", "morris-tweaked:a=1/4,bits=5"],
)
def test_a_product_gives_its_estimate_within_two(spec, tmp_path):
    design = hdl.Counter(fsm.load(spec), random_bits=64)
    reading, machine, random = integer_estimates(design, tmp_path), design.machine, np.random.default_rng(0)
    for _ in range(200):
        code = machine.join([int(random.choice(part.codes)) for part in machine.parts])
        assert reading(code) == pytest.approx(machine.estimate(code), abs=2, rel=1e-15)


@pytest.mark.parametrize("by", [min, max])
def test_a_product_may_read_its_least_or_greatest_copy(by, tmp_path):
    design = hdl.Counter(fsm.combine(fsm.morris(bits=2), copies=3, by=by.__name__))
    reading = integer_estimates(design, tmp_path)
    assert list(map(reading, range(64))) == [by(2**own - 1 for own in design.machine.split(code)) for code in range(64)]


@pytest.mark.parametrize("name", ["math", "stdint", "features"])
def test_no_header_hides_one_of_the_system(name, tmp_path):
    need("gcc")
    written = hdl.emit(fsm.exact(bits=2), tmp_path, name=name)
    assert [file.name for file in written if file.suffix == ".h"] == [f"{name}.counter.h"]
    use = f"int main(void) {{ return {name}_estimate(3) != 3 || !isnan({name}_estimate(4)); }}"
    (tmp_path / "use.c").write_text(f'#include <math.h>\n#include "{name}.counter.h"\n{use}')
    run("gcc", ["gcc", "-I.", "-Wall", "-Werror", "-o", "use", "use.c"], tmp_path)
    run("use", [str(tmp_path / "use")], tmp_path)


def test_a_header_keeps_its_name_unless_some_file_system_would_confuse_it():
    assert [file_name(name) for name in ("hits", "maths", "Math")] == ["hits.h", "maths.h", "Math.counter.h"]
