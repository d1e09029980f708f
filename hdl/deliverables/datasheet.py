"""The one-page datasheet, and the facts about a design that the report shows too."""

import math
from contextlib import suppress

import numpy as np

from fsm.base.errors import LimitError
from fsm.base.known import Known
from fsm.base.text import amount_text, events_text, quantity
from fsm.designer.lean import mantissa_bits
from fsm.model.machine import SATURATED
from fsm.model.product import AnyMachine
from fsm.questions.guarantee import Guarantee, guarantee_of, own_promise
from fsm.questions.reach import hitting_time
from fsm.questions.summary import Summary, summary_of
from fsm.questions.worst_deviation import worst_deviation
from hdl.circuits.alarm import ListedAlarm
from hdl.circuits.bank import ALARM_LATENCY, LATENCY
from hdl.circuits.design import CounterCircuit
from hdl.circuits.seed_parameter import MEANING
from hdl.circuits.sweeper import PATIENCE
from hdl.deliverables.rendering import render
from hdl.netlist.ports import ports_of

# The ratio of two chances in doubles is good to this.
_RATIO_ERROR = 1e-15
# Chances with a longer mantissa than this may differ by less than doubles show.
_SHORT_MANTISSA = 2**48
# The search for the worst deviation is good to this.
_DEVIATION_ERROR = 1e-5
# A chain without a default input is described under each of so many.
_MOST_INPUTS = 4


def port_rows(design: CounterCircuit) -> list[tuple[str, str, int, str]]:
    """Name, direction, width and meaning."""
    rows = [
        ("clk", "in", 1, "The clock; everything happens at its rising edge."),
        (design.reset_style.port, "in", 1, f"{design.reset_style.timing} reset, active {design.reset_style.level}."),
    ]
    return rows + [
        (name, "in" if port.is_input else "out", port.width, design.meanings[name])
        for name, port in ports_of(design).items()
    ]


def randomness(design: CounterCircuit) -> str:
    if not design.datapath.word_bits:
        return "none: every step is certain"
    source = design.own_generator.description if design.own_generator else "the `random` port"
    return f"{quantity(design.datapath.word_bits, 'bit')} per clock from {source}"


def difference(ideal: AnyMachine, built: AnyMachine) -> str:
    """How the machine as built differs from the ideal one."""
    before, after = ideal.base, built.base
    same = np.searchsorted(before.codes, after.codes)
    inputs = [before.default_input] if before.default_input else before.active_inputs
    meant = np.concatenate([before.table(input).leave[same] for input in inputs])
    made = np.concatenate([after.table(input).leave for input in inputs])
    change = np.abs(made[made > 0] / meant[made > 0] - 1).max(initial=0)
    text = "Rounding changes no chance of advancing."
    if change:
        most = Known.within(float(change), _RATIO_ERROR).percent_at_most(2)
        text = f"Rounding changes no chance of advancing by more than {most} of itself."
    elif np.any(np.frexp(made)[0] * _SHORT_MANTISSA % 1):
        text = f"Rounding changes no chance of advancing by more than {_RATIO_ERROR:g} of itself."
    if cut := before.states - after.states:
        top = amount_text(float(after.estimates.max()))
        text += f" {cut:,} of the {before.states:,} states are out of reach and cut off; the highest estimate is {top}."
    return text


def _has_new_chances(design: CounterCircuit) -> bool:
    """Whether an unbiased counter has other chances as built, in the states that it keeps."""
    ideal, built = design.datapath.ideal.base, design.machine.base
    if not ideal.is_unbiased:
        return False
    before, after = ideal.table().leave[np.searchsorted(ideal.codes, built.codes)], built.table().leave
    return bool(np.any((after != before) & (after > 0)))


def lean_cost(design: CounterCircuit) -> str:
    """What a lean design pays in accuracy."""
    ideal, built = design.datapath.ideal.base, design.machine.base
    if not ideal.is_unbiased:
        return "No chance was shortened, since this is no unbiased birth chain."
    if not _has_new_chances(design):
        return "Its chances were short already, so being lean costs no accuracy."
    length, ours = mantissa_bits(built), worst_deviation(built)
    theirs = worst_deviation(ideal, min(ideal.estimates.max(), built.estimates.max()))
    chances = "powers of two" if length == 1 else f"rounded to mantissas of {length} bits"
    whose = "The" if built is design.machine else "One part's"
    return (
        f"Its chances are {chances}, and its estimates keep it unbiased. {whose} worst relative deviation is "
        f"{_share(ours.relative)}, at {events_text(ours.events)}; the ideal's is {_share(theirs.relative)}."
    )


def _share(deviation: float) -> str:
    return Known.relatively(deviation, _DEVIATION_ERROR).percent(3)


def _summaries(machine: AnyMachine, input: str | None) -> dict[str, Summary]:
    """Input -> the chain that it drives; none if that is too large to solve."""
    inputs = [input] if input else machine.base.active_inputs[:_MOST_INPUTS]
    with suppress(LimitError):
        return {each: summary_of(machine, each) for each in inputs}
    return {}


def _alarm_wait(design: CounterCircuit, input: str | None) -> str | None:
    """How many events the first alarm takes, which is what a threshold on a random estimate leaves open."""
    alarm = design.alarm_states
    if not isinstance(alarm, ListedAlarm) or not input or alarm.flags[alarm.machine.initial > 0].any():
        return None
    try:
        wait = hitting_time(design.machine, SATURATED if alarm.is_saturation else alarm.choices, input=input)
    except LimitError:
        return None
    if not math.isfinite(wait.variance):
        return None
    mean, deviation = amount_text(wait.mean, 4), amount_text(math.sqrt(wait.variance), 4)
    return f"{mean} events on average, with a standard deviation of {deviation}"


def datasheet(
    design: CounterCircuit, name: str, guarantee: Guarantee | None, machine_file: str, input: str | None = None
) -> str:
    input = input or design.machine.default_input
    is_chain = not design.machine.is_counter and not (guarantee and guarantee.is_asked_for)
    summaries = _summaries(design.machine, input) if is_chain else {}
    if is_chain:
        guarantee = None
    elif guarantee is None and input:
        guarantee = guarantee_of(design.machine, input=input)
    promised = own_promise(design.machine, guarantee)
    ideal_guarantee = None
    if guarantee and design.datapath.is_lean and _has_new_chances(design):
        epsilon, max_count = guarantee.epsilon, guarantee.max_count
        ideal_guarantee = guarantee_of(design.datapath.ideal, epsilon=epsilon, max_count=max_count, input=input)
    return render(
        "datasheet.md",
        name=name,
        design=design.as_module(name),
        seed_meaning=MEANING,
        guarantee=guarantee,
        is_chain=is_chain,
        summaries=summaries,
        other_breach=promised.breach if promised and promised is not guarantee else None,
        machine_file=machine_file,
        difference=difference(design.datapath.ideal, design.machine),
        randomness=randomness(design),
        ports=[row for row in port_rows(design) if not row[0].startswith("s_axi_")],
        registers=getattr(design, "register_map", []),
        latency=LATENCY,
        alarm_latency=ALARM_LATENCY,
        alarm_wait=_alarm_wait(design, input),
        input=input,
        lean_cost=lean_cost(design) if design.datapath.is_lean else None,
        ideal_guarantee=ideal_guarantee,
        patience=PATIENCE,
    )
