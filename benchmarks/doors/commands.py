"""The commands, from their arguments to their output. `benchmarks/commands.py` has what starting a process adds."""

import shlex

import fsm
from benchmarks.doors import inputs, peers
from benchmarks.doors.chains import under_bursts
from benchmarks.doors.circuits import MAPPING, READING
from benchmarks.doors.counters import SCANNING
from benchmarks.doors.door import Door, Scale
from benchmarks.doors.inputs import BUCKET, SPEC, number
from benchmarks.doors.peers import ELABORATING, SOLVING, TRIALS, WRITING, at_size, charts, instead, stepping
from smallreg.cli import execute

EVENTS, QUEUE = number("events"), inputs.queue_file(".json")
LEVEL = Scale("states", lambda states: inputs.saved(lambda: inputs.level(states), f"level{states}.json"))
# For a command that has no input.
ONCE = number("run", 1)
_OF_BUCKET = "--state fill --random noise --drive pour"
_DISTURBED = '[calm]\ndrive = "pour=0"\nnext = "busy=1/30"\n[busy]\ndrive = "pour=1"\nnext = "calm=1/70"\n'


def _door(name, line, scale, size, peer, power=1):
    """`line` has the arguments, with `{}` for the input."""

    def build(size):
        inputs.written("bursts.toml", inputs.BURSTS_FILE)
        inputs.written("pouring.toml", _DISTURBED)
        inputs.bucket(900)
        return scale.build(size)

    def work(given):
        arguments = [name.split()[0], *shlex.split(line.replace("{}", str(given)))]
        if status := execute(arguments):
            raise RuntimeError(f"smallreg {shlex.join(arguments)} ended with {status}")

    return Door(name, Scale(scale.unit, build, scale.factor), size, work, peer, power)


def _experiment(name):
    return _door(f"experiment {name}", f"{name} -o out", ONCE, 1, charts(3))


DOORS = [
    _door("list", "", ONCE, 1, at_size(peers.DICTIONARY, 1000)),
    _door("run", "{} -o out", SPEC, 2**5, charts(5)),
    _door("compile", "{} -o out/machine.json", SPEC, 2**11, WRITING),
    _door("analyze a counter", "{}", SPEC, 2**8, stepping(10_000)),
    _door("analyze a chain", "{}", QUEUE, 2000, SOLVING),
    _door("analyze --distribution", "{} --events 3000 --distribution --json", QUEUE, 2000, stepping(3000)),
    _door("analyze --steady-state", "{} --steady-state", QUEUE, 2000, SOLVING),
    _door("analyze --path", "{} --reach goal --path", QUEUE, 2000, SOLVING),
    _door("analyze --traffic", "{} --traffic bursts.toml --events 3000", LEVEL, 300, under_bursts(stepping(3000))),
    _door("analyze --choose", "{} --reach goal --choose inc,decay --events 3000", LEVEL, 100, stepping(3000)),
    _door(
        "analyze --vary",
        "morris1978 --events {n} --vary n=1..{} --show mean --table out/curve.csv --require mean>0",
        number("points"),
        20,
        instead(stepping(20_100), lambda _: fsm.morris1978()),
    ),
    _door("analyze a circuit", f"{{}} {_OF_BUCKET} --label full=full --reach full", BUCKET, 1000, ELABORATING),
    _door("design", "--max-count {} --epsilon 0.3 --delta 0.03", EVENTS, 3000, SCANNING),
    _door("compare", "morris1978 floating cedar --max-count {} --epsilon 0.3", EVENTS, 5000, SCANNING),
    _door("emit", "{} --counters 900 --alarm estimate>=700 -o out", SPEC, 2**5, WRITING),
    _door("simulate", "morris1978 --events {}", EVENTS, 1000, TRIALS),
    _door("simulate --trace", "floating --trace {} --trials 256", inputs.TRACE, 10**5, peers.LOOP),
    _door("verify", "{} --counters 9", SPEC, 2**4, READING),
    _door("synth", "{} --rng external --random-bits 8 --target ice40", SPEC, 2**3, MAPPING),
    _door("extract", f"{{}} {_OF_BUCKET} -o out/machine.json", BUCKET, 1000, ELABORATING),
    _door("check", f"{{}} {_OF_BUCKET} --events 2000", BUCKET, 300, at_size(TRIALS, 2000)),
    _door(
        "check --traffic",
        "bucket.v --state fill --random noise --traffic pouring.toml --events {}",
        EVENTS,
        300,
        TRIALS,
    ),
    _door("period", "{} --state word", inputs.SHIFTER, 6, ELABORATING, 2),
    _door("count", "morris1978 {} --engine native", inputs.TEXT, 10**6, peers.BYTES),
    _door("pump", "{} -o out/witness.json", SPEC, 2**9, peers.GRAPH),
    _door("replay", "{}", inputs.CERTIFICATE, 2**9, peers.JSON),
    _experiment("tweak"),
    _experiment("space"),
    _experiment("algorithm1"),
    _experiment("pumping"),
    _experiment("randomness"),
    _door("draw", "{} --events 900 -o out/states.svg", SPEC, 2**8, charts(1)),
    _door("report", "{} --reach goal -o out/page.html", QUEUE, 100, charts(5)),
]
