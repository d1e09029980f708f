"""The claims about the AXI4-Lite port, by induction against a model of it.

The model follows one transfer through its phases: `accepting`, `decoding`, `asking` the bank if it is for a counter,
`reads_in_flight`, and `responding`. The invariants say that the port's outputs and inner registers equal the model's.
Each is proved after reset, and after any clock on which all of them held. Nothing is assumed of the master.
"""

from hdl.circuits.axi import AxiBank
from hdl.circuits.bank import LATENCY
from hdl.proof.monitor import Monitor

_OKAY, _SLAVE_ERROR = 0, 2
# A clear takes one clock to start, and its first write then passes through the pipeline.
_SETTLING = LATENCY + 1


def probe_bank(monitor: Monitor, bank: AxiBank) -> None:
    """The ports of the inner Bank, under the names that its claims use. The bus's claims fix its inputs."""
    for signal, width in {
        "reads__valid": 1,
        "reads__ready": 1,
        "reads__payload": bank.address_bits,
        "reads_clear": 1,
        "clear": 1,
        "result_valid": 1,
        "result_code": bank.datapath.bits,
    }.items():
        monitor.probe(f"p_{signal.replace('__', '_')}", width, signal)


def _model(monitor: Monitor, bank: AxiBank) -> None:
    """A transfer is accepted, decoded, put to the bank if it is for a counter, and answered."""
    address_bits = len(bank.s_axi_araddr)
    offsets = {register.name: register.offset for register in bank.register_map}

    def window(name: str) -> str:
        return f"offset >= {offsets[name]} && offset < {offsets[name] + 4 * bank.counters}"

    def at(name: str) -> str:
        return f"offset == {offsets[name]}"

    sweeping = "1'b0" if bank.sweep_input is None else "p_sweeping"
    irq, reads_alarm = ("alarm_word[31]", f"!is_write && {at('ALARM')}") if bank.alarm_states else ("1'b0", "0")
    wires = {
        "is_idle": (1, "!(accepting || decoding || asking || reads_in_flight || responding)"),
        "offers_write": (1, "p_s_axi_awvalid && p_s_axi_wvalid"),
        "begins": (1, "is_idle && (offers_write || p_s_axi_arvalid)"),
        # When both wait, they take turns.
        "picks_write": (1, "offers_write && (!p_s_axi_arvalid || !is_write)"),
        "offset": (address_bits, "bus_address & ~3"),
        "takes": (1, window("TAKE")),
        "is_counter": (1, f"takes || {window('CODES')}"),
        "is_alarm": (1, reads_alarm),
        "is_readable": (1, f"{at('COUNTERS')} || {at('BITS')} || {at('STATUS')} || is_alarm"),
        "is_register": (1, f"is_write ? {at('CONTROL')} : is_readable"),
        "is_direct": (1, "decoding && !is_counter"),
        "is_taken": (1, "is_write ? p_s_axi_bready : p_s_axi_rready"),
        "status": (4, f"{{{irq}, {sweeping}, recent_clears ? 2'b01 : {{p_saturated, p_clearing}}}}"),
        "value": (32, f"{at('COUNTERS')} ? {bank.counters} : {at('BITS')} ? {bank.datapath.bits} : status"),
    }
    registers = {
        "accepting": (1, "begins"),
        "decoding": (1, "accepting"),
        "asking": (1, "decoding && is_counter || asking && !is_open"),
        "responding": (1, "is_direct || reads || responding && !is_taken"),
        "is_write": (1, "begins ? picks_write : is_write"),
        "bus_address": (address_bits, "!begins ? bus_address : picks_write ? p_s_axi_awaddr : p_s_axi_araddr"),
        "has_bytes": (1, "begins ? p_s_axi_wstrb != 0 : has_bytes"),
        "sets_bit_0": (1, "begins ? p_s_axi_wstrb[0] && p_s_axi_wdata[0] : sets_bit_0"),
        "response": (2, f"is_direct ? (is_register ? {_OKAY} : {_SLAVE_ERROR}) : reads ? {_OKAY} : response"),
        "data": (32, "is_direct ? (is_register ? value : 0) : reads ? p_result_code : data"),
        "clears_all": (1, "is_direct && is_register && is_write && sets_bit_0"),
        "recent_clears": (_SETTLING, "{recent_clears, clears_all}"),
    }
    if bank.sweep_input is not None:
        registers["sets_bit_1"] = 1, "begins ? p_s_axi_wstrb[0] && p_s_axi_wdata[1] : sets_bit_1"
        registers["starts_sweep"] = 1, "is_direct && is_register && is_write && sets_bit_1"
    if bank.alarm_states:
        wires["value"] = 32, f"is_alarm ? alarm_word : {wires['value'][1]}"
        wires["alarm_left"] = 32, "decoding && is_alarm ? 0 : alarm_word"
        raised = "alarm_left[31] ? alarm_left | 32'h40000000 : 32'h80000000 | p_alarm_address"
        registers["alarm_word"] = 32, f"recent_clears ? 0 : p_alarm_valid ? ({raised}) : alarm_left"
    for name, (width, value) in wires.items():
        monitor.wire(name, width, value)
    for name, (width, following) in registers.items():
        monitor.register(name, width, f"rst ? 0 : ({following})")


def _inner_state(monitor: Monitor, bank: AxiBank) -> str:
    """That the port's own registers mirror the model, which is in one phase at a time."""
    mirrors = {
        "busy": (1, "!is_idle"),
        "decoding": (1, "decoding"),
        "writing": (1, "is_write"),
        "address": (len(bank.s_axi_araddr), "bus_address"),
        "strobed": (1, "has_bytes"),
        "sweeps": (1, "sets_bit_0"),
        "settling": (_SETTLING, "recent_clears"),
    }
    if bank.sweep_input is not None:
        mirrors |= {"sweep_bit": (1, "sets_bit_1"), "starts_sweep": (1, "starts_sweep")}
    equal = [f"{monitor.probe(f'own_{name}', width, name)} == {value}" for name, (width, value) in mirrors.items()]
    monitor.wire("phases", LATENCY + 4, "{responding, reads_in_flight, asking, decoding, accepting}")
    return " && ".join([*equal, "(phases & phases - 1) == 0", "(!asking || is_counter)"])


def bus_claims(monitor: Monitor, bank: AxiBank) -> None:
    _model(monitor, bank)
    # Sentence -> what holds, the cases that it must meet, and the wires to show.
    invariants = {
        "each AXI transfer is accepted once and gets one response, which stays until it is taken": (
            "p_s_axi_awready == (accepting && is_write) && p_s_axi_wready == (accepting && is_write)"
            " && p_s_axi_arready == (accepting && !is_write)"
            " && p_s_axi_bvalid == (responding && is_write) && p_s_axi_rvalid == (responding && !is_write)",
            ["p_s_axi_awready", "p_s_axi_arready", "p_s_axi_bvalid", "p_s_axi_rvalid"],
            ["p_s_axi_awready", "p_s_axi_wready", "p_s_axi_arready", "p_s_axi_bvalid", "p_s_axi_rvalid"],
        ),
        "an AXI read gives what the register map says, and any access outside it gets SLVERR": (
            "p_s_axi_rdata == data && p_s_axi_rresp == response && p_s_axi_bresp == response",
            [f"responding && response == {_OKAY}", f"responding && response == {_SLAVE_ERROR}"],
            ["p_s_axi_rdata", "data", "p_s_axi_rresp", "p_s_axi_bresp", "response"],
        ),
        "only a read of TAKE or a write with a byte strobe clears a counter, and only CONTROL clears all": (
            "p_clear == clears_all && p_reads_valid == asking && (!asking"
            f" || p_reads_payload == bus_address[2 +: {bank.address_bits}]"
            " && p_reads_clear == (is_write ? has_bytes : takes))",
            ["p_clear", "asking && p_reads_clear", "asking && !p_reads_clear"],
            ["has_bytes", "p_reads_valid", "p_reads_payload", "p_reads_clear", "p_clear"],
        ),
        "the AXI port serves one transfer at a time, reads and writes in turn": (
            _inner_state(monitor, bank),
            ["is_idle", "!is_idle"],
            ["own_busy", "own_writing", "own_address"],
        ),
    }
    if bank.sweep_input is not None:
        invariants["the port `sweep` and bit 1 of CONTROL ask for a sweep, and nothing else does"] = (
            "sweep_asked == (p_sweep || starts_sweep)",
            ["starts_sweep", "!sweep_asked"],
            ["p_sweep", "starts_sweep", "sweep_asked"],
        )
    if bank.alarm_states:
        monitor.probe("held_alarm", bank.address_bits, "held_alarm")
        monitor.probe("missed_alarm", 1, "missed_alarm")
        invariants["ALARM holds the first alarm until a read or a clear, with `irq`, and notes any that it misses"] = (
            f"{{p_irq, missed_alarm, {30 - bank.address_bits}'d0, held_alarm}} == alarm_word",
            ["!p_irq", "p_irq && !missed_alarm", "missed_alarm"],
            ["p_alarm_valid", "p_irq", "missed_alarm", "held_alarm", "alarm_word"],
        )
    # The bank's claims have proved when it is ready, and when its results come.
    lemmas = ["p_reads_ready == is_open", "p_result_valid == reads"]
    held = [*lemmas, *(holds for holds, _, _ in invariants.values())]
    monitor.past("all_held", 1, " && ".join(f"({each})" for each in held))
    for sentence, (holds, cases, shown) in invariants.items():
        context = ["reset", "phases", "is_write", "bus_address"]
        monitor.claim(sentence, holds, given="reset || all_held", cases=cases, shown=[*context, *shown])
