"""`verify`: hands the emitted Verilog and its claims to the SAT solver in Yosys."""

import re
from dataclasses import dataclass

from fsm.errors import SmallregError
from fsm.product import AnyMachine
from hdl.bank.core import Bank
from hdl.counter import Counter
from hdl.design import Design
from hdl.proof.claims import Check, bank_check, counter_check
from hdl.proof.specification import specification
from hdl.tools import run_tool, workshop
from hdl.verilog import to_verilog

# Tables shrink a great deal, first word by word and then bit by bit.
_SIMPLIFY = ("opt_expr -keepdc -mux_bool", "opt_merge", "opt_clean")


@dataclass(frozen=True)
class Proof:
    """Whether all the `claims` were proved. If not, one that `failed`, with the values that break it."""

    proved: bool
    claims: tuple[str, ...]
    failed: str | None = None
    counterexample: dict[str, int] | None = None


def _script(check: Check, top: str) -> str:
    shown = ",".join(["holds", *check.shown])
    commands = [
        "read_verilog emitted.v",
        "proc",
        "memory_collect",
        *(command.format(top=top) for command in check.exposures),
        "read_verilog -formal check.v",
        "hierarchy -check -top check",
        "proc",
        *(f"setattr -set keep 1 check/w:{wire}" for wire in check.shown),
        "flatten",
        "setattr -unset init",
        "memory_collect",
        "memory_map",
        *_SIMPLIFY,
        "simplemap t:$mux",
        *_SIMPLIFY,
        f"sat -seq {check.steps} -prove-skip {check.steps - 1} -prove all_hold 1 -show {shown}",
    ]
    return "\n".join(commands) + "\n"


def verify(design: Counter | Bank | AnyMachine, *, verilog: str | None = None, name: str = "counter") -> Proof:
    """Prove that the Verilog of `design` is its machine as built, for every state and every random word.

    For a Bank, prove that no update to an arbitrary address is lost. With `verilog`, that text is checked in
    place of what `to_verilog` gives; `name` is its top module. Needs Yosys, on PATH or from the `synth` extra.
    """
    design = design if isinstance(design, Design) else Counter(design)
    if not isinstance(design, Counter | Bank):
        raise SmallregError("the proof covers a counter or a bank, but not the bus; verify the Bank")
    check = counter_check(design) if isinstance(design, Counter) else bank_check(design)
    files = {
        "emitted.v": to_verilog(design, name) if verilog is None else verilog,
        "check.v": specification(design.datapath) + check.verilog(name),
        "prove.ys": _script(check, name),
    }
    with workshop(files) as folder:
        log = run_tool("yosys", ["-s", "prove.ys"], folder)
    claims = tuple(check.claims)
    if "no model found: SUCCESS" in log:
        return Proof(True, claims)
    rows = re.findall(rf"^\s+{check.steps} \\(\w+)\s.*\s([01]+)$", log, re.MULTILINE)
    values = {wire: int(bits, 2) for wire, bits in rows}
    if "model found: FAIL" not in log or "holds" not in values:
        raise SmallregError("Yosys gave neither a proof nor a counterexample; it may be older than 0.23")
    failed = next(claim for index, claim in enumerate(claims) if not values["holds"] >> index & 1)
    return Proof(False, claims, failed, {wire: values[wire] for wire in check.shown})
