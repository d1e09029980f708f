"""What a counter and a bank share: a datapath, a supply of random bits, a read-out and described ports."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Self, TypeVar, cast

from amaranth import Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from fsm.base.errors import SmallregError
from fsm.base.numbers import to_count
from fsm.model.product import AnyMachine
from hdl.base.names import DEFAULT_NAME
from hdl.base.seeds import USUAL_SEED, Seed, seed_of_name
from hdl.circuits.alarm import alarm_for
from hdl.circuits.datapath import Datapath
from hdl.circuits.enclosure import next_instance, top_name
from hdl.circuits.generators import RandomSource, generator_for, seed_bits
from hdl.circuits.options import BankOptions, CounterOptions
from hdl.circuits.readout import Readout
from hdl.circuits.resets import to_reset

# Port name -> its member of the signature, and what it means.
Described = dict[str, tuple[Any, str]]


class CounterCircuit(wiring.Component):
    """The base of Counter, Bank and AxiBank. `machine` is the machine as built."""

    # A design is often made only to ask for its machine, which is no reason for Amaranth to warn.
    _MustUse__silence = True
    _keeps_seed_ports = False

    def __init__(self, machine: AnyMachine | Datapath, options: CounterOptions) -> None:
        path = machine if isinstance(machine, Datapath) else Datapath.of(machine, options)
        self.options, self.datapath, self.machine, self.shape = options, path, path.machine, path.kind
        self.rng = ("lfsr" if path.is_lean else "xoshiro") if options.rng is None else options.rng
        self.own_generator = generator_for(self.rng, path.word_bits, path.is_lean)
        if options.rng_seed is not None:
            if not self.takes_seed:
                raise SmallregError("--rng-seed takes no part here: this circuit has no generator")
            self.options = replace(options, rng_seed=to_count(options.rng_seed, "rng_seed", 0, 2**64 - 1))
        self.has_seed_ports = self.own_generator is not None and (not path.is_lean or self._keeps_seed_ports)
        self.reset_style = to_reset(options.reset)
        self.readout = None if options.fraction_bits is None else Readout(path, options.fraction_bits)
        self.alarm_states = None
        if options.alarm is not None:
            self.alarm_states = alarm_for(path, options.alarm, is_bank=isinstance(options, BankOptions))
            self.options = replace(self.options, alarm=self.alarm_states.choices)
        self.generated_word = Signal(path.word_bits, name="random")
        self.meanings: dict[str, str] = {}

    @property
    def takes_seed(self) -> bool:
        return self.own_generator is not None and bool(self.datapath.word_bits or self.datapath.has_random_start)

    @property
    def has_fixed_seed(self) -> bool:
        return self.takes_seed and not self.has_seed_ports

    def seed_under(self, name: str) -> int:
        """The design's seed, in a module of this name."""
        if self.options.rng_seed is not None:
            return self.options.rng_seed
        return seed_of_name(name) ^ (0 if self.datapath.is_lean else USUAL_SEED)

    @property
    def own_seed(self) -> Seed:
        """That of this circuit on its own."""
        return Seed(self.seed_under(DEFAULT_NAME))

    def options_under(self, name: str) -> CounterOptions:
        """Its options in a module of this name, with what was chosen for those that were left open."""
        return replace(
            self.options,
            random_bits=self.datapath.draw_bits,
            rng=self.rng,
            shape=self.shape,
            fraction_bits=self.readout.fraction_bits if self.readout else None,
            lean=self.datapath.is_lean,
            rng_seed=self.seed_under(name) if self.takes_seed else None,
            weight_bits=self.datapath.weight_bits or None,
        )

    def with_seed(self, seed: int) -> Self:
        """The same design as if `rng_seed` had been given. A user's subclass keeps its own attributes and circuit."""
        if not self.takes_seed:
            return self
        twin: Self = type(self).__new__(type(self))
        twin.__dict__.update(vars(self), options=replace(self.options, rng_seed=seed))
        return twin

    def as_module(self, name: str) -> Self:
        """What this design is when it is written out under `name`."""
        return self.with_seed(self.seed_under(name))

    def __reduce__(self) -> tuple[Callable[..., "CounterCircuit"], tuple[Datapath]]:
        """Signals cannot be sent to a worker process, but what they were made from can."""
        return partial(type(self), **vars(self.options)), (self.datapath,)

    def _declare(self, ports: Described, meanings: Mapping[str, str] | None = None) -> None:
        super().__init__({name: member for name, (member, _) in ports.items()})
        self.meanings = {name: meaning for name, (_, meaning) in ports.items()} | dict(meanings or {})

    @property
    def random_width(self) -> int:
        return self.datapath.word_bits or self.datapath.draw_bits

    def _random_ports(self, timing: str, extra_seed_bits: int = 0) -> Described:
        if self.own_generator is None:
            return {"random": (In(self.random_width), f"Fresh uniform bits, {timing}.")}
        if not self.has_seed_ports:
            return {}
        width = seed_bits(self.own_generator, self.datapath.word_bits) + extra_seed_bits
        return {
            "seed_load": (In(1), "Load `seed` into the generator at this clock edge."),
            "seed": (In(width), "Any value; 0 gives the state that reset gives."),
        }

    def _source(self, m: Module) -> RandomSource | None:
        """The generators, if it has any. Unless a seed was given, each instance in a design gets one of its own."""
        if self.own_generator is None or not self.takes_seed:
            return None
        instance, path = next_instance(), self.datapath
        m.submodules.source = source = RandomSource(
            self.own_generator,
            path.word_bits,
            start=Seed(self.seed_under(top_name()), instance if self.options.rng_seed is None else 0),
            is_loadable=self.has_seed_ports,
            draws_start=path.has_random_start,
        )
        if self.has_seed_ports:
            m.d.comb += [source.load.eq(self.seed_load), source.seed.eq(self.seed)]
        m.d.comb += self.generated_word.eq(source.word)
        return source

    @property
    def _random_word(self) -> Value:
        """The port `random`, or what `_source` drives."""
        return self.random if self.own_generator is None else self.generated_word


_Kind = TypeVar("_Kind", bound=CounterCircuit)


def seedable(design: _Kind, kind: Any) -> _Kind:
    """A lean `design` with seed ports after all, so that each trial can have its own generator state.

    `kind` is Counter or Bank. A user's subclass of it keeps its own attributes and circuit.
    """
    if design.has_seed_ports or design.own_generator is None:
        return design
    twin: Any = type(design).__new__(type(design))
    twin._keeps_seed_ports = True
    kind.__init__(twin, design.datapath, **vars(design.options))
    vars(twin).update(vars(design) | vars(twin))
    return cast(_Kind, twin)
