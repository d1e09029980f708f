"""Reads a user's circuit with the front end for its language."""

import os
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

from fsm.base.errors import SmallregError, quoted
from fsm.base.files import PathLike
from fsm.base.garbage import no_cycle_collection
from hdl.extraction.levels import Names, level, listed, settings
from hdl.frontend.from_verilog import from_verilog
from hdl.frontend.schematic import Request, Schematic
from hdl.frontend.source.file_lists import gathered, warn_of_unused
from hdl.frontend.source.verilog import VerilogSource
from hdl.frontend.vhdl.source import VhdlSource, is_vhdl

if TYPE_CHECKING:
    from amaranth.lib.wiring import Component

Circuit: TypeAlias = "PathLike | Sequence[PathLike] | Component"


def _is_component(circuit: object) -> bool:
    """Amaranth is slow to import, and whoever has a component has imported it."""
    wiring = sys.modules.get("amaranth.lib.wiring")
    return wiring is not None and isinstance(circuit, wiring.Component)


def _paths(given: object, expected: str = "expected a path or a list of paths") -> list[PathLike]:
    paths = [given] if isinstance(given, str | os.PathLike) else given
    if not isinstance(paths, Sequence) or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise SmallregError(f"{expected}, not {quoted(given)}")
    return list(paths)


@no_cycle_collection()
def read_schematic(
    circuit: Circuit,
    nets: Sequence[str] | None,
    *,
    clock: str | None = None,
    tie: Names | Mapping[str, int] = (),
    power_up: str | None = None,
    file_list: PathLike | Sequence[PathLike] = (),
    top: str | None = None,
    include: PathLike | Sequence[PathLike] = (),
    define: Mapping[str, object] | None = None,
    parameters: Mapping[str, object] | None = None,
) -> Schematic:
    """What bears on the expressions `nets`, or else every register. The other arguments are those of `extract`."""
    if power_up not in (None, "zero"):
        raise SmallregError(f"power_up must be 'zero' or be left out, not {quoted(power_up)}")
    levels = tie if isinstance(tie, Mapping) else settings(listed(tie), "a tie as PORT=VALUE")
    ties = {port: level(value, port, may_be_negative=True) for port, value in levels.items()}
    request = Request(nets or (), ties, clock, starts_at_zero=power_up == "zero", wants_all_registers=nets is None)
    if _is_component(circuit):
        from hdl.frontend.from_component import from_component

        given = {"top": top, "include": include, "define": define, "parameters": parameters, "file_list": file_list}
        if unused := [option for option, value in given.items() if value]:
            raise SmallregError(f"`{unused[0]}` is for Verilog files, and takes no part in an Amaranth component")
        return from_component(circuit, request)
    project = gathered(_paths(circuit, "a circuit is Verilog files or an Amaranth component"), _paths(file_list))
    has_vhdl = any(map(is_vhdl, project.files))
    if has_vhdl:
        project.unused += [*(f"+define+{name}" for name in project.define), *map(str, project.libraries)]
    warn_of_unused(project)
    if has_vhdl:
        from hdl.frontend.from_vhdl import from_vhdl

        if define:
            raise SmallregError("VHDL has no macros to define; set a generic with --parameter")
        folders = [*_paths(include), *project.include]
        return from_vhdl(
            VhdlSource(project.files, top=top or project.top, include=folders, generics=parameters), request
        )
    source = VerilogSource(
        project.files,
        top=top or project.top,
        include=[*_paths(include), *project.include],
        define={**project.define, **(define or {})},
        parameters=parameters,
        libraries=project.libraries,
    )
    return from_verilog(source, request)
