"""What is proved of each kind of design. Together, the claims fix every output on every clock after reset."""

from fsm.base.errors import SmallregError
from hdl.circuits.axi import AxiBank
from hdl.circuits.bank import Bank
from hdl.circuits.counter import Counter
from hdl.circuits.design import CounterCircuit
from hdl.circuits.generators import EXTERNAL
from hdl.proof.claims.alarm import bank_alarm_claims, counter_alarm_claims
from hdl.proof.claims.bank import bank_claims
from hdl.proof.claims.bus import bus_claims, probe_bank
from hdl.proof.claims.counter import counter_claims
from hdl.proof.claims.defined import defined_claims
from hdl.proof.claims.generator import random_word
from hdl.proof.claims.readout import code_outputs
from hdl.proof.monitor import Monitor
from hdl.proof.specification import specification


def monitor_of(design: CounterCircuit) -> Monitor:
    monitor = Monitor(design)
    monitor.modules.append(specification(design.datapath))
    scope = "bank." if isinstance(design, AxiBank) else ""
    random_word(monitor, scope)
    in_reset = "rst"
    if isinstance(design, Counter):
        counter_claims(monitor, design)
        code_outputs(monitor, "state", "saturated", "estimate")
        if design.alarm_states:
            counter_alarm_claims(monitor, design.alarm_states)
        if design.datapath.has_random_start and design.rng == EXTERNAL:
            in_reset += f" && word == {design.random_width}'d{design.start_draw}"
    elif isinstance(design, Bank):
        bank_claims(monitor, design, scope)
        code_outputs(monitor, "result_code", "result_saturated", "result_estimate")
    elif isinstance(design, AxiBank):
        probe_bank(monitor, design)
        bank_claims(monitor, design, scope)
        bus_claims(monitor, design)
    else:
        raise SmallregError(f"the proof covers a Counter, a Bank or an AxiBank, not a {type(design).__name__}")
    if design.alarm_states and not isinstance(design, Counter):
        bank_alarm_claims(monitor, design, design.alarm_states, scope)
    if design.reset_style.is_async:
        monitor.unproved.append("a reset that covers no rising edge of `clk`, or that ends at one")
    else:
        monitor.claim(
            "a register's power-on value is the one that reset gives it",
            "enters_power_on_state",
            given=in_reset,
            steps=1,
            shown=["rst"],
            batch="power-on",
        )
    defined_claims(monitor)
    monitor.unproved.append("the clocks before the first reset, timing, and what synthesis makes of the Verilog")
    return monitor
