"""Builds the monitor: a Verilog module `check` around the emitted one, with an output for each claim.

A *claim* is a safety property, "where `given` is true, so is `holds`", in Verilog expressions. It looks at a window
of `steps` clocks, and sees the earlier ones through the registers that `past` makes. `solver` proves it.
That reset gives the state 0 would be:

    monitor.claim("reset gives the initial state", "p_state == 0", given="reset")

The design's ports are the wires `p_NAME`. `rst` is high during reset, and `reset` one clock later. `SEED` is
any value of that parameter.
The monitor can also reach inside the design:

- A *probe* shows an inner signal, so that a claim can state an invariant about it.
- A *cut* is a cut point: the signal's readers get a free value in its place. This splits a hard proof in two,
  such as the generator and the logic that uses its word.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from hdl.circuits.design import CounterCircuit
from hdl.circuits.seed_parameter import PARAMETER
from hdl.netlist.ports import ports_of
from hdl.proof.flat_module import MODULE, ProofModule, Wire
from hdl.proof.unknowns import Unknowns


@dataclass(frozen=True)
class Claim:
    """Where `given` is true, so is `holds`. `given` must be satisfiable together with each of `cases`."""

    sentence: str
    holds: str
    given: str
    cases: Sequence[str]
    steps: int
    shown: Sequence[str]
    batch: str


class Monitor:
    """`claims` are proved in order. `unproved` names what they leave open."""

    def __init__(self, design: CounterCircuit) -> None:
        self.design = design
        self.claims: list[Claim] = []
        self.unproved: list[str] = []
        # The text of the modules that `check` uses.
        self.modules: list[str] = []
        self.lines: list[str] = []
        self._inputs = ["input clk", "input rst"]
        self._wiring = {"clk": "clk", design.reset_style.port: design.reset_style.at_port("rst")}
        # A wire of the monitor -> the inner signal that it shows or replaces, and its width.
        self._probes: dict[str, tuple[str, int]] = {}
        self._cuts: dict[str, tuple[str, int]] = {}
        self._ram_pins: dict[str, str] = {}
        for name, port in ports_of(design).items():
            (self.free if port.is_input else self.wire)(f"p_{name}", port.width)
            self._wiring[name] = f"p_{name}"
        self.past("reset", 1, "rst")
        self._connect(self.wire("enters_power_on_state", 1))
        if design.takes_seed:
            self.constant(PARAMETER, 64)
            self._connect(PARAMETER)

    def claim(
        self,
        sentence: str,
        holds: str,
        *,
        given: str = "1",
        cases: Sequence[str] = (),
        steps: int = 2,
        shown: Sequence[str] = (),
        batch: str = "",
    ) -> None:
        """`shown` are the wires of a counterexample. Claims of one `batch` and window are solved together.

        Claims about the copies of one thing may share a sentence.
        """
        if not cases and given != "1":
            cases = ["1"]
        self.claims.append(Claim(sentence, holds, given, cases, steps, shown, batch))

    def free(self, name: str, width: int) -> None:
        """A wire that the solver chooses anew on each clock."""
        self._inputs.append(f"input [{width - 1}:0] {name}")

    def constant(self, name: str, width: int) -> None:
        """A wire that the solver chooses once."""
        self.register(name, width, name)

    def wire(self, name: str, width: int, value: str = "") -> str:
        assignment = f" = {value}" if value else ""
        self.lines.append(f"wire [{width - 1}:0] {name}{assignment};")
        return name

    def register(self, name: str, width: int, following: str) -> None:
        self.lines.append(f"reg [{width - 1}:0] {name}; always @(posedge clk) {name} <= {following};")

    def past(self, name: str, width: int, value: str, cycles: int = 1) -> str:
        """The wire `name` is `value` so many cycles ago."""
        for age in range(cycles):
            self.register(f"{name}_{age}", width, value)
            value = f"{name}_{age}"
        return self.wire(name, width, value)

    def machine(self, name: str, code: str, word: str = "0", strobes: str = "0", weight: str = "0") -> None:
        """The specification at `code`, with its outputs under the prefix `name`."""
        outputs = {"following": self.design.datapath.bits, "needed": 16, "valid": 1, "saturated": 1}
        for output, width in outputs.items():
            self.wire(f"{name}_{output}", width)
        connections = "".join(f", .{output}({name}_{output})" for output in outputs)
        inputs = f".code({code}), .word({word}), .strobes({strobes}), .weight({weight})"
        self.lines.append(f"machine {name}({inputs}{connections});")

    def probe(self, name: str, width: int, signal: str) -> str:
        """The wire `name` shows an inner signal. Nothing is assumed of it: claims must pin it down."""
        self._probes[name] = signal, width
        return self._connect(self.wire(name, width))

    def cut(self, name: str, width: int, signal: str, *, is_constant: bool = False) -> str:
        """Feed the readers of an inner signal from the wire `name`, whose bits are free unless they were constant.

        A probe still shows the signal's real value. This is sound: what holds for all values holds for the real one.
        """
        self._cuts[name] = signal, width
        (self.constant if is_constant else self.free)(f"{name}_chosen", width)
        self._connect(f"{name}_chosen")
        return self._connect(self.wire(name, width))

    def replace_ram(self, widths: dict[str, int]) -> None:
        """Take the RAM out. Its pins, as Yosys names them, become wires in lower case."""
        for pin, width in widths.items():
            self._ram_pins[pin] = self._connect(self.wire(pin.lower(), width))

    def follow_unknowns(self, *, is_first: str, ram_is_unknown: str) -> None:
        """The wires `x_at_outputs`, `x_to_registers` and `x_to_ram` are the flags of `Unknowns`, given its inputs."""
        values = {"is_first": is_first, "ram_is_unknown": ram_is_unknown}
        for name in (*values, "x_at_outputs", "x_to_registers", "x_to_ram"):
            self._connect(self.wire(name, 1, values.get(name, "")))

    def _connect(self, name: str) -> str:
        self._wiring[_port(name)] = name
        return name

    def open_up(self, circuit: ProofModule) -> None:
        """Give `circuit` the further ports that were asked for. Raises Flaw if it lacks a signal."""
        _flag_unknowns(circuit, self.design.reset_style.port)
        if circuit.seed:
            circuit.add_input(_port(PARAMETER), circuit.seed)
        circuit.make_resets_synchronous()
        _compare_with_power_on(circuit, self.design.reset_style.port, _port("enters_power_on_state"))
        for ram in [cell for cell in circuit.cells if cell.is_ram]:
            circuit.cells.remove(ram)
            for pin, name in self._ram_pins.items():
                direction = "input" if pin in ram.outputs else "output"
                circuit.ports[_port(name)] = {"direction": direction, "bits": (ram.inputs | ram.outputs)[pin]}
        for name, (signal, width) in self._cuts.items():
            circuit.add_output(_port(name), circuit.cut(_port(f"{name}_chosen"), circuit.net(signal, width)))
        for name, (signal, width) in self._probes.items():
            circuit.add_output(_port(name), circuit.net(signal, width))

    def verilog(self, outputs: dict[str, str]) -> str:
        """All the modules. `check` has these outputs of one bit."""
        ports = [*self._inputs, *(f"output {name}" for name in outputs)]
        wiring = ", ".join(f".{port}({wire})" for port, wire in self._wiring.items())
        lines = [
            f"module check({', '.join(ports)});",
            *self.lines,
            f"{MODULE} under_proof({wiring});",
            *(f"assign {name} = {value};" for name, value in outputs.items()),
        ]
        return "".join(self.modules) + "\n  ".join(lines) + "\nendmodule\n"


def _port(wire: str) -> str:
    """The name of the port that is added for `wire`. It is free, since no design's port starts with an underscore."""
    return f"_{wire}"


def _flag_unknowns(circuit: ProofModule, reset: str) -> None:
    outputs = [bit for port in circuit.ports.values() if port["direction"] == "output" for bit in port["bits"]]
    unknowns = Unknowns(circuit, reset)
    circuit.add_input(_port("is_first"), [unknowns.is_first])
    circuit.add_input(_port("ram_is_unknown"), [unknowns.ram_is_unknown])
    circuit.add_output(_port("x_at_outputs"), [unknowns.among(outputs)])
    circuit.add_output(_port("x_to_registers"), [unknowns.in_registers])
    circuit.add_output(_port("x_to_ram"), [unknowns.in_writes])


def _compare_with_power_on(circuit: ProofModule, reset: str, port: str) -> None:
    """Add an output: whether all registers that reset reaches are about to take their power-on values."""
    reached = circuit.reached_by(reset)
    # Both start with a constant, so that the comparison is never empty.
    following: list[Wire] = ["0"]
    values: list[Wire] = ["0"]
    for cell in circuit.cells:
        if cell.is_register:
            for after, now in zip(cell.inputs["D"], cell.outputs["Q"], strict=True):
                if after in reached and now in circuit.power_on:
                    following.append(after)
                    values.append(circuit.power_on[now])
    circuit.add_output(port, [circuit.gate("$eq", A=following, B=values)])
