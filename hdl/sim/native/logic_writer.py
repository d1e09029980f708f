"""LLVM text for the logic of a netlist: its operations, its memories, and cones that are skipped while they rest."""

from collections import ChainMap
from collections.abc import Iterable, Iterator, MutableMapping
from contextlib import contextmanager
from functools import partial, reduce

from hdl.netlist.graph import Netlist, Write
from hdl.netlist.nodes import CONSTANT, Operation, Read
from hdl.sim.native.cones import BRANCH_COST, Cone
from hdl.sim.native.layout import LaneLayout, cell_bits
from hdl.sim.native.simplify import number
from hdl.sim.native.tables import permute_for, permuted
from hdl.sim.native.word_writer import LlvmValue, WordWriter

# A node's number -> its value.
Values = MutableMapping[int, LlvmValue]


class LogicWriter(WordWriter):
    """`variables` are declared at the top of the function. `tables` has a pointer to each memory."""

    def __init__(self, netlist: Netlist, layout: LaneLayout) -> None:
        super().__init__(layout)
        self.netlist = netlist
        self.tables: dict[int, str] = {}
        self.variables: list[str] = []

    def variable(self, size: int, first: LlvmValue | None = None) -> LlvmValue:
        """A pointer to a word. LLVM keeps it in a register, unless its lanes are read one by one."""
        pointer = LlvmValue(f"%p{len(self.variables)}", size)
        self.variables.append(f"{pointer.text} = alloca {self.type(size)}")
        if first is not None:
            self.store(pointer, first)
        return pointer

    def load(self, pointer: LlvmValue, alignment: str = "") -> LlvmValue:
        return self.emit(f"load {self.type(pointer.size)}, ptr {pointer.text}{alignment}", pointer.size)

    def store(self, pointer: LlvmValue, word: LlvmValue, alignment: str = "") -> None:
        self.lines.append(f"store {self.typed(word)}, ptr {pointer.text}{alignment}")

    @contextmanager
    def when(self, condition: LlvmValue, is_rare: bool = False) -> Iterator[None]:
        label = f"when{len(self.lines)}"
        weights = ", !prof !2" if is_rare else ""
        self.lines += [f"br i1 {condition.text}, label %{label}, label %after_{label}{weights}", f"{label}:"]
        yield
        self.lines += [f"br label %after_{label}", f"after_{label}:"]

    def mask(self, condition: LlvmValue) -> LlvmValue:
        """One integer, with a bit for each lane."""
        if self.lanes == 1:
            return condition
        return self.emit(f"bitcast {self.typed(condition)} to i{self.lanes}", self.lanes)

    def any_differ(self, pairs: Iterable[tuple[LlvmValue, LlvmValue]]) -> LlvmValue:
        """One bit: whether any pair differs in any lane. The differences are ORed first, so few tests are needed."""
        one, by_size = self.with_lanes(1), dict[int, list[LlvmValue]]()
        for first, second in pairs:
            by_size.setdefault(first.size, []).append(self.binary("xor", first, second))
        result = one.constant(0, 1)
        for size, differences in by_size.items():
            vector = self.with_lanes(max(min(self.lanes, self.layout.unit.bits // size), 1))
            if 1 < vector.lanes < self.lanes:
                spans = [range(low, low + vector.lanes) for low in range(0, self.lanes, vector.lanes)]
                differences = [self.shuffled(word, word, span) for word in differences for span in spans]
            else:
                vector = self
            merged = reduce(partial(vector.binary, "or"), differences)
            mask = vector.mask(vector.binary("icmp ne", merged, 0))
            result = one.binary("or", result, one.binary("icmp ne", mask, 0))
        return result

    @contextmanager
    def each_lane(self, mask: LlvmValue) -> Iterator[LlvmValue]:
        """A loop over the numbers of the lanes in `mask`, which must have one."""
        one = self.with_lanes(1)
        left, label = one.variable(mask.size, mask), f"lanes{len(self.lines)}"
        self.lines += [f"br label %{label}", f"{label}:"]
        mask = one.load(left)
        yield one.resize(one.call(f"llvm.cttz.i{mask.size}", mask.size, mask, one.constant(1, 1)), 64)
        rest = one.binary("and", mask, one.binary("sub", mask, 1))
        one.store(left, rest)
        more = one.binary("icmp ne", rest, 0)
        self.lines += [f"br i1 {more.text}, label %{label}, label %after_{label}, !llvm.loop !3", f"after_{label}:"]

    def set_aside(self, word: LlvmValue) -> LlvmValue:
        """A pointer to the word's lanes in memory."""
        size = max(word.size, self.layout.narrowest)
        return self.variable(size, self.resize(word, size))

    def element(self, pointer: LlvmValue, index: LlvmValue) -> LlvmValue:
        """The address of word `index` in the array at `pointer`. This writer must have one lane."""
        moved = f"getelementptr i{pointer.size}, ptr {pointer.text}, {self.typed(self.resize(index, 64))}"
        return self.emit(moved, pointer.size)

    def _cell_numbers(self, index: int, address: LlvmValue) -> LlvmValue:
        row = self.resize(address, 32)
        if not self.netlist.memories[index].writes or self.lanes == 1:
            return row
        return self.binary("add", self.binary("mul", row, self.lanes), self.numbers(range(self.lanes), 32))

    def _table(self, index: int) -> LlvmValue:
        return LlvmValue(self.tables[index], cell_bits(self.netlist.memories[index]))

    def _gathered(self, table: LlvmValue, cells: LlvmValue) -> LlvmValue:
        # Where LLVM can tell that an index is small, it widens it to 64 bits and takes two slower gathers.
        sign = self.scalar("ashr i64 %stride, 63")
        cells = self.binary("xor", cells, self.spread(self.scalar(f"trunc i64 {sign} to i32"), 32))
        pointers = self.scalar(f"getelementptr i{table.size}, ptr {table.text}, {self.typed(cells)}")
        # Processors gather no less than 32 bits. The caller cuts off what belongs to the next cells.
        size = max(table.size, 32)
        kind, function = self.type(size), f"@llvm.masked.gather.v{self.lanes}i{size}.v{self.lanes}p0"
        self.declarations.add(f"declare {kind} {function}(<{self.lanes} x ptr>, i32, {self.type(1)}, {kind})")
        arguments = f"<{self.lanes} x ptr> {pointers}, i32 1, {self.typed(self.constant(1, 1))}, {kind} zeroinitializer"
        return self.emit(f"call {kind} {function}({arguments})", size)

    def read(self, index: int, address: LlvmValue) -> LlvmValue:
        memory = self.netlist.memories[index]
        if permute := permute_for(memory, self.layout):
            row = permuted(self, permute, memory, address)
        elif self.lanes == 1:
            row = self.load(self.element(self._table(index), address), ", align 1")
        else:
            row = self.cut(self._gathered(self._table(index), self._cell_numbers(index, address)), memory.width)
        return self.resize(row, self.layout.container(memory.width))

    def write(self, index: int, port: Write, values: Values) -> None:
        if number(port.enable) == 0:
            return
        memory, table = self.netlist.memories[index], self._table(index)
        address, data = self.assemble(port.address, values), self.assemble(port.data, values)
        if len(set(port.enable)) == 1:
            wanted = self.assemble(port.enable[:1], values)
        else:
            old, enable = self.read(index, address), self.assemble(port.enable, values)
            data = self.binary("xor", old, self.binary("and", self.binary("xor", old, data), enable))
            wanted = self.binary("icmp ne", enable, 0)
        if 2 ** len(port.address) > len(memory.init):
            wanted = self.binary("and", wanted, self.binary("icmp ult", self.resize(address, 32), len(memory.init)))
        if self.lanes == 1:
            # A store to a dummy cell is cheaper than a branch that the processor cannot foresee.
            cell, nowhere = self.element(table, address), self.variable(table.size)
            pointer = self.emit(f"select {self.typed(wanted)}, ptr {cell.text}, ptr {nowhere.text}")
            self.store(pointer, self.resize(data, table.size), ", align 1")
            return
        # A scatter instruction, where there is one, takes time for every lane. This loop visits only those that write.
        one, mask = self.with_lanes(1), self.mask(wanted)
        with self.when(one.binary("icmp ne", mask, 0)):
            cells, rows = self.set_aside(self._cell_numbers(index, address)), self.set_aside(data)
            with self.each_lane(mask) as lane:
                cell, row = (one.load(one.element(pointer, lane)) for pointer in (cells, rows))
                one.store(one.element(table, cell), one.resize(row, table.size), ", align 1")

    def evaluate(self, numbers: Iterable[int], values: Values) -> None:
        for own in numbers:
            node = self.netlist.nodes[own]
            operands = [self.assemble(bits, values) for bits in node.operands]
            if isinstance(node, Read):
                values[own] = self.read(node.memory, operands[0])
            elif isinstance(node, Operation):
                values[own] = self.operate(node, operands)


class Guard:
    """Skips a cone while its inputs rest. The cost of each evaluation is added to the integer at `tally`."""

    def __init__(self, logic: LogicWriter, cone: Cone, tally: str, steady: dict[int, LlvmValue]) -> None:
        """Evaluates the cone for inputs of 0, so that what is kept is right from the start."""
        self.logic, self.cone, self.tally = logic, cone, LlvmValue(tally, 64)
        nodes, container = logic.netlist.nodes, logic.layout.container
        values = steady | {own: logic.constant(0, container(nodes[own].width)) for own in cone.inputs}
        logic.evaluate(cone.nodes, values)
        self.kept = {own: logic.variable(values[own].size, values[own]) for own in (*cone.inputs, *cone.outputs)}

    def _spend(self, cost: LlvmValue) -> None:
        one = self.logic.with_lanes(1)
        one.store(self.tally, one.binary("add", one.load(self.tally), one.binary("add", cost, BRANCH_COST)))

    def _all_lanes(self, values: Values) -> None:
        logic, inner = self.logic, ChainMap({}, values)
        logic.evaluate(self.cone.nodes, inner)
        for own in self.cone.outputs:
            logic.store(self.kept[own], inner[own])
        self._spend(logic.with_lanes(1).constant(self.cone.whole, 64))

    def _some_lanes(self, values: Values, mask: LlvmValue, count: LlvmValue) -> None:
        logic, cone, one = self.logic, self.cone, self.logic.with_lanes(1)
        reads = {read for own in cone.nodes for bits in logic.netlist.nodes[own].operands for read, _ in bits}
        pointers = {own: logic.set_aside(values[own]) for own in sorted(reads - {CONSTANT, *cone.nodes})}
        sizes = {own: logic.layout.container(logic.netlist.nodes[own].width) for own in pointers}
        with logic.each_lane(mask) as lane:
            inner = {own: one.resize(one.load(one.element(at, lane)), sizes[own]) for own, at in pointers.items()}
            one.evaluate(cone.nodes, inner)
            size = logic.layout.narrowest
            lanes = logic.numbers(range(logic.lanes), size)
            is_it = logic.binary("icmp eq", lanes, logic.spread(one.resize(lane, size).text, size))
            for own in cone.outputs:
                new = logic.spread(inner[own].text, inner[own].size)
                logic.store(self.kept[own], logic.select(is_it, new, logic.load(self.kept[own])))
        self._spend(one.binary("mul", count, cone.single))

    def update(self, values: Values, few: int) -> None:
        """Add the cone's outputs to `values`. Up to a `few` lanes that changed are evaluated one by one."""
        logic, one = self.logic, self.logic.with_lanes(1)
        pairs = [(values[own], logic.load(self.kept[own])) for own in self.cone.inputs]
        with logic.when(logic.any_differ(pairs), is_rare=True):
            for own in self.cone.inputs:
                logic.store(self.kept[own], values[own])
            if few and logic.lanes > 1:
                changes = (logic.binary("icmp ne", *pair) for pair in pairs)
                mask = logic.mask(reduce(partial(logic.binary, "or"), changes))
                count = one.resize(one.call(f"llvm.ctpop.i{mask.size}", mask.size, mask), 64)
                with logic.when(one.binary("icmp ule", count, few)):
                    self._some_lanes(values, mask, count)
                with logic.when(one.binary("icmp ugt", count, few), is_rare=True):
                    self._all_lanes(values)
            else:
                self._all_lanes(values)
        values.update({own: logic.load(self.kept[own]) for own in self.cone.outputs})
