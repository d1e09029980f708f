"""Reads a user's files and file lists with the front end for their language."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from fsm.base.errors import SmallregError, SmallregWarning, quoted
from fsm.base.files import PathLike
from hdl.frontend.from_verilog import from_verilog
from hdl.frontend.schematic import Request, Schematic
from hdl.frontend.source.file_lists import Project, gathered
from hdl.frontend.source.verilog import VerilogSource
from hdl.frontend.vhdl.source import VhdlSource, is_vhdl


@contextmanager
def _naming_the_missing(project: Project) -> Iterator[None]:
    """A file that is missing does no harm to a design that can do without it. It may be why another cannot be read."""
    missing = "; ".join(f"{each.place}: cannot find {quoted(each.name, 200)}" for each in project.missing[:4])
    try:
        yield
    except SmallregError as error:
        if not missing:
            raise
        raise SmallregError(f"{missing}; and then: {error}") from None
    if missing:
        warnings.warn(f"{missing}; the design is read without", SmallregWarning, stacklevel=2)


def _ask_about_top(project: Project, source: VerilogSource | VhdlSource) -> None:
    """For a top that nobody named. A missing file whose name the others never use may hold the true one."""
    design = "\n".join(source.files.values())
    unused = (each for each in project.missing if not re.search(rf"\b{re.escape(Path(each.name).stem)}\b", design))
    if any(unused) and re.search(r"\b(parameter|generic)\b", design, re.IGNORECASE):
        raise SmallregError(
            f"the top could be in a missing file, and set the parameters of {quoted(source.top)}; "
            f"if it is not, give --top {source.top}"
        )


def from_files(
    paths: Sequence[PathLike],
    request: Request,
    *,
    lists: Sequence[PathLike] = (),
    top: str | None = None,
    include: Sequence[PathLike] = (),
    define: Mapping[str, object] | None = None,
    parameters: Mapping[str, object] | None = None,
) -> Schematic:
    """The arguments win over what the `lists` say."""
    project = gathered(paths, lists)
    top, macros = top or project.top, {**project.define, **(define or {})}
    values = {**project.parameters, **(parameters or {})}
    request = replace(request, as_synthesized="SYNTHESIS" in macros)
    with _naming_the_missing(project):
        if any(map(is_vhdl, project.files)):
            from hdl.frontend.from_vhdl import from_vhdl

            if set(define or ()) - {"SYNTHESIS"}:
                raise SmallregError("VHDL has no macros to define; set a generic with --parameter")
            folders = [*include, *project.folders]
            vhdl = VhdlSource(
                project.files, top=top, include=folders, generics=values, as_synthesized=request.as_synthesized
            )
            if not top:
                _ask_about_top(project, vhdl)
            return from_vhdl(vhdl, request)
        source = VerilogSource(
            project.files, top=top, include=include, define=macros, parameters=values, project=project
        )
        for open_ones in filter(None, map(source.open_macros, project.missing)):
            raise SmallregError(
                f"the design tests the macro {quoted(open_ones[0])}, which a missing file could define; "
                "give it with --define, or take the missing file out of the list"
            )
        if not top:
            _ask_about_top(project, source)
        return from_verilog(source, request)
