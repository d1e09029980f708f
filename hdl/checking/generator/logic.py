"""What a circuit's generator is, and how it steps under one workload.

| Term | Meaning |
|---|---|
| generator | The stored bits behind the random nets, through any number of clocks, other than those of the state |
| setting | A bit of it that keeps its value from reset under this workload, such as a tap or a key |
| loop | Bits whose next values all come from each other: a strongly connected component |
| data | The bits that the random values are made of. They step together, by one function of themselves |
| control | The other bits that move. They only say when the data steps, as a prescaler does |

If the moving bits do not part into data and control, all of them are data.
"""

import random
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from fsm.base.errors import LimitError, SmallregError, quoted
from hdl.extraction.cycle import Cycle, Fetched, Open
from hdl.extraction.levels import PortLevels, pasted
from hdl.extraction.loops import loops_of, reached
from hdl.extraction.start_up import StartUp
from hdl.extraction.undefined import UndefinedValues
from hdl.extraction.wiring import Wiring
from hdl.frontend.variables import NAMED_RAM_BITS
from hdl.logic.bit_blasting import Word
from hdl.logic.gates import HIGH, LOW, Signal
from hdl.netlist.nodes import Bit, Bits

_MOST_SEEDS = 64


class Stepping(NamedTuple):
    """The `data` takes these `values` on a clock with its enable high. There is one of the `enables` for each input."""

    data: Bits
    values: Word
    enables: Word
    control: Bits = ()


def joined_names(names: Sequence[str]) -> str:
    *others, last = [*map(quoted, names[:3]), *([f"{len(names) - 3} more"] if names[3:] else [])]
    return f"{', '.join(others)} and {last}" if others else last


class GeneratorLogic:
    """The generator behind `nets`, in a circuit with the bits `state`. The workload has the `inputs` at these levels.

    `bits` are in the order of their names, and `start` has their values after reset. Software must seed those in
    `seeded`, so they have random values there if it `has_software`. Those in `stuck` never move, and no port can
    help that. The `open_ports` have no level, and the conditions in `forced` have those that enable the generator.
    """

    def __init__(
        self,
        wiring: Wiring,
        start_up: StartUp,
        nets: Bits,
        inputs: Sequence[PortLevels],
        state: Collection[Bit] = (),
        has_software: bool = True,
        open_ports: Collection[str] = (),
        forced: Mapping[Bit, int] | None = None,
    ) -> None:
        self.wiring, self.start_up, self.nets, self.state = wiring, start_up, nets, set(state)
        self.forced = forced or {}
        self._gates, schematic = wiring.gates, wiring.schematic
        # Engines hold an undefined value at 0.
        self._zeros = {port: 0 for port in schematic.undefined if port not in schematic.unread}
        grounded = [wiring.grounded(levels) | self._zeros for levels in inputs or [wiring.rest]]
        self.inputs = [{port: own[port] for port in own if port not in open_ports} for own in grounded]
        self.bits = self._all_bits()
        self.settings: dict[Bit, int] = {}
        after_reset = self.after_reset(self._zeros, self.bits)
        self.start = {bit: value for bit, value in after_reset.items() if value in (LOW, HIGH)}
        self.undefined = [bit for bit, value in after_reset.items() if self._gates.stored_behind([value])]
        self._fold_settings()
        stuck = self._stuck_loops()
        self.stuck = [bit for loop in stuck if not self._can_be_loaded(loop) for bit in loop]
        self.seeded = [*self._undefined_for_good(), *(bit for loop in stuck for bit in loop if bit not in self.stuck)]
        self._seed([*(self.seeded if has_software else ()), *(bit for bit in self.bits if bit not in self.start)])

    def names(self, bits: Iterable[Bit]) -> tuple[str, ...]:
        """Those of the variables that have these bits."""
        return tuple(dict.fromkeys(map(self._gates.name, bits)))

    def called(self, bits: Iterable[Bit]) -> str:
        return joined_names(self.names(bits))

    def _behind_nets(self, cycles: Sequence[Cycle]) -> set[Bit]:
        signals = [signal for cycle in cycles for signal in cycle.word(self.nets)]
        return set(self._gates.closure(self._gates.stored_behind(signals), cycles))

    def _all_bits(self) -> Bits:
        wiring, schematic = self.wiring, self.wiring.schematic
        every_input = (wiring.rest, *wiring.inputs.values())
        cycles = [self.cycle(levels, {}) for levels in (*map(wiring.grounded, every_input), *self.inputs)]
        bits = self._behind_nets(cycles)
        signals = [signal for cycle in cycles for signal in (*cycle.word(self.nets), *map(cycle.following, bits))]
        for source in self._gates.sources(signals):
            if isinstance(source, Open) and source.port in schematic.unread:
                cause = schematic.undefined[source.port]
                raise SmallregError(f"the generator cannot be run, so only `extract` can take this circuit: {cause}")
            if isinstance(source, Fetched):
                raise LimitError(
                    f"the generator is in the RAM {schematic.arrays[source.memory]}, which is past the limit "
                    f"of {NAMED_RAM_BITS:,} bits that can be seeded; `extract` needs no seed"
                )
        return self._gates.in_order(bits - self.state)

    def after_reset(self, undefined: PortLevels, bits: Iterable[Bit]) -> dict[Bit, Signal]:
        """What these stored `bits` hold at the start, with these levels of `undefined` values."""
        resting, start_up = self.wiring.grounded(self.wiring.rest) | undefined, self.start_up
        storage = self._gates.after(start_up.clocks(resting), self._gates.at_power_on)
        # What the reset loads from a port without a level is as good as undefined.
        return {bit: self._gates.stored(bit) if bit in start_up.loaded else storage(bit) for bit in bits}

    def cycle(self, levels: PortLevels, known: Mapping[Bit, int]) -> Cycle:
        """A clock after the start, in which the stored bits that are not `known` are variables."""

        cycle = Cycle(self._gates, levels, storage=lambda bit: known.get(bit, self.start_up.later(bit)))
        return cycle.forcing(self.forced)

    def _fold_settings(self) -> None:
        """Sets `cycles`, one for each input, in which the settings are constants; and the bits that are `moving`.

        Among those are the `loops` and the `data`, and the `feedback` is what they have in common.
        """
        while True:
            self.cycles = [self.cycle(levels, dict(self.settings)) for levels in self.inputs]
            self.moving = self._gates.in_order(self._behind_nets(self.cycles).intersection(self.bits))
            fresh = {
                bit: self.start[bit]
                for bit in self.moving
                if bit in self.start
                if all(cycle.following(bit) in (self._gates.stored(bit), self.start[bit]) for cycle in self.cycles)
            }
            if not fresh:
                break
            self.settings |= fresh
        moving = set(self.moving)
        taken = [self._values_taken(cycle) for cycle in self.cycles]
        self._made_from = {
            bit: moving.intersection(self._gates.stored_behind(values[bit] for values in taken)) for bit in self.moving
        }
        self.loops = sorted(map(self._gates.in_order, loops_of(self._made_from)))
        shown = self._gates.stored_behind(signal for cycle in self.cycles for signal in cycle.word(self.nets))
        self.data = self._gates.in_order(reached(shown, self._made_from))
        self.feedback = self._gates.in_order(set(self.data).intersection(bit for loop in self.loops for bit in loop))

    def _values_taken(self, cycle: Cycle) -> dict[Bit, Signal]:
        """What each moving bit takes if it is enabled."""
        by_enable: dict[Signal, dict[Bit, Signal]] = {}
        for bit in self.moving:
            enable, value = cycle.update(bit)
            by_enable.setdefault(enable, {})[bit] = value
        taken: dict[Bit, Signal] = {}
        for enable, values in by_enable.items():
            taken.update(zip(values, self._gates.assuming(enable, list(values.values())), strict=True))
        return taken

    def _is_stuck(self, loop: Bits) -> bool:
        if any(bit not in self.start for bit in loop):
            return False
        known = self.settings | {bit: self.start[bit] for bit in loop}
        cycles = [self.cycle(levels, known) for levels in self.inputs]
        return all(cycle.following(bit) == known[bit] for cycle in cycles for bit in loop)

    def _stuck_loops(self) -> list[Bits]:
        """A register is not stuck while another of its loops runs, as when a rotation parts it into several."""
        loops = [loop for loop in self.loops if len(loop) > 1]
        running = {name for loop in loops if not self._is_stuck(loop) for name in self.names(loop)}
        return [loop for loop in loops if running.isdisjoint(self.names(loop))]

    def _can_be_loaded(self, bits: Collection[Bit]) -> bool:
        """Whether a port can give these bits other values, at once or through further registers. An enable cannot."""
        known = {bit: self.start.get(bit, 0) for bit in bits}
        gates, cycle = self._gates, self.cycle(self._zeros, known)
        behind = set(gates.closure(bits, [cycle])) - self.state
        values = {bit: cycle.update(bit).value for bit in behind}
        sources = reached(bits, {bit: gates.stored_behind([value]) for bit, value in values.items()})
        return bool(set(gates.ports_behind(map(values.__getitem__, sources))) - set(self.wiring.resets))

    def _can_be_seen(self, undefined: Collection[Bit]) -> bool:
        """Whether what these bits hold after reset ever shows, in the nets or in the data's feedback."""
        gates, passing = self._gates, set(self.undefined).difference(undefined)
        bits = gates.closure(self.moving, self.cycles)
        start = tuple(LOW if bit in passing else own for bit, own in self.after_reset(self._zeros, bits).items())
        steps = [tuple(map(cycle.following, bits)) for cycle in self.cycles]
        views = [tuple(map(gates.stored, self.feedback)), *(cycle.word(self.nets) for cycle in self.cycles)]
        return UndefinedValues(gates, tuple(map(gates.stored, bits)), start, steps, views).seen_from_start() is not None

    def _undefined_for_good(self) -> list[Bit]:
        """A stage of a pipeline is soon overwritten. A bit that feeds a loop, or that is never written, is not."""
        if not (undefined := [bit for bit in self.undefined if bit in self._made_from]):
            return []
        reads = {bit: self._gates.stored_behind(each.following(bit) for each in self.cycles) for bit in self.moving}
        feeding = reached((bit for loop in self.loops for bit in loop), reads)
        lasting = [bit for bit in undefined if bit in feeding or all(each.steps([bit]) == LOW for each in self.cycles)]
        if not lasting or not self._can_be_seen(lasting):
            return []
        self.start_up.refuse_if_loaded(lasting)
        if not self._can_be_loaded(lasting):
            variable = self._gates.taps[lasting[0]].variable
            cure = "reset it" if self.wiring.resets else "name the reset with --reset"
            raise SmallregError(
                f"the generator {variable} is undefined after reset, and no port loads it; "
                f"{cure}, or give it an initial value or --power-up zero"
            )
        return lasting

    def _seed(self, bits: Sequence[Bit]) -> None:
        """Give these bits values as software would: at random, but none in which a loop sticks."""
        rng, loops = random.Random(0), [loop for loop in self.loops if not set(loop).isdisjoint(bits)]
        for _ in range(_MOST_SEEDS):
            self.start |= {bit: rng.getrandbits(1) for bit in bits}
            if not any(len(loop) > 1 and self._is_stuck(loop) for loop in loops):
                break
        if bits:
            self._fold_settings()

    def refuse_open_ports(self, subject: str) -> None:
        """If the nets or the moving bits read a wide port that has no value."""
        words = ((*cycle.word(self.nets), *map(cycle.following, self.moving)) for cycle in self.cycles)
        if ports := [port for port in self._gates.ports_behind(sum(words, ())) if port in self.wiring.open_ports]:
            raise SmallregError(
                f"{subject} depends on {joined_names(ports)}; give each wide port its value, as in "
                f"{pasted('--tie', *(f'{port}=1' for port in ports))}"
            )

    @property
    def ignores_reset(self) -> bool:
        """Whether a reset may find it in any state, and leave it so."""
        resetting = self.cycle(self.inputs[0] | self.wiring.resets, self.settings)
        return all(self._gates.stored_behind([resetting.following(bit)]) for bit in self.moving)

    def _stepping_of(self, data: Bits, loads: Iterable[tuple[Signal, Word]]) -> Stepping | None:
        enables, words = zip(*loads, strict=True)
        steps = {word for enable, word in zip(enables, words, strict=True) if enable != LOW}
        own = self._gates.support(map(self._gates.stored, data))
        if len(steps) != 1 or self._gates.support(values := steps.pop()) & ~own:
            return None
        return Stepping(data, values, enables, self._gates.in_order(set(self.moving) - set(data)))

    def _gated_load(self, cycle: Cycle) -> tuple[Signal, Word] | None:
        """The enable without which no bit of the data moves, and the data's next value with it."""
        gates, loads = self._gates, [cycle.update(bit) for bit in self.data]
        enables = sorted({load.enable for load in loads})
        for enable in [HIGH] if HIGH in enables else enables:
            others = [each for each in enables if each != enable]
            if enable == HIGH or set(gates.assuming(enable ^ 1, others)) <= {LOW}:
                pairs = zip(self.data, loads, strict=True)
                values = [load.value if load.enable == enable else cycle.following(bit) for bit, load in pairs]
                return enable, gates.assuming(enable, values)
        return None

    def _gated_stepping(self) -> Stepping | None:
        gates, loads = self._gates, list(filter(None, map(self._gated_load, self.cycles)))
        if len(loads) < len(self.cycles):
            return None
        enables = [enable for enable, _ in loads]
        deciding = set(gates.closure(gates.stored_behind(enables), self.cycles))
        # Data that alone decides when it steps may stop itself, so its enable is part of its step.
        if deciding.intersection(self.data) and not (deciding & self.state or gates.ports_behind(enables)):
            return None
        return self._stepping_of(self.data, loads)

    @cached_property
    def layout(self) -> Bits:
        """The `bits` as a trial loads them: the data lowest, then the control. So any stepping has the low bits."""
        return tuple(dict.fromkeys((*self.data, *self.moving, *self.bits)))

    @cached_property
    def whole_stepping(self) -> Stepping | None:
        """With all moving bits as data."""
        moving = self.layout[: len(self.moving)]
        resting = tuple(map(self._gates.stored, moving))
        words = (tuple(map(cycle.following, moving)) for cycle in self.cycles)
        return self._stepping_of(moving, ((LOW if word == resting else HIGH, word) for word in words))

    @cached_property
    def stepping(self) -> Stepping | None:
        """None if the generator steps in several ways, or takes in other bits than its own."""
        return self._gated_stepping() or self.whole_stepping

    def value_of(self, bits: Bits) -> int:
        """These bits at the start."""
        return sum(self.start[bit] << position for position, bit in enumerate(bits))

    def mask_of(self, bits: Iterable[Bit]) -> int:
        """In the `layout`."""
        chosen = set(bits)
        return sum(1 << position for position, bit in enumerate(self.layout) if bit in chosen)
