"""Puts the claims of a Monitor to the SAT solver in Yosys, until one is found false or vacuous.

This is bounded model checking from an arbitrary state. The circuit is unrolled for the few clocks of a claim's
*window*, with every register free in the first. If the claim then holds in the last, it holds on every clock that
has a whole window behind it. To cover the clocks before that, it must also hold in the earlier clocks of any window
that begins in reset.

A claim "given A, B holds" is vacuous if A can never be true. So each case of a claim also gets a cover query, which
must find a window in which the case arises.

Each query sees only the cone of influence of its wires. All go into one script, since starting Yosys and reading
the circuit takes longer than most of them.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from fsm.base.errors import SmallregError
from hdl.base.tools import ToolFailure, run_tool, workshop
from hdl.proof.flat_module import ProofModule
from hdl.proof.monitor import Claim, Monitor

# Without -keepdc, two registers with one input would be taken to start equal.
_SIMPLIFY = ("opt_expr -keepdc -mux_bool", "opt_merge -keepdc", "opt_clean")
_MARK = "smallreg asks"
_PROVED, _REFUTED = "no model found: SUCCESS", "model found: FAIL"


@dataclass(frozen=True)
class Refutation:
    """A false claim has the `values` of a counterexample, and a vacuous one a `reason`."""

    claim: Claim
    reason: str | None = None
    values: dict[str, int] | None = None


def _cone(wires: Iterable[str], steps: int) -> str:
    """Selects the cone of influence of these wires over so many clocks. The solver takes all else as arbitrary."""
    # In Yosys's selections, %ci* adds the whole fan-in, here up to flip-flops, and %ci2 steps back through one.
    logic = "%ci*:-$dff"
    through_registers = f" %ci2 {logic}" * (steps - 1)
    return " ".join(f"check/w:{wire}" for wire in wires) + f" %% {logic}{through_registers}"


@dataclass(frozen=True)
class _ProofQuery:
    """Are the wires of these claims high throughout a window of so many `steps`?"""

    claims: dict[str, Claim]
    steps: int

    @property
    def first(self) -> int:
        """The first clock that is judged. A claim that looks back cannot be in the clock of the first reset."""
        return min(self.steps, 2)

    def wires(self) -> list[str]:
        return list(dict.fromkeys([*self.claims, *(wire for claim in self.claims.values() for wire in claim.shown)]))

    def command(self) -> str:
        options = [f"-verify -seq {self.steps} -prove-skip {self.first - 1} -show {','.join(self.wires())}"]
        options += [f"-prove {wire} 1" for wire in self.claims]
        options += ["-set-at 1 began_in_reset rst", *(f"-set-at {clock} is_early 1" for clock in range(1, self.steps))]
        return f"sat {' '.join(options)} {_cone([*self.wires(), 'rst'], self.steps)}"

    def refutation(self, answer: str) -> Refutation | None:
        if _PROVED in answer:
            return None
        clocks: dict[int, dict[str, int]] = {}
        # The counterexample is a table, whose rows have the clock, the wire, and last its value in binary.
        for clock, wire, bits in re.findall(r"^\s+(\d+) \\(\w+)\s.*\s([01]+)$", answer, re.MULTILINE):
            clocks.setdefault(int(clock), {})[wire] = int(bits, 2)
        return next(
            Refutation(claim, values={shown.removeprefix("p_"): clocks[clock][shown] for shown in claim.shown})
            for clock in range(self.first, self.steps + 1)
            for wire, claim in self.claims.items()
            if not clocks[clock][wire]
        )


@dataclass(frozen=True)
class _CoverQuery:
    """Can `wire`, a case that `claim` speaks of, be high at the end of the claim's window?"""

    claim: Claim
    wire: str

    def command(self) -> str:
        steps = self.claim.steps
        return f"sat -falsify -seq {steps} -prove-skip {steps - 1} -prove {self.wire} 0 {_cone([self.wire], steps)}"

    def refutation(self, answer: str) -> Refutation | None:
        return Refutation(self.claim, "a case that it speaks of can never arise") if _PROVED in answer else None


def _questions(claims: dict[str, Claim]) -> list[_ProofQuery]:
    """One for each batch and length of window, in the order of the claims."""
    batches = defaultdict[tuple[int, str], dict[str, Claim]](dict)
    for wire, claim in claims.items():
        batches[claim.steps, claim.batch][wire] = claim
    return [_ProofQuery(own, steps) for (steps, _), own in batches.items()]


def _script(questions: list[_ProofQuery], witnesses: list[_CoverQuery]) -> str:
    kept = dict.fromkeys(wire for question in questions for wire in question.wires())
    main_batch = [wire for question in questions for wire, claim in question.claims.items() if not claim.batch]
    commands = [
        "read_json circuit.json",
        "memory_map",
        # An undefined bit may be anything, on each clock anew.
        "setundef -undriven -anyseq",
        "read_verilog -icells -noautowire check.v",
        "hierarchy -check -top check",
        "proc -noopt",
        "setattr -set keep 1 " + " ".join(f"check/w:{wire}" for wire in (*kept, "began_in_reset")),
        "flatten",
        "opt_clean -purge",
        # Cells that the design and the specification have in common are merged, which spares the solver proving
        # them equal. Then the multiplexers of the next state are split into bits, so that constant ones fold.
        "wreduce t:$add t:$mul t:$eq",
        *_SIMPLIFY,
        "design -save words",
        f"simplemap {_cone(main_batch, 1)} %ci* t:$mux %i",
        *_SIMPLIFY,
        *(f"log {_MARK}\n{question.command()}" for question in questions),
        # Cover queries are small, and their cones are selected faster before that split, and without the claims.
        "design -load words",
        "delete -output " + " ".join(f"check/w:{wire}" for question in questions for wire in question.claims),
        "setattr -unset keep",
        "opt_clean -purge",
        *(f"log {_MARK}\n{witness.command()}" for witness in witnesses),
    ]
    return "\n".join(commands) + "\n"


def _answers(files: dict[str, str]) -> list[str]:
    """What Yosys prints for each query, up to the first that has the unwanted answer."""
    with workshop(files) as folder:
        try:
            # Into a file line by line, because an error loses the end of what Yosys prints.
            run_tool("yosys", ["-q", "-L", "answers.txt", "-s", "prove.ys"], folder)
        except ToolFailure as failure:
            # Yosys stops with an error at the first unwanted answer.
            if "ERROR: Called with -" not in failure.output:
                raise
        log = (folder / "answers.txt").read_text("utf-8", "replace")
    return re.split(rf"^{_MARK}\s*$", log, flags=re.MULTILINE)[1:]


def refutation(monitor: Monitor, circuit: ProofModule) -> Refutation | None:
    """A claim that is false or vacuous, if there is one. `circuit` has been opened up for `monitor`."""
    claims = {f"claim{index}": claim for index, claim in enumerate(monitor.claims)}
    monitor.free("is_early", 1)
    monitor.constant("began_in_reset", 1)
    # Before the last clock of a window, a claim is excused unless the window began in reset.
    is_excused = "is_early && !began_in_reset"
    outputs = {wire: f"{is_excused} || !({claim.given}) || ({claim.holds})" for wire, claim in claims.items()}
    questions, witnesses = _questions(claims), []
    covered: set[tuple[str, int]] = set()
    for wire, claim in claims.items():
        for index, case in enumerate(claim.cases):
            condition = f"({claim.given}) && ({case})"
            if (condition, claim.steps) not in covered:
                covered.add((condition, claim.steps))
                witnesses.append(_CoverQuery(claim, f"{wire}_case{index}"))
                outputs[witnesses[-1].wire] = condition
    files = {"circuit.json": circuit.as_json(), "check.v": monitor.verilog(outputs)}
    answers = iter(_answers(files | {"prove.ys": _script(questions, witnesses)}))
    asked: list[_ProofQuery | _CoverQuery] = [*questions, *witnesses]
    for question in asked:
        answer = next(answers, "")
        if (_PROVED in answer) == (_REFUTED in answer):
            raise SmallregError("Yosys gave neither a proof nor a counterexample; it may be older than 0.23")
        if found := question.refutation(answer):
            return found
    return None
