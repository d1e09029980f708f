"""The one-page datasheet, and the facts about a design that the report shows too."""

import numpy as np

from fsm.analysis.headline import Headline
from fsm.base.known import Known
from fsm.base.text import amount_text
from fsm.model.product import AnyMachine
from hdl.circuits.bank import LATENCY
from hdl.circuits.design import Design
from hdl.circuits.generators import GENERATORS
from hdl.deliverables.rendering import render
from hdl.netlist.ports import ports_of

# The ratio of two chances in doubles is good to this.
_RATIO_ERROR = 1e-15
# Chances with a longer mantissa than this may differ by less than doubles show.
_SHORT_MANTISSA = 2**48


def port_rows(design: Design) -> list[tuple[str, str, int, str]]:
    """Name, direction, width and meaning."""
    rows = [
        ("clk", "in", 1, "The clock; everything happens at its rising edge."),
        ("rst", "in", 1, "Synchronous reset, active high."),
    ]
    return rows + [
        (name, "in" if port.is_input else "out", port.width, design.meanings[name])
        for name, port in ports_of(design).items()
    ]


def randomness(design: Design) -> str:
    if not design.datapath.word_bits:
        return "none: every step is certain"
    source = GENERATORS[design.rng].description if design.rng in GENERATORS else "the `random` port"
    bits = "1 bit" if design.datapath.word_bits == 1 else f"{design.datapath.word_bits:,} bits"
    return f"{bits} per clock from {source}"


def difference(ideal: AnyMachine, built: AnyMachine) -> str:
    """How the machine as built differs from the ideal one."""
    before, after = ideal.base, built.base
    same = np.searchsorted(before.codes, after.codes)
    moving = after.table().leave > 0
    change = np.abs(after.table().leave[moving] / before.table().leave[same][moving] - 1).max(initial=0)
    text = "Rounding changes no chance of advancing."
    if change:
        most = Known.within(float(change), _RATIO_ERROR).percent_at_most(2)
        text = f"Rounding changes no chance of advancing by more than {most} of itself."
    elif np.any(np.frexp(after.table().leave)[0] * _SHORT_MANTISSA % 1):
        text = f"Rounding changes no chance of advancing by more than {_RATIO_ERROR:g} of itself."
    if cut := before.states - after.states:
        top = amount_text(float(after.estimates.max()))
        text += f" {cut:,} of the {before.states:,} states are out of reach and cut off; the highest estimate is {top}."
    return text


def datasheet(design: Design, name: str, guarantee: Headline | None, machine_file: str) -> str:
    return render(
        "datasheet.md",
        name=name,
        design=design,
        guarantee=guarantee,
        machine_file=machine_file,
        difference=difference(design.datapath.ideal, design.machine),
        randomness=randomness(design),
        ports=[row for row in port_rows(design) if not row[0].startswith("s_axi_")],
        registers=getattr(design, "register_map", []),
        latency=LATENCY,
    )
