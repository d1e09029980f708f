"""`check` as a user waits for it: short trials, every phase of a generator, and the whole command beside the peers."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import hdl
from benchmarks import subjects
from benchmarks.measuring import Row, process, warm_process
from benchmarks.peers import Cxxrtl, Peer, build_folder, script, verilators
from benchmarks.subjects import HEAT

TRIALS, EVENTS = 4096, 100_000
SHORT_TRIALS, SHORT_EVENTS = 2**24, 40
_NETS = ["--state", "level", "--random", "lfsr", "--drive", "touch"]
_XORSHIFT_HEAT = """module heat(input clk, rst, touch, output reg [3:0] level);
  reg [31:0] lfsr;
  wire [31:0] once = lfsr ^ lfsr << 13, twice = once ^ once >> 17;
  always @(posedge clk) lfsr <= rst ? 32'h9e3779b9 : twice ^ twice << 5;
  always @(posedge clk) level <= rst ? 0 : level + (touch && level != 15 && (lfsr & ~(~32'd0 << level)) == 0);
endmodule
"""


def _rate(work: Callable[[], object], cycles: int) -> float:
    """Millions of cycles for each second of processor time, in the best of three runs."""
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return cycles / min(times) / 1e6


def _short_rows() -> Iterator[Row]:
    """Both kinds of run have the same number of cycles."""
    cycles = SHORT_TRIALS * SHORT_EVENTS
    checks = [
        partial(
            hdl.check,
            HEAT,
            state="level",
            random="lfsr",
            drive="touch",
            events=cycles // trials,
            trials=trials,
            threads=1,
        )
        for trials in (SHORT_TRIALS, TRIALS)
    ]
    for what, works, aim in (
        (f"`check` of `heat.v`, {SHORT_EVENTS} events a trial", checks, 0.25),
        ("its trials alone, once they are compiled", [check().trials.run for check in checks], None),
    ):
        short, long = (_rate(work, cycles) for work in works)
        yield Row(
            what, short / long, "×", aim, ours=f"{short:,.0f} M cycles/s", peer=f"long trials, {long:,.0f} M cycles/s"
        )


def _exact_rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "heat.v")).write_text(_XORSHIFT_HEAT)
        elapsed, peak = process("check", file, *_NETS, "--events", SHORT_EVENTS, "--exact")
    yield Row(
        "`check --exact` of a 32-bit generator", elapsed, " s", at_most=120, ours=f"2³² trials of {SHORT_EVENTS} events"
    )
    yield Row("its peak memory", peak, " MB", at_most=1000)


def _command_row() -> Row:
    """A peer has one core, and its time leaves out Verilator's own library."""
    subject, ours = subjects.heat(), hdl.check(HEAT, state="level", random="lfsr", drive="touch", events=EVENTS).codes
    with build_folder() as cache:
        compilers = verilators(cache)
        for compiler in compilers:
            compiler.build_library()
        peers: list[Peer] = [*compilers, Cxxrtl()]
        programs, few = [peer.built(subject, "", cache) for peer in peers], script(subject, TRIALS // 64, EVENTS)
        fastest = min(programs, key=lambda program: program.building_seconds + 64 * program.run(few)[0])
        running, codes = fastest.run(script(subject, TRIALS, EVENTS))
        building = fastest.building_seconds
    if codes != ours.tolist():
        raise RuntimeError(f"{fastest.name} and `check` disagree on heat.v")
    elapsed, _ = warm_process("check", HEAT, *_NETS, "--events", EVENTS)
    what = f"the whole command on `heat.v`, {TRIALS:,} trials of {EVENTS:,} events"
    beside = f"{fastest.name}, {building:.1f} s to build and {running:.1f} s to run"
    return Row(what, (building + running) / elapsed, "×", 4, ours=f"{elapsed:.2f} s", peer=beside)


def rows() -> Iterator[Row]:
    yield from _short_rows()
    yield from _exact_rows()
    yield _command_row()
    yield Row(
        f"the same with {SHORT_EVENTS} events", warm_process("check", HEAT, *_NETS, "--events", SHORT_EVENTS)[0], " s"
    )
