"""The claims about a sweep, which applies an input to every counter: when it runs, which clocks it takes, that it ends.

That it ends is a liveness property, proved as two safety ones: each turn moves on by one address, and the wait for
a turn is bounded. What a turn does to its counter is among the bank's claims.
"""

from hdl.circuits.bank import BankDesign
from hdl.circuits.sweeper import PATIENCE
from hdl.proof.monitor import Monitor


def sweep_claims(monitor: Monitor, bank: BankDesign, scope: str) -> None:
    """Also defines the wires `is_open`, `sweep_takes` and `sweep_place` for the claims about operations."""
    if bank.sweep_input is None:
        monitor.wire("is_open", 1, "!p_clearing")
        monitor.wire("sweep_takes", 1, "0")
        monitor.wire("sweep_place", 1, "0")
        return
    last, wait_bits = bank.counters - 1, (PATIENCE - 1).bit_length()
    place_bits = max(last.bit_length(), 1)
    monitor.probe("sweep_place", place_bits, f"{scope}sweep_place")
    monitor.probe("sweep_waited", wait_bits, f"{scope}sweep_waited")
    if scope:
        # Behind a bus, whose claims fix this signal.
        monitor.probe("sweep_asked", 1, f"{scope}sweep")
    else:
        monitor.wire("sweep_asked", 1, "p_sweep")
    monitor.wire("is_overdue", 1, f"p_sweeping && sweep_waited == {PATIENCE - 1}")
    monitor.wire("is_open", 1, "!p_clearing && !is_overdue")
    monitor.wire("sweep_runs", 1, "p_sweeping && !p_clearing")
    monitor.wire("sweep_takes", 1, "sweep_runs && (is_overdue || !p_reads_valid && !p_events_valid)")
    monitor.past("was_sweeping", 1, "p_sweeping")
    monitor.past("took", 1, "sweep_takes")
    monitor.past("was_stopped", 1, "rst || p_clear")
    monitor.past("was_asked", 1, "sweep_asked")
    monitor.past("earlier_sweep_place", place_bits, "sweep_place")
    monitor.past("expected_wait", wait_bits, "!rst && sweep_runs && !sweep_takes ? sweep_waited + 1 : 0")
    shown = ["was_stopped", "was_asked", "was_sweeping", "took", "earlier_sweep_place", "p_sweeping", "sweep_place"]
    monitor.claim(
        "only `sweep` starts a sweep, at address 0, and reset or `clear` ends it",
        "p_sweeping == (was_asked && !was_stopped) && (!p_sweeping || sweep_place == 0)",
        given="was_stopped || !was_sweeping",
        cases=["p_sweeping", "was_sweeping"],
        shown=shown,
    )
    monitor.claim(
        "a sweep gives each counter one turn, in order, and then ends",
        f"took && earlier_sweep_place == {last} ? !p_sweeping"
        " : p_sweeping && sweep_place == earlier_sweep_place + took",
        given=f"was_sweeping && !was_stopped && earlier_sweep_place <= {last}",
        cases=["!p_sweeping", "!took"],
        shown=shown,
    )
    monitor.claim(
        f"a sweep takes every free clock, and after {PATIENCE - 1} busy ones in a row it takes the next",
        "sweep_waited == expected_wait",
        cases=["is_overdue"],
        shown=["sweep_waited", "expected_wait"],
    )
