"""The LLVM function that clocks a netlist: every register on every cycle, for blocks of trials in lanes.

    run(state, rams, held, streams, samples, first_block, end_block, cycles, first_cycle, total_cycles)

Arrays are of 32-bit limbs: `state` and `held` as [block][limb][lane], `streams` as [cycle][limb], and
`samples` as [block][sample][limb][lane]. `rams` holds a pointer to each memory, laid out [block][row][lane].
A memory that is never written is one table for all trials.
"""

from collections.abc import Iterable
from typing import NamedTuple

from fsm.base.splitmix import FACTORS, GAMMA, SHIFTS
from hdl.netlist.graph import Memory, Netlist
from hdl.netlist.nodes import Bits, Input, Operation, Read, pieces
from hdl.sim import draws
from hdl.sim.native.words import Word, Words, container
from hdl.sim.stimulus import limb_count

HELD, STREAM, PULSE = "held", "stream", "pulse"
# The key of each trial's draws is held like a last input. No port has this name.
KEY = " key"
# (port, lowest bit) -> that piece of it.
_Inputs = dict[tuple[str, int], Word]


class Variant(NamedTuple):
    """What a kernel is compiled for.

    Each input is a constant, which then folds away, one of the three kinds, or a constant for each choice of a
    draw with these `limits`.
    """

    lanes: int
    inputs: tuple[tuple[str, int | str | tuple[int, ...]], ...]
    watch: tuple[str, ...]
    sample: str
    limits: tuple[int, ...] = ()


def cell_bits(memory: Memory) -> int:
    return max(container(memory.width), 32)


class _Kernel(Words):
    def __init__(self, netlist: Netlist, variant: Variant) -> None:
        super().__init__(variant.lanes)
        self.netlist, self.variant = netlist, variant
        self.tables: dict[int, str] = {}

    def scalar(self, instruction: str) -> str:
        return self.emit(instruction).text

    def at(self, base: str, index: str | int, limbs: int) -> str:
        """`base`, moved on by `index` times so many limbs."""
        return self.scalar(f"getelementptr [{limbs} x i32], ptr {base}, i64 {index}")

    def load_all(self, base: str, widths: Iterable[int], shared: bool = False) -> list[Word]:
        words, position = [], 0
        for width in widths:
            size = max(container(width), 32)
            word = self.constant(0, size)
            for limb in range(limb_count(width)):
                pointer = self.at(base, position, 1 if shared else self.lanes)
                loaded = self.emit(f"load {'i32' if shared else self.type(32)}, ptr {pointer}, align 4", 32)
                piece = self.resize(self.spread(loaded.text, 32) if shared else loaded, size)
                word, position = self.binary("or", word, self.binary("shl", piece, 32 * limb)), position + 1
            words.append(self.resize(self.cut(word, width), container(width)))
        return words

    def store_all(self, base: str, words: Iterable[tuple[Word, int]]) -> None:
        limbs = ((word, limb) for word, width in words for limb in range(limb_count(width)))
        for position, (word, limb) in enumerate(limbs):
            piece = self.resize(self.binary("lshr", word, 32 * limb), 32)
            self.lines.append(f"store {self.typed(piece)}, ptr {self.at(base, position, self.lanes)}, align 4")

    def cells(self, index: int, address: Word) -> Word:
        """A pointer for each lane to the addressed cell."""
        memory, row = self.netlist.memories[index], self.resize(address, 32)
        if memory.writes and self.lanes > 1:
            lanes = Word("<" + ", ".join(f"i32 {lane}" for lane in range(self.lanes)) + ">", 32)
            row = self.binary("add", self.binary("mul", row, self.lanes), lanes)
        if self.lanes == 1:
            row = self.resize(row, 64)
        else:
            # Where LLVM can tell that an index is small, it widens it to 64 bits and takes two slower gathers.
            sign = self.scalar("ashr i64 %total_cycles, 63")
            unknown_zero = self.spread(self.scalar(f"trunc i64 {sign} to i32"), 32)
            row = self.binary("xor", row, unknown_zero)
        return self.emit(
            f"getelementptr i{cell_bits(memory)}, ptr {self.tables[index]}, {self.typed(row)}",
            cell_bits(memory),
        )

    def intrinsic(self, name: str, result: str, cells: Word, before: list[Word], mask: Word, after: str = "") -> Word:
        function = f"@llvm.masked.{name}.v{self.lanes}i{cells.size}.v{self.lanes}p0"
        arguments = [
            *map(self.typed, before),
            f"<{self.lanes} x ptr> {cells.text}",
            "i32 4",
            self.typed(mask),
        ]
        types = [*(self.type(word.size) for word in before), f"<{self.lanes} x ptr>", "i32", self.type(1)]
        if after:
            arguments.append(f"{result} {after}")
            types.append(result)
        self.declarations.add(f"declare {result} {function}({', '.join(types)})")
        call = f"call {result} {function}({', '.join(arguments)})"
        if after:
            return self.emit(call, cells.size)
        self.lines.append(call)
        return cells

    def read(self, cells: Word) -> Word:
        if self.lanes == 1:
            return self.emit(f"load i{cells.size}, ptr {cells.text}, align 4", cells.size)
        return self.intrinsic("gather", self.type(cells.size), cells, [], self.constant(1, 1), "zeroinitializer")

    def write(self, index: int, address: Word, data: Word, enable: Word, is_whole: bool) -> None:
        memory, cells = self.netlist.memories[index], self.cells(index, address)
        data = self.resize(data, cells.size)
        wanted = self.binary("icmp ult", self.resize(address, 32), len(memory.init))
        if is_whole:
            wanted = self.binary("and", wanted, enable)
        else:
            old = self.read(cells)
            changes = self.binary("and", self.binary("xor", old, data), self.resize(enable, cells.size))
            data = self.binary("xor", old, changes)
        if self.lanes > 1:
            self.intrinsic("scatter", "void", cells, [data], wanted)
        else:
            pointer = self.scalar(f"select {self.typed(wanted)}, ptr {cells.text}, ptr %nowhere")
            self.lines.append(f"store {self.typed(data)}, ptr {pointer}, align 4")

    def evaluate(self, roots: list[Bits], inputs: _Inputs, registers: list[Word]) -> dict[int, Word]:
        values = dict(zip(self.netlist.following, registers, strict=True))
        for index in self.netlist.cone(roots):
            node = self.netlist.nodes[index]
            operands = [self.assemble(bits, values) for bits in node.operands]
            match node:
                case Input(port=port, low=low):
                    values[index] = inputs[port, low]
                case Read(width=width, memory=memory):
                    cell = self.read(self.cells(memory, operands[0]))
                    values[index] = self.resize(self.cut(cell, width), container(width))
                case Operation():
                    values[index] = self.operate(node, operands)
        return values

    def edge(self, inputs: _Inputs, registers: list[Word]) -> list[Word]:
        """One clock edge: all reads come before all writes. Gives the registers after it."""
        values = self.evaluate(self.netlist.roots(), inputs, registers)
        for index, memory in enumerate(self.netlist.memories):
            for write in memory.writes:
                is_whole = len(set(write.enable)) == 1
                parts = write.address, write.data, write.enable[:1] if is_whole else write.enable
                address, data, enable = (self.assemble(bits, values) for bits in parts)
                self.write(index, address, data, enable, is_whole)
        return [self.assemble(bits, values) for bits in self.netlist.following.values()]

    def sample(self, slot: str, inputs: _Inputs, registers: list[Word]) -> None:
        watched = [
            bits[own] for bits in map(self.netlist.outputs.__getitem__, self.variant.watch) for own in pieces(len(bits))
        ]
        values = self.evaluate(watched, inputs, registers)
        base = self.at("%samples", slot, sum(limb_count(len(bits)) for bits in watched) * self.lanes)
        self.store_all(base, [(self.assemble(bits, values), len(bits)) for bits in watched])

    def driven(self, base: str, index: str, kinds: tuple[str, ...]) -> _Inputs:
        """The inputs of these kinds, from entry `index` of their array."""
        widths = {
            (name, own.start): own.stop - own.start
            for name, kind in self.variant.inputs
            if kind in kinds
            for own in pieces(64 if kind == PULSE or name == KEY else self.netlist.inputs[name])
        }
        shared = kinds == (STREAM,)
        entry = self.at(base, index, sum(map(limb_count, widths.values())) * (1 if shared else self.lanes))
        return dict(zip(widths, self.load_all(entry, widths.values(), shared), strict=True))

    def scrambled(self, word: Word) -> Word:
        for shift, factor in zip(draws.SHIFTS, (*draws.FACTORS, 1), strict=True):
            word = self.binary("mul", self.binary("xor", word, self.binary("lshr", word, shift)), factor)
        return word

    def halves(self, word: Word) -> tuple[Word, Word]:
        return self.resize(word, 32), self.resize(self.binary("lshr", word, 32), 32)

    def drawn(self, key: Word, cycle: str) -> _Inputs:
        """The inputs that follow this cycle's choice. The twin of `Draw.choices`."""
        number = self.scalar(f"mul i64 {self.scalar(f'add i64 {cycle}, 1')}, u0x{int(GAMMA):X}")
        for shift, factor in zip(SHIFTS, [*map(int, FACTORS), 1], strict=True):
            folded = self.scalar(f"xor i64 {number}, {self.scalar(f'lshr i64 {number}, {shift}')}")
            number = self.scalar(f"mul i64 {folded}, u0x{factor:016X}")
        halves = (number, self.scalar(f"lshr i64 {number}, 32"))
        low, high = (self.spread(self.scalar(f"trunc i64 {half} to i32"), 32) for half in halves)
        key_low, key_high = self.halves(key)
        first = self.scrambled(self.binary("xor", low, key_low))
        word = self.scrambled(self.binary("add", first, self.binary("xor", high, key_high)))
        is_within = [self.binary("icmp ule", word, limit) for limit in self.variant.limits]
        by_choice = {name: kind for name, kind in self.variant.inputs if isinstance(kind, tuple)}
        return {
            (name, own.start): self.chosen(is_within, [value >> own.start for value in values], own.stop - own.start)
            for name, values in by_choice.items()
            for own in pieces(self.netlist.inputs[name])
        }

    def chosen(self, conditions: list[Word], values: list[int], width: int) -> Word:
        """The value of the first condition that holds, or else the last."""
        *earlier, result = (self.constant(value % 2**width, container(width)) for value in values)
        for condition, value in reversed(list(zip(conditions, earlier, strict=True))):
            result = self.select(condition, value, result)
        return result

    def body(self) -> None:
        netlist, variant, lines = self.netlist, self.variant, self.lines
        widths = [register.width for register in netlist.registers.values()]
        lines.append(f"%nowhere = alloca i{max(map(cell_bits, netlist.memories), default=32)}")
        lines += ["br label %block", "block:", "%b = phi i64 [%first_block, %entry], [%next_b, %done]"]
        for index, memory in enumerate(netlist.memories):
            table = self.scalar(f"load ptr, ptr {self.scalar(f'getelementptr ptr, ptr %rams, i64 {index}')}")
            own = memory.rows * self.lanes * cell_bits(memory) // 32
            self.tables[index] = self.at(table, "%b", own) if memory.writes else table
        state = self.at("%state", "%b", sum(map(limb_count, widths)) * self.lanes)
        before = self.load_all(state, widths)
        inputs = {
            (name, own.start): self.constant(kind >> own.start, container(own.stop - own.start))
            for name, kind in variant.inputs
            if isinstance(kind, int)
            for own in pieces(netlist.inputs[name])
        }
        inputs |= self.driven("%held", "%b", (HELD, PULSE))
        # A call is short enough for 32-bit lanes to count down what is left of a pulse.
        pulses = {}
        for name in ((name, 0) for name, kind in variant.inputs if kind == PULSE):
            left = self.binary("sub", inputs[name], self.spread("%first_cycle", 64))
            left = self.select(self.binary("icmp slt", left, 2**31), left, 2**31)
            pulses[name] = self.resize(self.select(self.binary("icmp sgt", left, 0), left, 0), 32)

        lines += ["br label %cycle", "cycle:", "%c = phi i64 [0, %block], [%next_c, %cycle]"]
        phis = len(lines)
        registers = [self.emit("", word.size) for word in before]
        cycle = self.scalar("add i64 %c, %first_cycle")
        inputs |= self.driven("%streams", cycle, (STREAM,))
        now = self.spread(self.scalar("trunc i64 %c to i32"), 32)
        inputs |= {name: self.binary("icmp ult", now, left) for name, left in pulses.items()}
        if variant.limits:
            inputs |= self.drawn(inputs[KEY, 0], cycle)
        after = self.edge(inputs, registers)
        for position, (first, later) in enumerate(zip(before, after, strict=True), phis):
            lines[position] += f"phi {self.type(first.size)} [{first.text}, %block], [{later.text}, %cycle]"
        if variant.sample == "every":
            self.sample(self.scalar(f"add i64 {self.scalar('mul i64 %b, %total_cycles')}, {cycle}"), inputs, after)
        lines += ["%next_c = add nuw nsw i64 %c, 1", "%more = icmp ult i64 %next_c, %cycles"]
        lines += ["br i1 %more, label %cycle, label %done, !llvm.loop !0", "done:"]
        self.store_all(state, zip(after, widths, strict=True))
        if variant.sample == "last":
            self.sample("%b", inputs, after)
        lines += ["%next_b = add i64 %b, 1", "%again = icmp ult i64 %next_b, %end_block"]
        lines += ["br i1 %again, label %block, label %end", "end:", "ret void"]


def kernel_text(netlist: Netlist, variant: Variant) -> str:
    kernel = _Kernel(netlist, variant)
    kernel.body()
    # Over several cycles, a pipeline's registers are renamed and not copied. Vectors gain nothing from that.
    unrolled = 4 if variant.lanes == 1 and len(netlist.nodes) < 1000 else 1
    arguments = [f"ptr noalias %{name}" for name in ("state", "rams", "held", "streams", "samples")]
    arguments += [f"i64 %{name}" for name in ("first_block", "end_block", "cycles", "first_cycle", "total_cycles")]
    return "\n".join(
        [
            f'define void @run({", ".join(arguments)}) nounwind "prefer-vector-width"="512" {{\nentry:',
            *kernel.lines,
            "}",
            *sorted(kernel.declarations),
            f'!0 = distinct !{{!0, !1}}\n!1 = !{{!"llvm.loop.unroll.count", i32 {unrolled}}}',
        ]
    )
