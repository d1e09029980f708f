"""`analyze`: each question adds its keys and its rows to one answer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import click

import fsm
from fsm import limits
from fsm.errors import SmallregError, located, quoted
from fsm.numbers import fraction_text, parse_number
from fsm.text import amount_text, count_text, events_text, percent_text
from smallreg.commands import options
from smallreg.commands.printing import Rows, about, guarantee_keys, progress, show

if TYPE_CHECKING:
    from fsm.arrays import Progress
    from fsm.product import AnyMachine

_NEEDS = {
    "distribution": ("events", "sequence"),
    "exact": ("events", "sequence"),
    "quantile": ("events", "sequence"),
    "memory": ("events", "sequence"),
    "delta": ("epsilon",),
    "confidence": ("reading",),
}


def _pairs(option: str, text: str) -> list[tuple[str, Fraction]]:
    """`inc=1000,decay=3`."""
    pairs = [pair.replace(":", "=").rpartition("=") for pair in text.split(",")]
    with located(option):
        if not all(name for name, _, _ in pairs):
            raise SmallregError(f"write it like inc=1000,decay=3, not {quoted(text)}")
        return [(name.strip(), parse_number(value)) for name, _, value in pairs]


def _chance(value: float | Fraction) -> str:
    return fraction_text(value) if isinstance(value, Fraction) else percent_text(value, 6)


def _some(codes: Sequence[int]) -> str:
    return f"{len(codes):,}" + f" ({', '.join(map(str, codes[:8]))}{', …' * (len(codes) > 8)})" * bool(codes)


@dataclass
class _Answer:
    machine: AnyMachine
    epsilon: Fraction | None
    work: int
    progress: Progress
    keys: dict[str, Any]
    rows: list[tuple[str, str]]
    tables: list[Rows | str] = field(default_factory=list)

    def add(self, key: str, value: object, name: str, text: str) -> None:
        self.keys[key] = value
        self.rows.append((name, text))

    def after(self, events: Any, listed: bool, exact: bool, quantiles: Sequence[Fraction], memory: bool) -> None:
        law = fsm.distribution(self.machine, events, exact=exact, work=self.work, progress=self.progress)
        failure, saturated = (
            law.exact_sums(self.epsilon or 0) if exact else (law.failure(self.epsilon or 0), law.saturated)
        )
        self.add("events", law.events, "events", count_text(law.events))
        self.add("mean", law.mean, "mean", amount_text(law.mean, 10))
        self.add(
            "variance",
            law.variance,
            "variance",
            f"{amount_text(law.variance, 10)} (deviation {amount_text(law.deviation)})",
        )
        self.add("saturated", saturated, "saturated", _chance(saturated))
        self.keys["failure"] = None
        if self.epsilon is not None:
            self.add(
                "failure",
                failure,
                "failure",
                f"{_chance(failure)} are off by more than {percent_text(self.epsilon)}",
            )
        if law.dropped or law.resolution:
            self.keys["resolution"] = law.resolution
            self.add(
                "dropped",
                law.dropped,
                "accuracy",
                f"mass within {law.dropped:.1e}, estimates within {law.resolution:.2g}",
            )
            if self.epsilon is not None:
                bound = law.failure_bound(self.epsilon)
                self.add("failure_bound", bound, "failure at most", _chance(bound))
        if quantiles:
            self.keys["quantiles"] = {float(level): law.quantile(level) for level in quantiles}
            self.rows += [
                (f"quantile {level:g}", amount_text(value)) for level, value in self.keys["quantiles"].items()
            ]
        if memory:
            self.keys["bits_in_use"] = used = law.bits_in_use()
            tails = [(bits, _chance(chance), _chance(law.more_bits_than(bits))) for bits, chance in used.items()]
            self.tables.append([("bits in use", "probability", "of more"), *tails])
        if (listed or exact) and law.states_of is not None:
            self.keys["distribution"] = by_code = law.by_code()
            lines = [
                (code, amount_text(self.machine.estimate(code)), _chance(chance)) for code, chance in by_code.items()
            ]
            self.tables.append([("code", "estimate", "probability"), *lines])
        elif listed:
            self.keys["estimates"] = by_value = dict(
                zip(law.estimates.tolist(), law.probabilities.tolist(), strict=True)
            )
            self.tables.append(
                [
                    ("estimate", "probability"),
                    *((amount_text(at, 10), _chance(p)) for at, p in by_value.items()),
                ]
            )

    def worst(self, max_count: int) -> None:
        if self.epsilon is None:
            raise SmallregError("--max-count needs --epsilon")
        worst = fsm.worst_case(
            self.machine, max_count=max_count, epsilon=self.epsilon, work=self.work, progress=self.progress
        )
        self.add(
            "worst_failure",
            worst.failure,
            "worst failure",
            f"{_chance(worst.failure)}, up to {events_text(max_count)}",
        )
        self.add("worst_events", worst.events, "at", events_text(worst.events))
        self.keys["worst_failure_bound"] = worst.bound
        if worst.bound > worst.failure:
            self.rows.append(("no count is above", f"{_chance(worst.bound)}; raise --work to close the gap"))

    def useful(self, delta: Fraction, max_count: int | None) -> None:
        found = fsm.useful_range(
            self.machine,
            epsilon=self.epsilon or 0,
            delta=delta,
            max_count=max_count,
            work=self.work,
            progress=self.progress,
        )
        self.add(
            "useful_max_count",
            found.max_count,
            "keeps the promise",
            f"at every count up to {count_text(found.max_count)}",
        )
        longest = "none" if found.longest is None else " to ".join(map(count_text, found.longest))
        self.add("useful_range", found.longest, "longest range", longest)

    def reach(self, label: str, events: int | None) -> None:
        wait = fsm.hitting_time(self.machine, label)
        chance = wait.probability if events is None else fsm.reach(self.machine, label, events=events, work=self.work)
        when = "ever" if events is None else f"within {count_text(events)} steps"
        self.add("reach", chance, f"reaches {quoted(label)}", f"{_chance(chance)}, {when}")
        self.add("mean_steps", wait.mean, "mean steps", amount_text(wait.mean, 10))
        self.add("variance_steps", wait.variance, "their variance", amount_text(wait.variance, 10))

    def steady(self, mix: str | None) -> None:
        shares = fsm.steady_state(self.machine, mix=None if mix is None else dict(_pairs("--mix", mix)))
        self.keys["steady_state"] = shares
        likeliest = sorted(sorted(shares, key=shares.__getitem__)[-20:])
        heading = "code", "share of the long run" + " (the 20 largest)" * (len(shares) > 20)
        self.tables.append([heading, *((code, _chance(shares[code])) for code in likeliest)])

    def interval(self, code: int, confidence: Fraction) -> None:
        low, high = fsm.confidence_interval(self.machine, code, confidence=confidence)
        self.add(
            "estimate",
            self.machine.estimate(code),
            f"code {code} reads",
            amount_text(self.machine.estimate(code)),
        )
        text = f"{events_text(low)} or more" if high is None else f"{count_text(low)} to {events_text(high)}"
        self.add("interval", (low, high), f"{percent_text(confidence)} interval", text)

    def structure(self) -> None:
        found = fsm.structure(self.machine)
        self.keys["structure"] = vars(found)
        self.rows += [(kind, _some(getattr(found, kind))) for kind in ("reachable", "transient", "absorbing")]
        cycling = [
            (codes, period) for codes, period in zip(found.recurrent, found.periods, strict=True) if len(codes) > 1
        ]
        self.rows += [("recurrent class", f"{_some(codes)}, period {period:,}") for codes, period in cycling[:10]]

    def overview(self) -> None:
        from fsm.analysis.headline import headline

        found = headline(self.machine, epsilon=self.epsilon)
        self.keys |= guarantee_keys(found)
        self.tables.append(found.sentence)


@click.command(short_help="Exact answers: distribution, worst case, reach, steady state.")
@options.spec
@click.option("--events", type=options.EVENTS, help="The state after this many events.")
@click.option("--sequence", metavar="INPUT=N,...", help="The state after these inputs, such as inc=1000,decay=3.")
@options.together(options.epsilon, options.max_count)
@click.option("--delta", type=options.NUMBER, help="Find the counts that fail at most this often.")
@click.option("--distribution", is_flag=True, help="List every code's probability.")
@click.option("--exact", is_flag=True, help="Probabilities as fractions; for small cases.")
@click.option("--quantile", type=options.NUMBER, multiple=True, help="A quantile of the estimate; may be repeated.")
@click.option("--memory", is_flag=True, help="The distribution of the bits in use.")
@click.option("--reach", metavar="LABEL", help="The chance and the time to reach a label, within --events if given.")
@click.option("--steady-state", is_flag=True, help="The share of the long run in each state.")
@click.option("--mix", metavar="INPUT=W,...", help="The same under a random mix of inputs, such as inc=50,decay=1.")
@click.option(
    "--reading", type=options.COUNT, metavar="CODE", help="A confidence interval for the count behind a code."
)
@click.option("--confidence", type=options.NUMBER, help="Its level.  [default: 0.95]")
@click.option("--structure", is_flag=True, help="Reachable, transient, recurrent and absorbing states, and periods.")
@click.option("--work", type=options.EVENTS, default=limits.WORK, help="The budget for large chains.  [default: 1e10]")
@options.together(options.random_bits, options.as_json)
def analyze(spec: str, random_bits: int | None, work: int, as_json: bool, **asked: Any) -> None:
    """Answer questions about SPEC exactly. Several can be asked at once; with none, state its guarantee."""
    given = {name for name, value in asked.items() if value is not None and value is not False and value != ()}
    for name, needs in _NEEDS.items():
        if name in given and not given.intersection(needs):
            raise SmallregError(f"--{name} needs --{needs[0]}")
    for one, other in (("events", "sequence"), ("reach", "sequence"), ("reach", "exact")):
        if {one, other} <= given:
            raise SmallregError(f"--{one} and --{other} do not go together")
    machine = options.machine_from(spec, random_bits)
    with progress("Analysing") as bar:
        answer = _Answer(machine, asked["epsilon"], work, bar, *about(machine))
        if given & {"events", "sequence"}:
            events = asked["events"] if "events" in given else _pairs("--sequence", asked["sequence"])
            answer.after(events, asked["distribution"], asked["exact"], asked["quantile"], asked["memory"])
        if "max_count" in given:
            answer.worst(asked["max_count"])
        if "delta" in given:
            answer.useful(asked["delta"], asked["max_count"])
        if "reach" in given:
            answer.reach(asked["reach"], asked["events"])
        if given & {"steady_state", "mix"}:
            answer.steady(asked["mix"])
        if "reading" in given:
            answer.interval(asked["reading"], asked["confidence"] if "confidence" in given else Fraction(95, 100))
        if "structure" in given:
            answer.structure()
        if given <= {"epsilon"}:
            answer.overview()
    show(as_json, answer.keys, answer.rows, *answer.tables)
