"""Inputs of any size, which no other benchmark or test uses."""

import math
from pathlib import Path

import numpy as np

import fsm
from benchmarks.chain_models import chain
from benchmarks.doors.door import Scale
from benchmarks.software import write_text

BURSTS = {"busy": {"mix": "inc=19,decay=1", "next": "calm=1/70"}, "calm": {"mix": "idle", "next": "busy=1/130"}}
BURSTS_FILE = "".join(f'[{name}]\nmix = "{each["mix"]}"\nnext = "{each["next"]}"\n' for name, each in BURSTS.items())


def bits_for(states):
    return (states - 1).bit_length()


def spec(states):
    """A Morris counter whose top code stands for about 1,000 events for each state."""
    return f"morris:a={9.1 / states:.3g},bits={bits_for(states)}"


def counter(states):
    return fsm.load(spec(states))


def queue(states):
    """Its length goes up by one or three, or down by one or two, with chances that differ from state to state."""
    sources = np.repeat(np.arange(states), 4)
    targets = (sources + np.tile([1, 3, -1, -2], states)).clip(0, states - 1)
    weights = np.random.default_rng(5).integers(-40, 41, (states, 2))
    shares = np.column_stack([300 + weights[:, 0], 250 - weights[:, 0], 250 + weights[:, 1], 224 - weights[:, 1]])
    return chain(states, sources, targets, shares.ravel() / 1024)


def rule(states):
    """The keywords of `compile_rule` for a level that `inc` raises and `decay` lowers."""
    top = states - 1
    return {
        "initial": 0,
        "inputs": {"inc": lambda x: {min(x + 1, top): 1 / (1 + x % 3)}, "decay": lambda x: {max(x - 2, 0): 0.5}},
        "estimate": lambda x: 2 * x,
        "labels": lambda x: ["goal"] if x == top else [],
    }


def level(states):
    return fsm.compile_rule(**rule(states))


def written(name, text):
    Path(name).write_text(text)
    return name


def saved(machine, name):
    if not Path(name).exists():
        fsm.save(machine(), name)
    return name


def queue_file(suffix):
    return Scale("states", lambda states: saved(lambda: queue(states), f"queue{states}{suffix}"))


def trace(cycles):
    return written("levels.trace", "1\n1\n0\n1\n0\n" * (cycles // 5))


def text(size):
    write_text(Path("words.txt"), size)
    return "words.txt"


def certificate(states):
    fsm.pump(counter(states)).save("witness.json")
    return "witness.json"


def bucket(depth):
    """Verilog for a bucket that leaks by chance, with the generator that it draws from."""
    return written(
        "bucket.v",
        f"""module bucket (input clk, input rst, input pour, output reg [{depth.bit_length() - 1}:0] fill, output full);
  reg [60:0] noise;
  always @(posedge clk)
    noise <= rst ? 61'h1b873593cc9e2d51 : {{noise[52:0], noise[60:53] ^ noise[59:52] ^ noise[45:38] ^ noise[44:37]}};
  assign full = fill == {depth};
  always @(posedge clk)
    if (rst) fill <= 0;
    else if (pour && noise[7:0] < 150) fill <= fill + !full;
    else if (pour && noise[7:0] > 200) fill <= fill - (fill != 0);
endmodule
""",
    )


def shifter(bits):
    return written(
        "shifter.v",
        f"""module shifter (input clk, input rst, output reg [{bits - 1}:0] word);
  always @(posedge clk) word <= rst ? 1 : {{word[{bits - 2}:0], word[{bits - 1}] ^ word[{math.isqrt(bits)}]}};
endmodule
""",
    )


def number(unit, factor=10):
    """The input is the size itself."""
    return Scale(unit, lambda size: size, factor)


# Where every code is a state, four more bits are the nearest to ten times the size.
WIDTH = Scale("states", bits_for, 16)
SPEC, COUNTER = Scale("states", spec, 16), Scale("states", counter, 16)
QUEUE, LEVEL, BUCKET = Scale("states", queue), Scale("states", level), Scale("states", bucket)
TRACE, TEXT, SHIFTER = Scale("cycles", trace), Scale("bytes", text), Scale("bits", shifter)
CERTIFICATE = Scale("states", certificate, 16)
