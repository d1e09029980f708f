"""Runs outside programs, and turns their absence or failure into one clear line."""

import importlib.util
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from fsm.base.errors import SmallregError
from fsm.base.files import write_files
from fsm.base.text import one_line

_SYNTH_EXTRA = 'or add the synth extra with pip install ".[synth]" in the smallreg folder'
_WHERE = {
    "iverilog": "install Icarus Verilog (Debian: apt install iverilog)",
    "vvp": "install Icarus Verilog (Debian: apt install iverilog)",
    "verilator": "install Verilator and a C++ compiler (Debian: apt install verilator g++ make)",
}


class ToolFailure(SmallregError):
    """An outside program ended with an error. `output` is all that it printed."""

    output = ""


def packaged_command(tool: str) -> list[str] | None:
    """The WebAssembly build of `tool`, if the `synth` extra has installed one."""
    package = f"yowasp_{tool.replace('-', '_')}"
    if tool in _WHERE or not importlib.util.find_spec(package):
        return None
    run = f"{package}.run_{tool.replace('-', '_')}(sys.argv[1:])"
    return [sys.executable, "-P", "-c", f"import sys, {package}; sys.exit({run})"]


def command_for(tool: str) -> list[str]:
    """A native program on PATH, or else its WebAssembly build from the `synth` extra."""
    if native := shutil.which(tool):
        return [native]
    if packaged := packaged_command(tool):
        return packaged
    raise SmallregError(f"{tool} was not found; {_WHERE.get(tool, f'put it on PATH, {_SYNTH_EXTRA}')}")


@contextmanager
def workshop(files: Mapping[str, str]) -> Iterator[Path]:
    """A temporary folder that holds `files`."""
    with tempfile.TemporaryDirectory(prefix="smallreg-") as name:
        write_files({Path(name) / file: text for file, text in files.items()})
        yield Path(name)


def run(name: str, command: Sequence[str], folder: Path, feed: str = "", env: Mapping[str, str] | None = None) -> str:
    """What `command` prints. `name` stands for it in errors."""
    done = subprocess.run(
        command,
        cwd=folder,
        input=feed,
        env=env,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        check=False,
    )
    if done.returncode == 0:
        return done.stdout
    lines = (done.stdout + done.stderr).strip().splitlines() or [f"exit status {done.returncode}"]
    # A tool written in Python ends with its error, and other tools begin with theirs.
    is_traceback = any(line.startswith("Traceback") for line in lines)
    cause = next((line for line in lines if "error" in line.lower() and not is_traceback), lines[-1])
    failure = ToolFailure(f"{name} failed: {one_line(cause.strip(), 300)}")
    failure.output = "\n".join(lines)
    raise failure


def run_tool(tool: str, arguments: Sequence[str], folder: Path) -> str:
    return run(tool, [*command_for(tool), *arguments], folder)
