"""The finished points, and the columns in which a table or a plot shows them."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from smallreg.commands.curves.keys import Figure, figures
from smallreg.commands.curves.points import Answer, Point
from smallreg.commands.curves.requirements import Requirement
from smallreg.commands.curves.values import filled

# A key that shows which question was asked -> the figures which that question is about.
_ABOUT = {
    "optimal": ("bits", "lower_bound"),
    "reach": ("reach", "miss", "mean_steps", "wait_quantiles", "path.probability"),
    "reach_max": ("reach_min", "reach_max", "mean_steps_min", "mean_steps_max"),
    "failure": ("failure",),
    "quantiles": ("quantiles",),
    "by": ("by",),
    "mean": ("mean",),
    "labels": ("labels",),
    "bits_in_use": ("bits_in_use",),
    "worst_failure": ("worst_failure", "promise_kept"),
    "useful_max_count": ("useful_max_count",),
    "visits": ("label_visits", "visits_by"),
    "steady_labels": ("mean_steps_to_end", "steady_labels", "steady_mean", "steady_by"),
    "interval": ("estimate", "interval"),
    "counters": ("counters.mean", "counters.failure", "counters.worst_failure", "counters.promise_kept"),
    "cycles": ("agrees", "p_value", "equivalent"),
    "proved": ("proved",),
    "valid": ("valid",),
    "luts": ("luts", "flip_flops", "block_rams", "fmax_mhz"),
    "linear": ("period", "tail", "maximal"),
    "fails_at": ("fails_at",),
    "max_error": ("mean_error", "max_error"),
}
# Beside these questions, the workload only sets the limit of time.
_WITHIN_A_WORKLOAD, _AFTER_IT = {"reach", "reach_max", "visits"}, {"mean", "labels"}
# Only below this does the chance to miss show digits that the chance to reach hides.
_RARE_MISS = 0.5
# A chain without labels or values has only its states to show.
_OTHERWISE = ("visits", "distribution", "steady_state")


@dataclass(frozen=True)
class Result:
    point: Point
    answer: Answer
    requirements: Sequence[Requirement]

    def figures(self, key: str) -> dict[str, Figure]:
        """A KEY with a {NAME} in it keeps that in its heading, so that it is one column."""
        whole = filled(key, self.point.values)
        found = figures(self.answer.keys, whole)
        return {name.replace(whole, key, 1): figure for name, figure in found.items()}

    def json_keys(self) -> dict[str, Any]:
        return {"vary": self.point.values} | ({"error": self.answer.error} if self.answer.error else self.answer.keys)

    @cached_property
    def breaches(self) -> list[str]:
        if self.answer.error:
            return []
        return [breach for each in self.requirements if (breach := each.breach(self.answer.keys))]


@dataclass(frozen=True)
class Column:
    """The `key` that was asked for, one `heading` among those that it names, and a figure for each point."""

    key: str
    heading: str
    figures: Sequence[Figure | None]

    @property
    def is_constant(self) -> bool:
        """As far as the errors tell."""
        first, *others = filter(None, self.figures)

        def is_near(other: Figure) -> bool:
            are_floats = isinstance(first.value, float) and isinstance(other.value, float)
            return are_floats and abs(first.value - other.value) <= first.error + other.error

        return all(each.value == first.value or is_near(each) for each in others)


def columns_of(results: Sequence[Result], keys: Sequence[str]) -> list[Column]:
    columns: dict[str, Column] = {}
    for key in keys:
        found = [result.figures(key) for result in results]
        for heading in dict.fromkeys(name for each in found for name in each):
            columns.setdefault(heading, Column(key, heading, [each.get(heading) for each in found]))
    return list(columns.values())


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | Fraction) and not isinstance(value, bool)


def usual_keys(results: Sequence[Result]) -> list[str]:
    """The figures that the question was about. For one that has none of its own, the numbers or the tables."""
    given = {key: value for result in results for key, value in result.answer.keys.items() if value is not None}
    asked = given.keys() - _AFTER_IT if given.keys() & _WITHIN_A_WORKLOAD else given.keys()
    about = [key for sign, keys in _ABOUT.items() if sign in asked for key in keys]
    if "miss" in about and not 0 < max(result.answer.keys.get("miss") or 0 for result in results) < _RARE_MISS:
        about.remove("miss")
    states = [key for key in _OTHERWISE if key in given][:1]
    numbers = [key for key, value in given.items() if _is_number(value)]
    tables = [key for key, value in given.items() if isinstance(value, dict)]
    for keys in (about, states, numbers, tables):
        if found := [key for key in keys if any(result.figures(key) for result in results)]:
            return found
    return []
