"""Formats that we know and do not read: how each is recognised, and how to convert it."""

import re
from pathlib import Path
from typing import NamedTuple

from fsm.base.errors import SmallregError
from fsm.base.files import first_bytes


class _Format(NamedTuple):
    called: str
    advice: str
    suffixes: str
    # Matches at the start of the unpacked file.
    mark: bytes | None = None


_EXPORT = "convert it with 'prism FILE -exportmodel model.pexp'"
_BESIDE = "give the .tra file that it belongs to"
_FORMATS = (
    _Format(
        "a UMB file",
        "convert it with 'prism -importmodel FILE -exportmodel model.pexp'",
        ".umb",
        rb"(?:\./)?index\.json\0",
    ),
    _Format(
        "a drawing in Graphviz's DOT",
        "give the file that it was drawn from, or convert it with networkx's read_dot and write_graphml",
        ".dot .gv",
        rb"\s*(?://.*\n\s*)*(?:strict\s+)?(?:di)?graph\b[^{\[,;]*\{",
    ),
    _Format(
        "a PRISM program",
        f"{_EXPORT} or 'storm --prism FILE --exportbuild model.drn'",
        ".pm .prism .nm .sm",
        rb"(?s).*?\bmodule\s+\w+\s+(?://[^\n]*\n\s*)*(?:\w+\s*:|\[)",
    ),
    _Format(
        "a JANI model",
        "convert it with 'storm --jani FILE --exportbuild model.drn'",
        ".jani",
        rb'(?s)\s*\{.*"jani-version"',
    ),
    _Format("Verilog", "make its machine file with 'smallreg extract'", ".v .sv"),
    _Format("a file of labels, which is not read by itself", _BESIDE, ".lab"),
    _Format("a file of states or rewards, which is not read by itself", _BESIDE, ".sta .srew .trew .rew"),
    _Format(
        "a spreadsheet's workbook",
        "save the sheet as CSV",
        ".xlsx .xlsm .xls .ods .numbers",
        rb"(?s)\xd0\xcf\x11\xe0|PK\x03\x04.*(?:\[Content_Types\]\.xml|xl/|opendocument\.spreadsheet)",
    ),
    _Format("a MATLAB file", "save the matrix with writematrix, as CSV", ".mat", rb"MATLAB \d"),
    _Format("a file of R's", "save the matrix with write.csv", ".rds .rdata .rda", rb"RD[AX]\d\n"),
    _Format("an HDF5 file", "save the matrix with numpy.save", ".h5 .hdf5", rb"\x89HDF"),
    _Format(
        "a Parquet or Arrow table",
        "read it with pandas, and use to_csv or fsm.from_matrix",
        ".parquet .feather .arrow",
        rb"PAR1\x15|ARROW1",
    ),
    _Format("a pickle, which could run code", "save the matrix with numpy.save", ".pkl .pickle", rb"\x80[\x02-\x05]"),
    _Format("a graph in GML or GEXF", "read it with networkx, and use write_graphml", ".gml .gexf"),
    _Format(
        "packed with zip, bzip2 or Zstandard",
        "unpack it, or pack it with gzip or xz",
        ".zip .bz2 .zst",
        rb"BZh\d1AY|\x28\xb5\x2f\xfd",
    ),
)


def refusal(path: Path, suffix: str) -> SmallregError | None:
    """The error for a file that could not be read, if its `suffix` or else its content is of a format that we know."""
    head = first_bytes(path)
    by_suffix = (each for each in _FORMATS if suffix in each.suffixes.split())
    by_content = (each for each in _FORMATS if each.mark and re.match(each.mark, head))
    known = next(by_suffix, None) or next(by_content, None)
    return SmallregError(f"{path}: this is {known.called}; {known.advice}") if known else None
