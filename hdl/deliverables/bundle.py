"""`emit`: everything that someone without Python needs to use a design."""

from pathlib import Path

from fsm.analysis.headline import headline
from fsm.files import Content, PathLike, write_files
from fsm.formats.machine_writer import machine_file_lines
from fsm.numbers import Number
from fsm.product import AnyMachine, explicit_if_small
from hdl.counter import Counter
from hdl.deliverables import c_header
from hdl.deliverables.datasheet import datasheet
from hdl.deliverables.rendering import render
from hdl.deliverables.testbench import testbench
from hdl.design import Design
from hdl.verilog import to_rtlil, to_verilog


def core_files(design: Design, name: str = "counter") -> dict[str, Content]:
    """The Verilog, and the machine that it is."""
    return {
        f"{name}.v": to_verilog(design, name),
        "machine.json": machine_file_lines(explicit_if_small(design.machine)),
    }


def emit(
    design: Design | AnyMachine,
    folder: PathLike,
    *,
    name: str = "counter",
    epsilon: Number | None = None,
    max_count: Number | None = None,
) -> list[Path]:
    """Write Verilog, the machine as built, RTLIL, a testbench, a FuseSoC core, a datasheet and a C header.

    `epsilon` and `max_count` choose the guarantee in the datasheet. Codes over 64 bits get no C header.
    """
    design = design if isinstance(design, Design) else Counter(design)
    files = core_files(design, name) | {
        f"{name}.il": to_rtlil(design, name),
        f"{name}_tb.v": testbench(design, name),
        f"{name}.core": render("fusesoc.core", name=name, machine=design.machine),
        f"{name}.md": datasheet(design, name, headline(design.machine, epsilon=epsilon, max_count=max_count)),
    }
    if design.machine.bits <= c_header.MAX_BITS:
        files[f"{name}.h"] = c_header.c_header(design, name)
    paths = {Path(folder) / file: content for file, content in files.items()}
    write_files(paths)
    return list(paths)
