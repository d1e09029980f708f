"""Writes files whole or not at all, and never over a command's input or over a file that is not ours.

A file that the user named may be replaced. Any other, such as those that `emit` puts into a folder, is replaced only
if it still is as we wrote it. For that, its digest goes into a record beside it, which travels with the folder.
"""

import hashlib
import os
import secrets
import shutil
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from fsm.base.errors import SmallregError, explained

Content = str | bytes | Iterable[str]
RECORD = ".smallreg-written"


@dataclass
class _Command:
    """The files that a running command was told to write, and those that it has read."""

    # By their identity.
    outputs: Mapping[Hashable, Path]
    inputs: set[Path] = field(default_factory=set)


_running: list[_Command] = []


def _identity(path: Path) -> Hashable:
    """Equal for one file, also through links and where case is ignored. A device or a pipe has nothing to lose."""
    with suppress(OSError):
        status = path.stat()
        return (status.st_dev, status.st_ino) if path.is_file() else object()
    return os.path.realpath(path)


def _refuse_inputs(outputs: Mapping[Hashable, Path], inputs: Iterable[Path]) -> None:
    for output in filter(None, map(outputs.get, map(_identity, inputs))):
        raise SmallregError(f"{output} is an input of this command, and would be replaced; write to another")


@contextmanager
def guarding_inputs(outputs: Collection[Path]) -> Iterator[set[Path]]:
    """While a command runs, nothing that it reads is written. Its named `outputs` are refused before the work.

    Gives the set to which its inputs are added.
    """
    distinct: dict[Hashable, Path] = {}
    for output in outputs:
        if (identity := _identity(output)) in distinct:
            raise SmallregError(f"{output} is named for two outputs; give each its own file")
        distinct[identity] = output
    _running.append(_Command(distinct))
    try:
        yield _running[-1].inputs
    finally:
        _running.pop()


def note_input(path: str | os.PathLike[str]) -> None:
    for command in _running:
        if Path(path) not in command.inputs and os.path.isfile(path):  # noqa: PTH113 (it never raises)
            _refuse_inputs(command.outputs, [Path(path)])
            command.inputs.add(Path(path))


def _digest(path: Path) -> str:
    """Without carriage returns, which git and editors add."""
    digest = hashlib.sha256()
    with path.open("rb") as stream:
        while block := stream.read(2**20):
            digest.update(block.replace(b"\r", b""))
    return digest.hexdigest()


def _entry(name: str, digest: str) -> bytes:
    return os.fsencode(f"{digest}  {name}")


def _recorded(folder: Path) -> list[bytes]:
    record = folder / RECORD
    return record.read_bytes().splitlines() if record.is_file() else []


def is_ours(path: Path) -> bool:
    """Whether we wrote this file, and nobody has changed it since."""
    with explained("read", path):
        return path.is_file() and _entry(path.name, _digest(path)) in _recorded(path.parent)


def refuse_foreign(paths: Iterable[Path]) -> None:
    if foreign := [str(path) for path in paths if path.is_file() and not is_ours(path)]:
        raise SmallregError(
            f"this would replace what smallreg did not generate here, or what was changed since: {', '.join(foreign)}; "
            "move that away, or write elsewhere"
        )


def _record(path: Path, digest: str) -> None:
    """Only ever appends, so that commands may write into one folder at once."""
    if (entry := _entry(path.name, digest)) not in _recorded(path.parent):
        with (path.parent / RECORD).open("ab") as record:
            record.write(entry + b"\n")


def _write(stream: IO[bytes], content: Content) -> None:
    if isinstance(content, bytes):
        stream.write(content)
    else:
        pieces = [content] if isinstance(content, str) else content
        stream.writelines(piece.encode("utf-8", "backslashreplace") for piece in pieces)


@contextmanager
def _drafted(files: Mapping[Path, Content]) -> Iterator[dict[Path, Path]]:
    """Path -> a hidden file beside it with its content. After an error, no draft and no new folder is left."""
    drafts: dict[Path, Path] = {}
    made: list[Path] = []
    try:
        for path, content in files.items():
            with explained("write", path):
                target = path.resolve()
                made += reversed([folder for folder in target.parents if not folder.exists()])
                target.parent.mkdir(parents=True, exist_ok=True)
                drafts[path] = target.with_name(f".{secrets.token_hex(6)}.draft")
                with drafts[path].open("xb") as stream:
                    if target.exists():
                        shutil.copymode(target, drafts[path])
                    _write(stream, content)
                    stream.flush()
                    os.fsync(stream.fileno())
        yield drafts
    except BaseException:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
        for folder in reversed(made):
            with suppress(OSError):
                folder.rmdir()
        raise


def write_files(files: Mapping[Path, Content], named: Collection[Path] = ()) -> None:
    """Write all the files or none. Those that the user has not `named` replace only what we wrote."""
    for command in _running:
        _refuse_inputs({_identity(path): path for path in files}, command.inputs)
    streams = []
    for path in files:
        with explained("write", path):
            if path.is_dir():
                raise SmallregError(f"cannot write {path}: it is a folder")
            # A device or a pipe must be written to, never replaced.
            if path.exists() and not path.is_file():
                streams.append(path)
    with _drafted({path: content for path, content in files.items() if path not in streams}) as drafts:
        digests = {path: _digest(draft) for path, draft in drafts.items() if path not in named}
        refuse_foreign(path for path, digest in digests.items() if path.is_file() and _digest(path) != digest)
        for path in streams:
            with explained("write", path), path.open("wb") as stream:
                _write(stream, files[path])
        for path, digest in digests.items():
            with explained("write", path.parent / RECORD):
                _record(path, digest)
        for path, draft in drafts.items():
            with explained("write", path):
                draft.replace(path.resolve())


def write_file(path: str | os.PathLike[str], content: Content) -> None:
    """Write the one file that the user named."""
    write_files({Path(path): content}, named=[Path(path)])
