"""The options that choose a circuit's style, and what commands say about them."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING, Any

import click

import hdl
from fsm.base.errors import SmallregError
from fsm.base.text import amount_text
from hdl.circuits.options import DEFAULT_RESET, CounterOptions
from smallreg.commands import options

if TYPE_CHECKING:
    from hdl.circuits.design import CounterCircuit

# A draw with so many bits more than a count has chances for the rare runs that climb far above it.
_SPARE_BITS = 8

# Each option here is a field of CounterOptions or BankOptions, under the same name; `--axi` chooses the component.
datapath = options.together(
    click.option(
        "--rng",
        help="xoshiro (the default, but lfsr if lean), lfsr, external, or a bad control: lfsr-one-shift, "
        "and lfsr-trinomial if lean.",
    ),
    click.option(
        "--random-bits", type=options.COUNT, help="Bits per draw.  [default: 32, or up to 64 if the machine needs it]"
    ),
    click.option(
        "--shape", default="auto", help="auto (the default), table, mask, epochs, stairs, factored or serial."
    ),
)
lean = options.together(
    click.option("--lean", is_flag=True, help="The smallest circuit found: short chances, a small LFSR, a fixed seed."),
    click.option("--rng-seed", type=options.COUNT, help="The seed of the generator.  [default: made from the name]"),
)
counter = options.together(
    datapath,
    lean,
    click.option("--weight-bits", type=options.COUNT, help="Add a port of this width for the weight of each event."),
    click.option("--reset", default=DEFAULT_RESET, help="sync-high (the default), sync-low, async-high or async-low."),
)
# All that `emit`, `verify` and `synth` take.
design = options.together(
    counter,
    click.option("--counters", type=options.COUNT, help="Make a bank of this many counters in RAM."),
    click.option(
        "--fraction-bits",
        type=options.COUNT,
        help="Add a read-out of the estimate with this many bits after the point.",
    ),
    click.option("--sweep", metavar="INPUT", help="Let the bank apply this input once to every counter."),
    click.option(
        "--alarm",
        metavar="STATE",
        multiple=True,
        callback=lambda _context, _option, states: states or None,
        help="Signal when a counter comes to a code, a state's name, a label or a condition such as "
        "'estimate>=1000'. Repeat it for any of several.",
    ),
    click.option("--axi", is_flag=True, help="Put the bank behind AXI4-Lite."),
)


def taken_from(given: dict[str, Any]) -> CounterOptions:
    """Take a counter's options out of all that a command was `given`."""
    names = [field.name for field in fields(CounterOptions) if field.name in given]
    return CounterOptions(**{name: given.pop(name) for name in names})


def design_from(spec: str, *, counters: int | None, axi: bool, sweep: str | None, **given: Any) -> CounterCircuit:
    machine = options.machine_from(spec)
    if counters is not None:
        return (hdl.AxiBank if axi else hdl.Bank)(machine, counters=counters, sweep=sweep, **given)
    if axi or sweep is not None:
        raise SmallregError(f"{'--axi' if axi else '--sweep'} is for a bank; give --counters too")
    return hdl.Counter(machine, **given)


def check_range(design: CounterCircuit, max_count: int | None) -> None:
    """Ask for a wider draw, where the default one cuts the counter off below the count that it is meant for."""
    from fsm.questions.worst_case import highest_estimate

    ideal, top = design.datapath.ideal, highest_estimate(design.machine)
    is_default = ideal.random_bits is None and design.options.random_bits is None
    if max_count and is_default and design.machine.cut_off and top < max_count <= highest_estimate(ideal):
        raise SmallregError(
            f"with {design.machine.random_bits} random bits this counter ends at {amount_text(top)}, "
            f"below --max-count; give --random-bits {min(max_count.bit_length() + _SPARE_BITS, 64)}"
        )
