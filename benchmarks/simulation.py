"""The native engine against the fastest other simulator, on the same designs and with equal results.

Rates are in processor time of one thread. All that a row compares runs in turns, and the median turn of each counts.
"""

import os
import platform
import re
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np

import fsm
import hdl
from benchmarks import subjects
from benchmarks.measuring import Row, process, seconds
from benchmarks.peers import Built, Cxxrtl, Peer, Verilator, build_folder, script, verilators
from benchmarks.subjects import Subject
from hdl.sim.engines import thread_count
from hdl.sim.native import engine
from hdl.sim.native.program import Tuning
from hdl.sim.native.vectors import VARIABLE, available_units, host_cpu
from hdl.sim.stimulus import Job

MORRIS, FLOATING = "morris1978", "floating:mantissa=4,bits=8"
EVENTS, TRIALS, TURNS = 100_000, 8192, 5
SHORT_EVENTS, SHORT_TRIALS = 40, 2**24
# A circuit's trials in lanes, and those among them that the peers repeat.
CIRCUIT_TRIALS, CHECKED_TRIALS = 1024, 3
# Cells times cycles in one trial of a circuit, so that all take about as long.
CIRCUIT_WORK, SINGLE_WORK, FEWEST_CYCLES = 3_000_000, 200_000_000, 10_000
UNIT_NAMES = {"avx512": "AVX-512", "avx2": "AVX2", "sse2": "SSE2", "neon": "NEON"}
LEAST_RATIO = {"avx512": 100, "avx2": 50}

# It does some work, and gives the cycles per second.
Runner = Callable[[], float]


def _rate(cycles: float) -> str:
    millions = cycles / 1e6
    return f"{millions:,.0f} M cycles/s" if millions >= 10 else f"{millions:.2g} M cycles/s"


def _processor() -> str:
    name = platform.processor()
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            name = found[1]
    return f"{name} ({host_cpu()})"


@contextmanager
def _held_to(unit: str) -> Iterator[None]:
    before = os.environ.get(VARIABLE, "")
    os.environ[VARIABLE] = unit
    try:
        yield
    finally:
        os.environ[VARIABLE] = before


def _timed(work: Callable[[], object], cycles: int, unit: str = "") -> float:
    with _held_to(unit):
        start = time.process_time()
        work()
        return cycles / (time.process_time() - start)


def _medians(runners: Mapping[str, Runner]) -> dict[str, float]:
    """The first turn compiles, and does not count."""
    _, *turns = ({name: runner() for name, runner in runners.items()} for _ in range(TURNS + 1))
    return {name: median(turn[name] for turn in turns) for name in runners}


def _job(subject: Subject, trials: int, cycles: int) -> Job:
    return Job(subject.phases(range(trials), cycles), [subject.watch], trials)


def _ours(subject: Subject, trials: int, cycles: int, unit: str = "", skipping: bool | None = None) -> Runner:
    job = _job(subject, trials, cycles)
    work = partial(engine.clock, subject.design, job, Tuning(skipping=skipping))
    return partial(_timed, work, trials * sum(phase.cycles for phase in job.phases), unit)


def _simulate(counter: hdl.Counter, unit: str, events: object = EVENTS, trials: int = TRIALS) -> Runner:
    work = partial(hdl.simulate, counter, events=events, trials=trials, threads=1)
    return partial(_timed, work, trials * EVENTS, unit)


@dataclass(frozen=True)
class Race:
    subject: Subject
    programs: list[Built]

    def peers(self, trials: int, cycles: int, *ours: np.ndarray) -> dict[str, Runner]:
        """Each of their runs must give the first trials of each of `ours`."""
        steps = script(self.subject, trials, cycles)
        total = trials * sum(phase.cycles for phase in self.subject.phases(range(1), cycles))

        def run(program: Built) -> float:
            spent, samples = program.run(steps)
            if not ours or any(samples != each[:trials].ravel().tolist() for each in ours):
                raise RuntimeError(f"{program.name} and the native engine disagree on {self.subject.name}")
            return total / spent

        return {program.name: partial(run, program) for program in self.programs}

    def results(self, trials: int, cycles: int, unit: str = "") -> np.ndarray:
        with _held_to(unit):
            return engine.clock(self.subject.design, _job(self.subject, trials, cycles))[self.subject.watch]

    def fastest(self, rates: Mapping[str, float], kind: str = "") -> tuple[float, str]:
        name = max((each.name for each in self.programs if each.name.startswith(kind)), key=rates.__getitem__)
        return rates[name], f"{name}, {_rate(rates[name])}"


def _ratio(what: str, ours: float, peer: tuple[float, str], at_least: float | None = None) -> Row:
    return Row(what, ours / peer[0], "×", at_least, ours=_rate(ours), peer=peer[1])


def _races(all_subjects: list[Subject], cache: Path) -> dict[str, Race]:
    compilers = verilators(cache)
    peers: list[Peer] = [*compilers, Cxxrtl()]
    with ThreadPoolExecutor(thread_count(None)) as pool:
        list(pool.map(Verilator.build_library, compilers))
        # The largest come last, and take the longest.
        builds = {
            subject.name: [pool.submit(peer.built, subject, form, cache) for peer in peers for form in subject.forms]
            for subject in reversed(all_subjects)
        }
        return {each.name: Race(each, [build.result() for build in builds[each.name]]) for each in all_subjects}


def _counter_rows(morris: Race, floating: Race, units: list[str]) -> Iterator[Row]:
    counters = {spec: hdl.Counter(fsm.load(spec)) for spec in (MORRIS, FLOATING)}
    runners = {f"{spec} {unit}": _simulate(counters[spec], unit) for unit in units for spec in counters}
    # Most trials are saturated by the end, so equal results there would say too little.
    for race in (morris, floating):
        for check in race.peers(20, EVENTS // 4, *(race.results(2048, EVENTS // 4, unit) for unit in units)).values():
            check()
    runners |= morris.peers(20, EVENTS, hdl.simulate(counters[MORRIS], events=EVENTS, trials=TRIALS).codes)
    rates = _medians(runners | {"single": _ours(morris.subject, 1, 100 * EVENTS)})
    peer, verilator = morris.fastest(rates), morris.fastest(rates, "Verilator")
    for unit in units:
        ours, other, aim = rates[f"{MORRIS} {unit}"], rates[f"{FLOATING} {unit}"], LEAST_RATIO.get(unit)
        yield _ratio(f"`{MORRIS}`, many trials, {UNIT_NAMES[unit]}", ours, peer)
        yield _ratio("the same beside Verilator", ours, verilator, aim)
        yield _ratio("the same beside `floating`", ours, (other, _rate(other)), 0.8 if aim else None)
    yield _ratio(f"`{MORRIS}`, a single trial", rates["single"], peer)

    one, two = (
        seconds(partial(hdl.simulate, counters[MORRIS], events=EVENTS, trials=TRIALS, threads=threads), TURNS)
        for threads in (1, 2)
    )
    yield Row("many trials on two cores", one / two, "×", 1.7, ours=_rate(EVENTS * TRIALS / two), peer="one core")

    fresh = subjects.counter(MORRIS)
    first = partial(engine.clock, fresh.design, _job(fresh, TRIALS, EVENTS))
    compiling = seconds(first, 1) - seconds(first)
    building = min(morris.programs, key=lambda each: each.building_seconds)
    beside = f"{building.name}, {building.building_seconds:.1f} s"
    yield Row("compiling it", building.building_seconds / compiling, "×", ours=f"{compiling:.2f} s", peer=beside)

    runners = floating.peers(20, EVENTS, floating.results(20, EVENTS))
    rates = _medians(runners | {"ours": _simulate(counters[FLOATING], "")})
    yield _ratio(f"`{FLOATING}`, many trials", rates["ours"], floating.fastest(rates))


def _lean_rows(race: Race, units: list[str]) -> Iterator[Row]:
    counter = hdl.Counter(fsm.load(MORRIS), lean=True)
    runners = race.peers(20, EVENTS // 4, *(race.results(2048, EVENTS // 4, unit) for unit in units))
    rates = _medians(runners | {unit: _simulate(counter, unit) for unit in units})
    for unit in units:
        yield _ratio(f"lean `{MORRIS}`, many trials, {UNIT_NAMES[unit]}", rates[unit], race.fastest(rates))


def _short_row(lean: bool) -> Row:
    """The verdict is part of the work."""
    counter = hdl.Counter(fsm.load(MORRIS), lean=lean)

    def judged(events: int, trials: int) -> Runner:
        return partial(
            _timed, lambda: hdl.simulate(counter, events=events, trials=trials, threads=1).agrees, events * trials
        )

    rates = _medians({"short": judged(SHORT_EVENTS, SHORT_TRIALS), "long": judged(EVENTS, TRIALS)})
    what = f"`simulate` of {'lean ' * lean}`{MORRIS}`, {SHORT_EVENTS} events a trial"
    return _ratio(what, rates["short"], (rates["long"], f"long trials, {_rate(rates['long'])}"), None if lean else 0.25)


def _mix_row() -> Row:
    counter, mix = hdl.Counter(fsm.redis_lfu()), fsm.workload(EVENTS, mix="inc=999,decay=1")
    rates = _medians({"mix": _simulate(counter, "", mix, 2048), "plain": _simulate(counter, "", EVENTS, 2048)})
    beside = rates["plain"], f"`inc` alone, {_rate(rates['plain'])}"
    return _ratio("`redis_lfu`, a mix that each trial draws", rates["mix"], beside)


def _bank_row(race: Race) -> Row:
    events = 10 * EVENTS
    rates = _medians(race.peers(1, events, race.results(1, events)) | {"ours": _ours(race.subject, 1, events)})
    return _ratio(f"bank of 26³ `{MORRIS}`, a single trial", rates["ours"], race.fastest(rates), 2)


def _circuit_rows(races: list[Race], units: list[str]) -> Iterator[Row]:
    many: dict[str, list[float]] = {unit: [] for unit in units}
    single, slowing = dict[str, float](), dict[str, float]()
    for race in races:
        subject, netlist = race.subject, engine.netlist_of(race.subject.design)
        cells = len(netlist.cone(netlist.roots()))
        cycles = max(CIRCUIT_WORK // cells, FEWEST_CYCLES)
        results = [race.results(CIRCUIT_TRIALS, cycles, unit) for unit in units]
        for check in race.peers(CHECKED_TRIALS, cycles, *results).values():
            check()
        alone = SINGLE_WORK // cells
        runners = race.peers(1, alone, race.results(1, alone))
        runners |= {unit: _ours(subject, CIRCUIT_TRIALS, cycles, unit) for unit in units}
        runners["single"] = _ours(subject, 1, alone)
        runners["many, plain"] = _ours(subject, CIRCUIT_TRIALS, cycles, skipping=False)
        runners["single, plain"] = _ours(subject, 1, alone, skipping=False)
        rates = _medians(runners)
        peer = race.fastest(rates)
        for unit in units:
            many[unit].append(rates[unit] / peer[0])
        single[subject.name] = rates["single"] / peer[0]
        slowing[f"`{subject.name}`, many trials"] = rates["many, plain"] / rates[units[0]]
        slowing[f"`{subject.name}`, a single trial"] = rates["single, plain"] / rates["single"]
        yield _ratio(f"`{subject.name}.v`, {cells:,} cells, many trials", rates[units[0]], peer)
        yield _ratio("the same, a single trial", rates["single"], peer, 1)
    for unit in units:
        what = f"geometric mean of the {len(races)} circuits, many trials, {UNIT_NAMES[unit]}"
        yield Row(what, geometric_mean(many[unit]), "×", 20 if unit == units[0] else None)
    worst, best = max(slowing, key=slowing.__getitem__), min(slowing, key=slowing.__getitem__)
    yield Row("their time with skipping, at worst", slowing[worst], "×", at_most=1.1, ours=worst, peer="without")
    yield Row("the same at best", slowing[best], "×", ours=best, peer="without")


def _memory_row() -> Row:
    short, long = (process("simulate", "floating", "--trials", 64, "--events", events)[1] for events in (10**4, 10**8))
    beside = f"10⁴ cycles, {short:.0f} MB"
    return Row("memory for 10⁸ cycles per trial", long / short, "×", at_most=1.05, ours=f"{long:.0f} MB", peer=beside)


def rows() -> Iterator[Row]:
    units = available_units()
    yield Row("the processor, of which each simulator gets", 1, " core", ours=_processor())
    counters = [
        subjects.counter(MORRIS),
        subjects.counter(MORRIS, lean=True),
        subjects.counter(FLOATING),
        subjects.bank(26**3),
    ]
    with build_folder() as cache:
        races = _races([*counters, *map(subjects.circuit, subjects.CIRCUITS)], cache)
        yield from _counter_rows(races[MORRIS], races[FLOATING], units)
        yield from _lean_rows(races[f"lean {MORRIS}"], units)
        yield from map(_short_row, (False, True))
        yield _mix_row()
        yield _bank_row(races["bank"])
        yield from _circuit_rows([races[name] for name in subjects.CIRCUITS], units)
    yield _memory_row()
