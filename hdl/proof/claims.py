"""What is proved, as a Verilog module `check` around the emitted one.

The solver starts every register in any state and may choose every input, so a claim about the last of
`steps` cycles holds at all times. The generator is cut out, and its word is one of those inputs.
"""

from dataclasses import dataclass, field

from hdl.bank.core import LATENCY, Bank
from hdl.counter import Counter
from hdl.design import Design, ports_of
from hdl.generators import EXTERNAL
from hdl.proof.specification import initial_code
from hdl.shapes.serial import SerialShape


@dataclass
class Check:
    """`claims` maps a sentence to the expression that proves it; `shown` are the wires of a counterexample."""

    design: Design
    steps: int
    lines: list[str] = field(default_factory=list)
    claims: dict[str, str] = field(default_factory=dict)
    shown: list[str] = field(default_factory=list)
    # Yosys commands that turn inner wires and cells into the further `ports`.
    exposures: list[str] = field(default_factory=list)
    ports: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        width = self.design.datapath.word_bits
        if self.design.rng == EXTERNAL:
            self.wire("word", self.design.random_width, "p_random")
        elif width:
            self.wire("word", width)
            self.exposures += [
                "delete {top}/c:source",
                "setundef -undriven -anyseq {top}",
                "expose {top}/w:random",
            ]
            self.ports["random"] = "word"
        else:
            self.wire("word", 1, "0")

    def free(self, name: str, width: int) -> None:
        self.wire(name, width, "$anyseq")

    def wire(self, name: str, width: int, value: str = "") -> None:
        self.lines.append(f"wire [{width - 1}:0] {name}{f' = {value}' if value else ''};")

    def past(self, name: str, width: int, value: str, cycles: int = 1) -> None:
        """The wire `name` is `value` so many cycles ago."""
        for age in range(cycles):
            self.lines.append(f"reg [{width - 1}:0] {name}_{age}; always @(posedge clk) {name}_{age} <= {value};")
            value = f"{name}_{age}"
        self.wire(name, width, value)

    def machine(self, name: str, code: str, word: str, strobes: str) -> None:
        """The specification at `code`, with its outputs under the prefix `name`."""
        outputs = {"following": self.design.datapath.bits, "needed": 16, "valid": 1, "saturated": 1}
        for output, width in outputs.items():
            self.wire(f"{name}_{output}", width)
        connections = "".join(f", .{output}({name}_{output})" for output in outputs)
        self.lines.append(f"machine {name}(.code({code}), .word({word}), .strobes({strobes}){connections});")

    def verilog(self, top: str) -> str:
        ports = ports_of(self.design)
        inputs = ", ".join(f"input [{port.width - 1}:0] p_{name}" for name, port in ports.items() if port.is_input)
        outputs = [f"wire [{port.width - 1}:0] p_{name};" for name, port in ports.items() if not port.is_input]
        wiring = {"clk": "clk", "rst": "rst"} | {name: f"p_{name}" for name in ports} | self.ports
        lines = [
            f"module check(input clk, input rst, {inputs}, output [{len(self.claims) - 1}:0] holds, output all_hold);",
            *outputs,
            *self.lines,
            f"{top} emitted({', '.join(f'.{port}({wire})' for port, wire in wiring.items())});",
            *(f"assign holds[{index}] = {claim};" for index, claim in enumerate(self.claims.values())),
            "assign all_hold = &holds;",
        ]
        return "\n  ".join(lines) + "\nendmodule\n"


def counter_check(counter: Counter) -> Check:
    path, check = counter.datapath, Check(counter, steps=2)
    bits, count = path.bits, len(counter.input_ports)
    check.past("state", bits, "p_state")
    check.past("random", counter.random_width, "word")
    strobes = "{" + ", ".join(f"p_{port}" for port in reversed(counter.input_ports.values())) + "}"
    check.past("strobes", count, strobes)
    check.past("reset", 1, "rst")
    check.wire("next_state", bits, "p_state")
    # On the very wires that the design reads, so that Yosys can merge a table with its twin before solving.
    check.machine("now", "p_state", "word", strobes)
    for output, width in (("following", bits), ("needed", 16), ("valid", 1)):
        check.past(f"earlier_{output}", width, f"now_{output}")
    start, restarts = f"{bits}'d{counter.state.init}", "0"
    if path.has_random_start and counter.rng == EXTERNAL:
        start = initial_code(path, "random")
    elif path.has_random_start:
        size = path.draw_bits
        check.past("restart", 1, "p_seed_load")
        check.past("draw", size, f"p_seed[{len(counter.seed) - size} +: {size}] ^ {size}'d{counter.start_draw}")
        restarts = "restart"
        check.claims["loading a seed draws the initial state"] = (
            f"reset || !restart || p_state == {initial_code(path, 'draw')}"
        )
    is_exempt = f"reset || {restarts} || !earlier_valid"
    check.claims["reset gives the initial state"] = f"!reset || p_state == {start}"
    check.claims["`saturated` is high in the saturated states alone"] = "!now_valid || p_saturated == now_saturated"
    check.shown = ["reset", "state", "strobes", "random", "next_state", "expected"]
    shape = path.shapes[0]
    if not isinstance(shape, SerialShape):
        check.wire("expected", bits, f"reset ? {start} : earlier_following")
        check.claims["every state and random word give the machine's next state"] = (
            f"{is_exempt} || p_state == expected"
        )
        return check
    # By induction over the tosses: an event advances exactly when its first t coins are heads.
    size = shape.most_heads.bit_length()
    check.exposures.append("expose {top}/w:heads")
    check.ports["heads"] = "next_heads"
    check.wire("next_heads", size)
    check.past("heads", size, "next_heads")
    check.wire("tosses", 1, "(strobes || heads != 0) && earlier_following != state")
    check.wire("wins", 1, "tosses && (earlier_needed == 0 || (!random && heads + 1 == earlier_needed))")
    check.wire("expected", bits, f"reset ? {start} : wins ? earlier_following : state")
    check.claims["an event advances when its first t coins are heads, and ends at the first tail"] = (
        f"{is_exempt} || (heads != 0 && heads >= earlier_needed)"
        " || (p_state == expected && next_heads == (tosses && !wins && !random ? heads + 1 : 0))"
    )
    check.claims["`ready` is high between events, and after reset"] = (
        "p_ready == (next_heads == 0) && (!reset || p_ready)"
    )
    check.shown.append("heads")
    return check


def _watch_one_word(check: Check, bank: Bank) -> None:
    """Stand in for the RAM with one word at an arbitrary address. Other reads, and collisions, give anything."""
    bits, size = bank.datapath.bits, bank.address_bits
    check.exposures.append("expose -evert -sep _ {top}/c:ram")
    for port, width in {
        "RD_ADDR": size,
        "RD_DATA": bits,
        "WR_ADDR": size,
        "WR_DATA": bits,
        "WR_EN": bits,
    }.items():
        check.wire(port.lower(), width)
        check.ports[f"ram_{port}"] = port.lower()
    check.free("anything", bits)
    check.lines += [
        f"reg [{size - 1}:0] address; reg [{bits - 1}:0] stored;",
        "wire is_written = |wr_en && wr_addr == address;",
        f"wire [{bits - 1}:0] next_stored = is_written ? wr_data & wr_en | stored & ~wr_en : stored;",
        "always @(posedge clk) begin address <= address; stored <= next_stored; end",
        "assign rd_data = rd_addr == address && !is_written ? stored : anything;",
    ]


def bank_check(bank: Bank) -> Check:
    bits, size, inputs = bank.datapath.bits, bank.address_bits, len(bank.machine.inputs)
    check = Check(bank, steps=max(LATENCY + 2, bank.word_delay + 2))
    _watch_one_word(check, bank)
    initial = f"{bits}'d{bank.datapath.initial_code()}"
    reading = "p_reads_valid && p_reads_ready"
    check.past("random", bank.random_width, "word", bank.word_delay + 1)
    check.past("counted", 1, "p_events_valid && p_events_ready && p_events_payload == address", LATENCY)
    check.past("strobes", inputs, "1 << p_events_input" if inputs > 1 else "1", LATENCY)
    check.past("any_read", 1, reading, LATENCY)
    check.past("read", 1, f"{reading} && p_reads_payload == address", LATENCY)
    check.past("cleared", 1, "p_reads_clear", LATENCY)
    check.past("swept", 1, "p_clearing", LATENCY)
    check.past("swept_before", 1, "swept")
    check.past("restarted", 1, "rst || p_clear", LATENCY + 1)
    check.past("wrote", 1, "|wr_en")
    check.past("wrote_at", size, "wr_addr")
    check.past("was_started", 1, "rst || p_clear")
    for age in range(1, LATENCY + 1):
        check.past(f"reset{age}", 1, "rst", age)
    check.wire("quiet", 1, " && ".join(f"!reset{age}" for age in range(1, LATENCY + 1)))
    check.machine("model", "stored", "random", "strobes")
    check.wire(
        "expected",
        bits,
        f"counted ? model_following : read && cleared || swept && is_written ? {initial} : stored",
    )
    is_exempt = f"!quiet || address >= {bank.counters}"
    check.claims = {
        "each accepted event updates its counter by the machine's rule, and nothing else changes it": (
            f"{is_exempt} || (counted && !model_valid) || next_stored == expected"
        ),
        "each read gives one result, with every earlier event in it": (
            f"{is_exempt} || (p_result_valid == any_read && (!read || p_result_code == stored))"
        ),
        "an event is accepted on every clock without a read or a sweep": (
            "p_events_ready == (!p_clearing && !p_reads_valid) && p_reads_ready == !p_clearing"
        ),
        "reset and `clear` start a sweep at address 0": (
            "(!was_started || p_clearing) && (!quiet || !restarted || (&wr_en && wr_addr == 0))"
        ),
        "a sweep goes on, address by address, to the last counter": (
            f"!quiet || restarted || !(swept_before && wrote) || wrote_at >= {bank.counters - 1}"
            " || (swept && &wr_en && wr_addr == wrote_at + 1)"
        ),
    }
    check.shown = ["address", "stored", "counted", "read", "cleared", "random", "next_stored", "expected"]
    return check
