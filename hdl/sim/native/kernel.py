"""Writes the kernel: the LLVM function that clocks a netlist, for blocks of trials in lanes.

    run(state, rams, held, shared, streams, samples, tallies, first_block, end_block, cycles, first_cycle, stride)

It is compiled-code simulation, with the logic in topological order and no queue of events:

    for each block:
        load its registers and held inputs, and evaluate the logic that depends on held inputs alone
        for each cycle:
            evaluate the next value of each register, write the RAMs, and sample the outputs if asked
        store its registers

A long phase takes several calls. Each runs so many `cycles` of it, from `first_cycle` on.

Arrays are of 32-bit limbs: `state` and `held` as [limb][trial], `samples` as [sample][limb][trial], `streams` as
[cycle][limb], and `shared` as [limb]. A row of trials has `stride` entries, whatever the number of lanes.
`rams` holds a pointer to each memory, laid out [block][row][lane].
A memory that is never written is one table for all trials. `tallies` gets what each guarded cone has cost.
"""

from collections.abc import Iterable, Mapping

from fsm.base.splitmix import FACTORS, GAMMA, SHIFTS
from hdl.netlist.nodes import Bits, Input, pieces
from hdl.sim.native.cones import Cone, schedule, steady_nodes
from hdl.sim.native.layout import LaneLayout, cell_bits
from hdl.sim.native.logic_writer import Guard, LogicWriter, Values
from hdl.sim.native.registers import InProcessor, RegisterStore, store_for, with_registers
from hdl.sim.native.sources import CYCLE, NOISE, PLACE, PLACE_BITS, DrivenNetlist
from hdl.sim.native.vectors import host_cpu
from hdl.sim.native.word_writer import LlvmValue
from hdl.sim.stimulus import limb_count

# A wide port is split into pieces. (port, the lowest bit of a piece) -> its value.
_Inputs = dict[tuple[str, int], LlvmValue]
_LIMB_ALIGNMENT = ", align 4"
_MOST_UNROLLED_NODES = 1000


class _Kernel(LogicWriter):
    def __init__(self, circuit: DrivenNetlist, layout: LaneLayout, cones: Mapping[Cone, int]) -> None:
        super().__init__(circuit.netlist, layout)
        self.circuit, self.cones = circuit, cones

    def at(self, base: str, index: str | int, limbs: int) -> str:
        """The address of entry `index` in an array at `base`, whose entries have so many `limbs`."""
        return self.scalar(f"getelementptr [{limbs} x i32], ptr {base}, i64 {index}")

    def limb(self, base: str, row: int, stride: str) -> LlvmValue:
        return LlvmValue(self.at(base, self.scalar(f"mul i64 {stride}, {row}"), 1), 32)

    def load_all(self, base: str, widths: Iterable[int], stride: str = "%stride") -> list[LlvmValue]:
        """Words of these widths, which lie in the rows from `base` on, in one or two limbs each."""
        words, position = [], 0
        for width in widths:
            low, *high = (
                self.load(self.limb(base, position + limb, stride), _LIMB_ALIGNMENT)
                for limb in range(limb_count(width))
            )
            if high:
                low = self.binary("or", self.resize(low, 64), self.binary("shl", self.resize(high[0], 64), 32))
            words.append(self.cut(self.resize(low, self.layout.container(width)), width))
            position += limb_count(width)
        return words

    def store_all(self, base: str, words: Iterable[tuple[LlvmValue, int]]) -> None:
        limbs = ((word, limb) for word, width in words for limb in range(limb_count(width)))
        for position, (word, limb) in enumerate(limbs):
            piece = self.resize(self.binary("lshr", word, 32) if limb else word, 32)
            self.store(self.limb(base, position, "%stride"), piece, _LIMB_ALIGNMENT)

    def ports(self, base: str, ports: list[str], stride: str) -> _Inputs:
        """These inputs, from the rows at `base`."""
        spans = ((port, own) for port in ports for own in pieces(self.netlist.inputs[port]))
        widths = {(port, own.start): own.stop - own.start for port, own in spans}
        return dict(zip(widths, self.load_all(base, widths.values(), stride), strict=True))

    def steady_inputs(self) -> _Inputs:
        """The inputs of this block that stay the same from cycle to cycle."""
        inputs = self.ports(self.at("%held", "%b", self.lanes), self.circuit.held, "%stride")
        for piece, word in self.with_lanes(1).ports("%shared", list(self.circuit.shared), "1").items():
            inputs[piece] = self.spread(word.text, word.size)
        if PLACE in self.netlist.inputs:
            first = self.scalar(f"trunc i64 {self.scalar(f'mul i64 %b, {self.lanes}')} to i{PLACE_BITS}")
            lanes = self.numbers(range(self.lanes), PLACE_BITS) if self.lanes > 1 else 0
            inputs[PLACE, 0] = self.binary("add", self.spread(first, PLACE_BITS), lanes)
        return inputs

    def streamed_inputs(self, cycle: LlvmValue) -> _Inputs:
        """The inputs that change from cycle to cycle, all of which are the same in every lane."""
        one, widths = self.with_lanes(1), self.netlist.inputs
        limbs = sum(limb_count(widths[port]) for port in self.circuit.streams)
        inputs = one.ports(one.at("%streams", cycle.text, limbs), self.circuit.streams, "1")
        if CYCLE in widths:
            inputs[CYCLE, 0] = one.resize(cycle, self.layout.container(widths[CYCLE]))
        if NOISE[0] in widths:
            # SplitMix64 of the cycle's number, as in `draws`.
            number = one.binary("mul", one.binary("add", cycle, 1), int(GAMMA))
            for shift, factor in zip(SHIFTS, [*map(int, FACTORS), 1], strict=True):
                folded = one.binary("xor", number, one.binary("lshr", number, shift))
                number = one.binary("mul", folded, factor)
            for port, half in zip(NOISE, (number, one.binary("lshr", number, 32)), strict=True):
                inputs[port, 0] = one.resize(half, 32)
        return {piece: self.spread(word.text, word.size) for piece, word in inputs.items()}

    def by_number(self, inputs: _Inputs) -> dict[int, LlvmValue]:
        """The same values, by the numbers of their nodes."""
        nodes = ((number, node) for number, node in enumerate(self.netlist.nodes) if isinstance(node, Input))
        return {number: inputs[node.port, node.low] for number, node in nodes if (node.port, node.low) in inputs}

    def edge(self, values: Values, registers: RegisterStore, guards: Mapping[Cone, Guard]) -> None:
        """One clock edge: all reads of a memory come before all writes."""
        netlist, known = self.netlist, set(values)

        def work_out(*words: Bits) -> None:
            for step in schedule(netlist, words, known, cone_of):
                if isinstance(step, Cone):
                    guards[step].update(values, self.cones[step])
                else:
                    self.evaluate([step], values)

        cone_of = {number: cone for cone in guards for number in cone.nodes}
        for number, bits in netlist.following.items():
            work_out(bits)
            registers.assign(number, self.assemble(bits, values))
        work_out(*netlist.roots())
        for index, memory in enumerate(netlist.memories):
            for port in memory.writes:
                self.write(index, port, values)

    def sample(self, slot: str, values: Values) -> None:
        watched = [bits[own] for bits in self.netlist.outputs.values() for own in pieces(len(bits))]
        self.evaluate((number for number in self.netlist.cone(watched) if number not in values), values)
        limbs = sum(limb_count(len(bits)) for bits in watched)
        base = self.at(self.at("%samples", "%b", self.lanes), self.scalar(f"mul i64 %stride, {slot}"), limbs)
        self.store_all(base, [(self.assemble(bits, values), len(bits)) for bits in watched])

    def find_memories(self) -> None:
        """Point `tables` at this block's own part of each RAM, and at each shared table."""
        for index, memory in enumerate(self.netlist.memories):
            entry = self.scalar(f"getelementptr ptr, ptr %rams, i64 {index}")
            table = self.scalar(f"load ptr, ptr {entry}")
            own = f"[{memory.rows * self.lanes * cell_bits(memory) // 8} x i8]"
            self.tables[index] = self.scalar(f"getelementptr {own}, ptr {table}, i64 %b") if memory.writes else table

    def body(self) -> None:
        """The loop over blocks, counted by %b, around the loop over cycles, counted by %c."""
        netlist, circuit, lines = self.netlist, self.circuit, self.lines
        widths = [register.width for register in netlist.registers.values()]
        lines += ["br label %block", "block:", "%b = phi i64 [%first_block, %entry], [%next_b, %done]"]
        self.find_memories()
        state = self.at("%state", "%b", self.lanes)
        if circuit.is_from_power_on:
            before = [
                self.constant(each.init, self.layout.container(each.width)) for each in netlist.registers.values()
            ]
        else:
            before = self.load_all(state, widths)
        steady = self.by_number(self.steady_inputs())
        self.evaluate(steady_nodes(circuit), steady)
        guards = {
            cone: Guard(self, cone, self.scalar(f"getelementptr i64, ptr %tallies, i64 {index}"), steady)
            for index, cone in enumerate(self.cones)
        }
        registers = store_for(netlist, self.layout)(self, dict(zip(netlist.following, before, strict=True)))

        lines += ["br label %ready", "ready:", "br label %cycle", "cycle:"]
        lines.append("%c = phi i64 [0, %ready], [%next_c, %latch]")
        current = registers.enter()
        cycle = self.emit("add i64 %c, %first_cycle", 64)
        known = steady | self.by_number(self.streamed_inputs(cycle))
        self.edge(with_registers(known, current), registers, guards)
        if circuit.sample == "every":
            self.sample(cycle.text, with_registers(known, registers.after()))
        lines += ["br label %latch", "latch:", "%next_c = add nuw nsw i64 %c, 1"]
        lines += ["%more = icmp ult i64 %next_c, %cycles", "br i1 %more, label %cycle, label %done, !llvm.loop !0"]

        lines.append("done:")
        self.store_all(state, zip(map(registers.after().__getitem__, netlist.following), widths, strict=True))
        if circuit.sample == "last":
            self.sample("0", with_registers(known, registers.after()))
        lines += ["%next_b = add i64 %b, 1", "%again = icmp ult i64 %next_b, %end_block"]
        lines += ["br i1 %again, label %block, label %end", "end:", "ret void"]


def kernel_text(circuit: DrivenNetlist, layout: LaneLayout, cones: Mapping[Cone, int]) -> str:
    """The LLVM module. Each of `cones` gets a guard, which evaluates up to so many changed lanes one by one."""
    kernel = _Kernel(circuit, layout, cones)
    kernel.body()
    # Unrolling lets LLVM rename a pipeline's registers instead of copying them. That helps only with one lane.
    is_small = store_for(circuit.netlist, layout) is InProcessor and len(circuit.netlist.nodes) < _MOST_UNROLLED_NODES
    unrolled = 4 if layout.lanes == 1 and is_small else 1
    arguments = [
        f"ptr noalias %{name}" for name in ("state", "rams", "held", "shared", "streams", "samples", "tallies")
    ]
    arguments += [f"i64 %{name}" for name in ("first_block", "end_block", "cycles", "first_cycle", "stride")]
    attributes = f'nounwind "prefer-vector-width"="512" "tune-cpu"="{host_cpu()}"'
    return "\n".join(
        [
            f"define void @run({', '.join(arguments)}) {attributes} {{\nentry:",
            *kernel.variables,
            *kernel.lines,
            "}",
            *sorted(kernel.declarations),
            f'!0 = distinct !{{!0, !1}}\n!1 = !{{!"llvm.loop.unroll.count", i32 {unrolled}}}',
            '!2 = !{!"branch_weights", i32 1, i32 100}',
            '!3 = distinct !{!3, !4}\n!4 = !{!"llvm.loop.unroll.disable"}',
        ]
    )
