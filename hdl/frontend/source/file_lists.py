"""File lists as simulators take them: files, `+incdir+`, `+define+`, libraries, nested lists and `${VARIABLE}`."""

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fsm.base.errors import SmallregError, SmallregWarning, located, quoted
from fsm.base.files import PathLike, read_text

_WORD = re.compile(r'/\*.*?\*/|(?://|#)[^\n]*|((?:"[^"\n]*"|\S)+)', re.DOTALL)
_VARIABLE = re.compile(r"\$(?:\{(\w+)\}|\((\w+)\)|(\w+))")
_TOP = ("-top", "--top", "--top-module", "-s")
_WITH_A_VALUE = ("-f", "-F", "-file", "-v", "-y", "-I", "-D", "-incdir", "-define", *_TOP)
# Options for simulators that take a value, which is then no file.
_UNUSED_WITH_A_VALUE = ("-timescale", "--timescale", "-L", "-l", "-o", "-work", "-CFLAGS", "-LDFLAGS", "--Mdir")
_NO_HDL = (".c", ".cc", ".cpp", ".h", ".o", ".a", ".so", ".vlt", ".sdc", ".xdc", ".tcl", ".core")


@dataclass
class Project:
    """The `libraries` are files and folders in which to look for the modules that the `files` lack."""

    files: list[Path] = field(default_factory=list)
    include: list[Path] = field(default_factory=list)
    define: dict[str, str] = field(default_factory=dict)
    libraries: list[Path] = field(default_factory=list)
    top: str | None = None
    # The lists themselves, and what they hold that takes no part.
    lists: list[Path] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)


def _expanded(word: str) -> str:
    def value(variable: re.Match[str]) -> str:
        name = variable[variable.lastindex or 0]
        if name not in os.environ:
            raise SmallregError(f"the environment variable {quoted(name)} is not set")
        return os.environ[name]

    return _VARIABLE.sub(value, word)


def _words(text: str) -> Iterator[tuple[int, str]]:
    """Each word outside the comments, with its line."""
    line, position = 1, 0
    for found in _WORD.finditer(text):
        line, position = line + text.count("\n", position, found.start()), found.start()
        if found[1] and found[1] != "\\":
            yield line, found[1]


class _ListReader:
    """Reads the list at `path` into `project`. `within` has the lists that led to it."""

    def __init__(self, project: Project, path: Path, is_local: bool, within: tuple[Path, ...] = ()) -> None:
        if path.resolve() in within:
            raise SmallregError(f"the list {path} names itself")
        self.project, self.path, self.within = project, path, (*within, path.resolve())
        # After -F, paths start at the list. After -f they start where the tool runs, which is often the same place.
        self.folders = (path.parent, Path()) if is_local else (Path(), path.parent)

    def read(self) -> None:
        self.project.lists.append(self.path)
        words = _words(read_text(self.path))
        for line, word in words:
            with located(f"{self.path}:{line}"):
                if word in _WITH_A_VALUE or word in _UNUSED_WITH_A_VALUE:
                    _, value = next(words, (line, ""))
                    if not value:
                        raise SmallregError(f"{word} needs a value")
                    self._option(word, value)
                elif word.startswith(("+incdir+", "+define+")):
                    for value in filter(None, re.findall(r'(?:"[^"]*"|[^+])+', word)[1:]):
                        self._option("-I" if word.startswith("+incdir+") else "-D", value)
                elif word.startswith(("-I", "-D")):
                    self._option(word[:2], word[2:])
                elif word.startswith(("-", "+")) or word.strip('"').lower().endswith(_NO_HDL):
                    self.project.unused += [] if word.startswith("+libext+") else [word]
                else:
                    self._option("-f" if word.strip('"').lower().endswith(".f") else "", word)

    def _found(self, word: str) -> Path:
        name = _expanded(word).replace('"', "")
        for spelling in (name, name.replace("\\", "/")):
            for folder in self.folders:
                if os.path.exists(folder / spelling):  # noqa: PTH110  # it takes any text without raising
                    return folder / spelling
        raise SmallregError(f"cannot find {quoted(name, 200)}, neither from here nor from the folder of the list")

    def _option(self, option: str, value: str) -> None:
        project = self.project
        if option in ("-f", "-F", "-file"):
            _ListReader(project, self._found(value), option == "-F", self.within).read()
        elif option in ("-I", "-incdir"):
            project.include.append(self._found(value))
        elif option in ("-D", "-define"):
            name, equals, text = _expanded(value).replace('\\"', '"').partition("=")
            project.define[name] = text if equals else "1"
        elif option in ("-v", "-y"):
            project.libraries.append(self._found(value))
        elif option in _TOP:
            project.top = value
        elif option:
            project.unused.append(option)
        else:
            project.files.append(self._found(value))


def gathered(paths: Sequence[PathLike], lists: Sequence[PathLike] = ()) -> Project:
    """All that the `lists` name, and then the `paths`. A path that ends in `.f` is a list too."""
    project = Project()
    for path, is_list in [*((Path(each), True) for each in lists), *((Path(each), False) for each in paths)]:
        if is_list or path.suffix.lower() == ".f":
            _ListReader(project, path, is_local=False).read()
        else:
            project.files.append(path)
    return project


def warn_of_unused(project: Project) -> None:
    if unused := list(dict.fromkeys(project.unused)):
        shown = ", ".join(map(quoted, unused[:8])) + (" and more" if unused[8:] else "")
        warnings.warn(f"these entries of the file list take no part: {shown}", SmallregWarning, stacklevel=2)
