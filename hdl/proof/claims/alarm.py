"""The claims about an alarm. The states are stated as a decision diagram, whatever logic the circuit has for them."""

from typing import NamedTuple

import numpy as np

from hdl.circuits.alarm import Alarm, ListedAlarm
from hdl.circuits.bank import ALARM_LATENCY, BankDesign
from hdl.proof.claims.readout import FixedPoint, Formula, accuracy
from hdl.proof.decision_diagrams import diagram
from hdl.proof.monitor import Monitor


class _Judged(NamedTuple):
    """Expressions: whether a code `is_state`, whether it `is_alarmed`, and that the cut points on the way agree."""

    is_state: str
    is_alarmed: str
    agrees: str = "1"


def _judged(monitor: Monitor, alarm: Alarm, name: str, code: str, scope: str = "") -> _Judged:
    """`name` is that under which the circuit tests the same code."""
    bits = monitor.design.datapath.bits
    if isinstance(alarm, ListedAlarm) and not alarm.is_saturation:
        for wire, flags in (("valid", np.ones_like(alarm.flags)), ("holds", alarm.flags)):
            monitor.lines += diagram(name + wire, code, bits, alarm.machine.codes, flags, 1)
        return _Judged(f"{name}valid", f"{name}holds")
    monitor.machine(f"{name}model", code)
    if isinstance(alarm, ListedAlarm):
        return _Judged(f"{name}model_valid", f"{name}model_saturated")
    formula = Formula(monitor, alarm.readout, name, scope)
    estimate = formula.estimate(FixedPoint(code, bits))
    level = formula.number(alarm.level.bit_length(), f"{alarm.level.bit_length()}'d{alarm.level}")
    return _Judged(f"{name}model_valid", f"({estimate.name} >= {level.name})", " && ".join(formula.stages))


def _proviso(monitor: Monitor, alarm: Alarm) -> str:
    if isinstance(alarm, ListedAlarm):
        return ""
    return f"; a read-out tells those states{accuracy(monitor, alarm.readout, 'the read-out of the alarm')}"


def counter_alarm_claims(monitor: Monitor, alarm: Alarm) -> None:
    now = _judged(monitor, alarm, "alarm_", "p_state")
    monitor.claim(
        f"`alarm` is high in the alarm states alone{_proviso(monitor, alarm)}",
        f"{now.agrees} && p_alarm == {now.is_alarmed}",
        given=now.is_state,
        cases=["p_alarm", "!p_alarm"],
        steps=1,
        shown=["p_state", "p_alarm"],
        batch="alarm",
    )


def bank_alarm_claims(monitor: Monitor, bank: BankDesign, alarm: Alarm, scope: str) -> None:
    """The alarm shows one clock after the write, whose old and new codes are those of the watched word."""
    before = _judged(monitor, alarm, "alarm_before_", "stored", scope)
    after = _judged(monitor, alarm, "alarm_after_", "next_stored", scope)
    monitor.wire("moves", 1, "counts && strobes != 0 && writes && !rst")
    # The address is arbitrary, so it may as well be the one that is counted.
    monitor.past("is_watched", 1, f"!moves || counted && {before.is_state} && {after.is_state}")
    monitor.past("was_judged", 1, f"!moves || {before.agrees} && {after.agrees}")
    monitor.past("entered", 1, f"moves && !{before.is_alarmed} && {after.is_alarmed}")
    monitor.past("moved", 1, "moves")
    monitor.past("old_code", bank.datapath.bits, "stored")
    monitor.past("alarm_target", bank.address_bits, "rst ? 0 : writes ? target : p_alarm_address")
    causes = "event" if bank.sweep_input is None else "event or turn of a sweep"
    monitor.claim(
        f"each {causes} that takes a counter into the alarm states raises one alarm with its address, "
        f"{ALARM_LATENCY} clocks later, and nothing else does{_proviso(monitor, alarm)}",
        "was_judged && p_alarm_valid == entered && p_alarm_address == alarm_target",
        given="is_watched",
        cases=["entered", "moved && !entered", "!moved"],
        steps=ALARM_LATENCY + 2,
        shown=["address", "moved", "old_code", "stored", "entered", "p_alarm_valid", "p_alarm_address"],
        batch="alarm",
    )
