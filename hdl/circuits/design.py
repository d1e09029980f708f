"""What a counter and a bank share: a datapath, a supply of random bits, a read-out and described ports."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from fsm.base.errors import unknown
from fsm.model.product import AnyMachine
from hdl.circuits.datapath import Datapath
from hdl.circuits.generators import EXTERNAL, GENERATORS, RandomSource, seed_bits
from hdl.circuits.readout import Readout

RNGS = (*GENERATORS, EXTERNAL)
# Port name -> its member of the signature, and what it means.
Described = dict[str, tuple[Any, str]]


class Design(wiring.Component):
    """The base of Counter, Bank and AxiBank. `machine` is the machine as built."""

    # A design is often made only to ask for its machine, which is no reason for Amaranth to warn.
    _MustUse__silence = True

    def __init__(
        self,
        machine: AnyMachine | Datapath,
        random_bits: int | None,
        rng: str,
        shape: str,
        fraction_bits: int | None,
    ) -> None:
        if rng not in RNGS:
            raise unknown("generator", rng, RNGS)
        self.datapath = machine if isinstance(machine, Datapath) else Datapath.of(machine, random_bits, shape)
        self.machine, self.rng, self.shape = self.datapath.machine, rng, self.datapath.kind
        self.readout = None if fraction_bits is None else Readout(self.datapath, fraction_bits)
        self._word = Signal(self.datapath.word_bits, name="random")
        self.options: dict[str, Any] = {"rng": rng, "fraction_bits": fraction_bits}

    def __reduce__(self) -> tuple[Callable[..., "Design"], tuple[Datapath]]:
        """Signals cannot be sent to a worker process, but what they were made from can."""
        return partial(type(self), **self.options), (self.datapath,)

    def _declare(self, ports: Described, meanings: Mapping[str, str] | None = None) -> None:
        super().__init__({name: member for name, (member, _) in ports.items()})
        self.meanings = {name: meaning for name, (_, meaning) in ports.items()} | dict(meanings or {})

    @property
    def random_width(self) -> int:
        return self.datapath.word_bits or self.datapath.draw_bits

    def _random_ports(self, timing: str, extra_seed_bits: int = 0) -> Described:
        if self.rng == EXTERNAL:
            return {"random": (In(self.random_width), f"Fresh uniform bits, {timing}.")}
        width = seed_bits(self.rng, self.datapath.word_bits) + extra_seed_bits
        return {
            "seed_load": (In(1), "Load `seed` into the generator at this clock edge."),
            "seed": (In(width), "Any value; 0 gives the state that reset gives."),
        }

    def _random_word(self, m: Module) -> Value:
        if self.rng == EXTERNAL:
            return self.random
        if not self.datapath.word_bits:
            return Cat()
        m.submodules.source = source = RandomSource(self.rng, self.datapath.word_bits)
        m.d.comb += [source.load.eq(self.seed_load), source.seed.eq(self.seed)]
        m.d.comb += self._word.eq(source.word)
        return self._word
