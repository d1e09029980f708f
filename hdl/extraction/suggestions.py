"""A first question for a circuit: what to watch, which nets are random, and a level for each port that needs one."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from hdl.extraction.cycle import CircuitGates, Cycle, Drawn, Fetched, Open
from hdl.extraction.levels import PortLevels, released
from hdl.extraction.ports import active_low
from hdl.extraction.rehearsal import Rehearsal, Strobes
from hdl.extraction.resets import wiped
from hdl.frontend.variables import Tap, Variable
from hdl.logic.gates import HIGH
from hdl.netlist.nodes import Bit, Op

Options = dict[str, list[str]]
# A question on few stored bits is small if they and all that they read have fewer values than the limit of transitions,
# or if a short run does not scatter over many states. One on more is suggested only if that run stops finding states.
_FEW_BITS, _MOST_BITS, _FEW_SOURCES, _SCATTERED = 20, 100, 25, 256
_MOST_TRIED, _MOST_REHEARSED, _MOST_REHEARSED_GATES = 200, 4, 5000
_SETTING = re.compile(r"seed|mask|weight|cfg|conf|lim|thr|cut|max|mode|init|key|prob|tap|poly", re.I)
_HANDSHAKE = re.compile(r"En$|(?i:(^|_)(en|ena|enable|ack|load)(_i)?$|valid|vld|stb|ready|rdy)")
_NOISE = re.compile(r"rand|rnd|rng|noise|entropy|lfsr|prbs|coin|dice|raw|^r$", re.I)
_STREAM = re.compile(r"dat|din|sample|bit", re.I)
_DATA = re.compile(rf"{_STREAM.pattern}|signal|req|sym|err", re.I)
_ORDERS = (Op.LESS, Op.AT_MOST, Op.SIGNED_LESS, Op.SIGNED_AT_MOST)
# A seed with few ones gives a generator a poor start.
_MIXED_SEED = 0x9E3779B9


@dataclass
class Question:
    """Asks about the stored bits `shown` with these `options`. The `generators` are cut in `cycle`, by their names."""

    cycle: Cycle
    generators: Mapping[str, Sequence[Bit]]
    shown: Sequence[Bit]
    options: Options

    @property
    def _gates(self) -> CircuitGates:
        return self.cycle.gates

    @cached_property
    def needed(self) -> list[Bit]:
        return self._gates.closure(self.shown, [self.cycle], _MOST_BITS)

    @cached_property
    def _sources(self) -> list[object]:
        return list(self._gates.sources(map(self.cycle.following, self.needed)))

    @cached_property
    def _ports(self) -> list[str]:
        return self._gates.ports_behind(map(self.cycle.following, self.needed))

    @cached_property
    def _used(self) -> list[str]:
        """The generators that it depends on."""
        visible, drawn = self._gates.schematic.visible, {each.bit for each in self._sources if isinstance(each, Drawn)}
        return [name for name, bits in self.generators.items() if any(visible.get(bit, bit) in drawn for bit in bits)]

    @cached_property
    def random(self) -> list[str]:
        """A port is random only if its name says so, or says data and it is no threshold for a draw."""
        gates, thresholds = self._gates, set[str]()
        for number, operands in gates.results:
            signals = [signal for word in operands for signal in word]
            if getattr(gates.netlist.nodes[number], "op", None) in _ORDERS:
                thresholds.update(gates.ports_behind(signals) if gates.support(signals) & self._drawn else ())
        ports = [port for port in self._ports if not _SETTING.search(port) and not _HANDSHAKE.search(port)]
        data = [port for port in ports if gates.schematic.ports[port] > 1 and port not in thresholds]
        named = [port for port in ports if _NOISE.search(port) or (port in data and _DATA.search(port))]
        # A port of one bit is an input of the machine, unless it is the stream that a test or a filter watches.
        return [*self._used, *named] or [port for port in ports if _STREAM.search(port) and port not in thresholds][:1]

    @cached_property
    def _drawn(self) -> int:
        return self._gates.variables_of(Drawn)

    @property
    def is_drawing(self) -> bool:
        return bool(self._used)

    @property
    def is_possible(self) -> bool:
        unread = self._gates.schematic.unread
        return len(self.needed) <= _MOST_BITS and not any(
            isinstance(each, Fetched) or (isinstance(each, Open) and each.port in unread) for each in self._sources
        )

    @property
    def merit(self) -> tuple[int, ...]:
        """One that is random comes first, and then one that heeds more ports, as a free-running timer does not."""
        is_output = self._gates.name(self.shown[0]) in self._gates.schematic.outputs
        size = len(self.shown), is_output, -len(self.needed)
        return self.is_drawing, bool(self.random), min(len(self._ports), 2), *size

    def completed(self, resets: PortLevels) -> Options | None:
        """All its options, or None if it is likely too large."""
        gates, widths = self._gates, self._gates.schematic.ports
        generator = [bit for name in self._used for bit in self.generators[name]]
        enable = Cycle(gates, released(resets), self.cycle.drawn).steps(generator) if generator else HIGH
        # What enables the generator takes part too.
        bits = gates.closure([*self.needed, *gates.stored_behind([enable])], [self.cycle], _MOST_BITS)
        signals = [enable, *map(self.cycle.following, bits)]
        ports = [port for port in gates.ports_behind(signals) if port not in self.random and port not in resets]

        nets = tuple(own for bit in [*bits, *generator] for own in gates.recorders.get(bit, [bit]))
        lows = {port: ones for port, ones in active_low(gates, resets, nets).items() if port not in self.random}
        ties = self._ties([port for port in ports if port not in lows], [*bits, *generator], resets)
        rest = dict.fromkeys(ports, 0) | ties | lows | released(resets)

        is_small, together = len(self.needed) <= _FEW_BITS, Strobes()
        if len(gates.fan_in(signals)) <= _MOST_REHEARSED_GATES:
            strobes = [port for port, width in widths.items() if width == 1 and port in ports]
            strobes = [
                port for port in strobes if not self._reloads(generator, released(resets) | {port: 1 - rest[port]})
            ]
            run = Rehearsal(self.cycle, bits, enable, rest, resets, strobes)
            is_narrow = len(self._sources) <= _FEW_SOURCES or run.states() <= _SCATTERED
            is_small, together = (is_small and is_narrow) or run.is_bounded, run.fewest_that_move(len(self.shown))
        if not is_small:
            return None

        defined = wiped(gates, rest | resets, bits, self.cycle.drawn)[-1] if resets else {}
        options = self.options | {
            "random": self.random,
            "tie": [f"{port}={level}" for port, level in ties.items()],
            "rest": [f"{port}={level}" for port, level in lows.items()],
            # Without --drive, each port acts alone. That is no use if the circuit waits for several at once.
            "drive": [f"go:{','.join(together)}"] if len(together) > 1 else [],
            "power-up": ["zero"] if gates.schematic.unset.intersection(bits) - defined.keys() else [],
        }
        return {option: values for option, values in options.items() if values}

    def _reloads(self, generator: Sequence[Bit], levels: PortLevels) -> bool:
        """Whether these levels clear or seed the generator, which is no step of it."""
        following = map(Cycle(self._gates, levels).following, generator)
        return bool(generator) and set(generator).isdisjoint(self._gates.stored_behind(following))

    def _ties(self, ports: Sequence[str], bits: Iterable[Bit], resets: PortLevels) -> PortLevels:
        """For the wide `ports`, and the seeds that the reset loads into `bits`. Each gets the value that it declares.

        Else a seed gets mixed bits, a row of enables all ones, and a setting the middle of its range, up to 128.
        """
        gates, widths, inits = self._gates, self._gates.schematic.ports, self._gates.schematic.port_inits
        during = map(Cycle(gates, resets).following, bits if resets else ())
        loaded = gates.ports_behind(value for value in during if not gates.stored_behind([value]))
        levels = {port: _MIXED_SEED % 2 ** widths[port] for port in loaded if port not in self.random}
        levels |= {port: 2 ** (min(widths[port], 8) - 1) for port in ports}
        levels |= {port: 2 ** widths[port] - 1 for port in ports if _HANDSHAKE.search(port)}
        return {port: inits.get(port, level) for port, level in levels.items() if widths[port] > 1}


def _cut(gates: CircuitGates, generators: Mapping[str, Sequence[Bit]]) -> Cycle:
    return Cycle(gates, {}, {gates.schematic.visible.get(bit, bit) for bits in generators.values() for bit in bits})


def _best_first(questions: Iterable[Question]) -> Iterator[Question]:
    """Only a few of the wide ones, since each needs a rehearsal."""
    wide = 0
    for question in sorted((each for each in questions if each.is_possible), key=lambda each: each.merit, reverse=True):
        wide += len(question.needed) > _FEW_BITS
        if len(question.needed) <= _FEW_BITS or wide <= _MOST_REHEARSED:
            yield question


def on_registers(
    gates: CircuitGates, registers: Mapping[str, Sequence[Bit]], generators: Mapping[str, Sequence[Bit]]
) -> Iterator[Question]:
    """A question on each of the registers nearest to the top."""
    names = sorted(
        (name for name in registers if name not in generators and " " not in name), key=lambda name: name.count(".")
    )
    cycle = _cut(gates, generators)
    return _best_first(Question(cycle, generators, registers[name], {"state": [name]}) for name in names[:_MOST_TRIED])


def on_outputs(gates: CircuitGates, generators: Mapping[str, Sequence[Bit]]) -> Iterator[Question]:
    """A question on the lowest bit of each output that is computed, and so is not just a generator's own."""
    schematic, cycle, questions = gates.schematic, _cut(gates, generators), []
    for port, net in schematic.nets.items():
        if port in schematic.outputs and net.bits[0] not in cycle.drawn:
            label, tap = re.sub(r"\W+", "_", port), net.taps[0]
            text = port if len(net.bits) == 1 else f"{port}[{tap.number if tap else 0}]"
            recorder = gates.add_recorder(net.bits[:1], Tap(Variable(label, 1), 0))
            questions.append(Question(cycle, generators, [recorder], {"output": [f"{label}={text}"]}))
    return _best_first(questions)
