"""`verify`: checks that the Verilog is in the accepted subset, inspects its structure, and proves its behaviour."""

from dataclasses import dataclass

from fsm.base.errors import SmallregError, quoted
from fsm.model.product import AnyMachine
from hdl.base.names import module_name
from hdl.circuits.counter import Counter
from hdl.circuits.design import CounterCircuit
from hdl.circuits.verilog import to_verilog
from hdl.proof.claims import monitor_of
from hdl.proof.flat_module import Flaw, ProofModule
from hdl.proof.options import options_that_differ, question_about
from hdl.proof.solver import refutation
from hdl.proof.structure import inspections

_SIGNALS = "the inner signals that the proof follows have their emitted names and widths"


@dataclass(frozen=True)
class Proof:
    """Whether all the `claims` were proved. `unproved` names what they leave open even then.

    If not, one claim has `failed`, with a `counterexample` of the values that break it, a `reason`, or both.
    """

    proved: bool
    claims: tuple[str, ...]
    failed: str | None = None
    counterexample: dict[str, int] | None = None
    reason: str | None = None
    unproved: tuple[str, ...] = ()


def verify(design: CounterCircuit | AnyMachine, *, verilog: str | None = None, name: str = "counter") -> Proof:
    """Prove that the Verilog of `design` is its machine as built, for every state, input and random word.

    `design` is a Counter, a Bank, an AxiBank, or a machine for a default Counter. With `verilog`, that text
    is checked in place of what `to_verilog` gives; `name` is its top module. The result is a Proof, with
    `proved`, `claims`, `unproved`, `failed`, `counterexample` and `reason`. Text that is no circuit, or that
    tools would read in different ways, raises SmallregError. Needs Yosys, on PATH or from the `synth` extra.

    >>> import fsm, hdl
    >>> hdl.verify(hdl.Bank(fsm.morris(bits=3), counters=4)).proved
    True
    """
    # Slang's library is large, and only a proof needs it.
    from hdl.proof.semantics import check_semantics
    from hdl.proof.syntax import ParsedVerilog

    design = design if isinstance(design, CounterCircuit) else Counter(design)
    if not isinstance(verilog, str | None):
        raise SmallregError(f"verilog must be the text of a file, not {quoted(verilog)}")
    monitor, structure = monitor_of(design), inspections(design)
    structure[_SIGNALS] = lambda circuit, _: monitor.open_up(circuit)
    claims = (*structure, *dict.fromkeys(claim.sentence for claim in monitor.claims))
    unproved = tuple(monitor.unproved)
    text = to_verilog(design, name) if verilog is None else verilog
    parsed = ParsedVerilog(text)
    parsed.check_syntax(module_name(name))
    circuit = ProofModule(text, name)
    rams = circuit.ram_names
    other_options = options_that_differ(design, text)
    for sentence, inspect in structure.items():
        try:
            inspect(circuit, design)
        except Flaw as flaw:
            hint = other_options or question_about(flaw.options)
            reason = f"{flaw}; {hint}" if hint else str(flaw)
            return Proof(False, claims, sentence, reason=reason, unproved=unproved)
    if found := refutation(monitor, circuit):
        if other_options:
            return Proof(False, claims, found.claim.sentence, reason=other_options, unproved=unproved)
        cause = found.reason or question_about(found.claim.options)
        return Proof(False, claims, found.claim.sentence, found.values, cause, unproved)
    # This comes last, since a false claim says more about a file than a refusal does.
    check_semantics(parsed, name, rams)
    return Proof(True, claims, unproved=unproved)
