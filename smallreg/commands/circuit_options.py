"""The options that choose a circuit's style, and what commands say about them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

import hdl
from fsm.base.errors import SmallregError
from smallreg.commands import options
from smallreg.commands.combinations import was_typed

if TYPE_CHECKING:
    from hdl.circuits.design import CounterCircuit

lean = options.together(
    click.option("--lean", is_flag=True, help="The smallest circuit found: short chances, a small LFSR, a fixed seed."),
    click.option("--rng-seed", type=options.COUNT, help="The seed that a lean circuit is fixed at.  [default: 0]"),
)
style = options.together(
    lean,
    click.option("--weight-bits", type=options.COUNT, help="Add a port of this width for the weight of each event."),
    click.option("--reset", default="sync-high", help="sync-high (the default), sync-low, async-high or async-low."),
)
sweep = click.option("--sweep", metavar="INPUT", help="Let the bank apply this input once to every counter.")
# All that `emit`, `verify` and `synth` take.
design = options.together(options.circuit, style, options.bank, sweep, options.axi)


def chosen_rng(rng: str) -> str | None:
    """None lets the circuit choose, since a lean one has another default."""
    return rng if was_typed("--rng") else None


def design_from(
    spec: str, *, rng: str, counters: int | None = None, axi: bool = False, sweep: str | None = None, **circuit: Any
) -> CounterCircuit:
    circuit["rng"] = chosen_rng(rng)
    machine = options.machine_from(spec)
    if counters is not None:
        return (hdl.AxiBank if axi else hdl.Bank)(machine, counters=counters, sweep=sweep, **circuit)
    if axi or sweep is not None:
        raise SmallregError(f"{'--axi' if axi else '--sweep'} is for a bank; give --counters too")
    return hdl.Counter(machine, **circuit)
