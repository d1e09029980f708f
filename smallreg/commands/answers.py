"""What `analyze` says: each question adds its keys and its rows to one answer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import fsm
from fsm.errors import SmallregError, quoted
from fsm.numbers import fraction_text
from fsm.text import amount_text, count_text, events_text, percent_text
from smallreg.commands.printing import Rows, guarantee_keys

if TYPE_CHECKING:
    from fsm.arrays import Progress
    from fsm.product import AnyMachine


def _chance(value: float | Fraction) -> str:
    return fraction_text(value) if isinstance(value, Fraction) else percent_text(value, 6)


def _some(codes: Sequence[int]) -> str:
    return f"{len(codes):,}" + f" ({', '.join(map(str, codes[:8]))}{', …' * (len(codes) > 8)})" * bool(codes)


@dataclass
class Answer:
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

    def steady(self, mix: dict[str, Fraction] | None) -> None:
        shares = fsm.steady_state(self.machine, mix=mix)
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
