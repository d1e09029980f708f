"""No option is ignored silently: one that is repeated, or would take no part in the answer, is refused.

`RULES` lists, for each command, all combinations in which an option would take no part.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import click
from click.core import ParameterSource

from fsm.base.errors import SmallregError


@dataclass(frozen=True)
class CommandLine:
    """A parsed command line. Options go by their long names, and arguments by theirs."""

    values: Mapping[str, Any]
    # The options that the user gave, as against those that have their defaults.
    typed: frozenset[str]

    @staticmethod
    def of(context: click.Context) -> "CommandLine":
        values, typed = {}, set()
        for parameter in context.command.params:
            assert parameter.name is not None
            value, flag = context.params[parameter.name], parameter.opts[-1]
            values[flag] = value
            is_typed = context.get_parameter_source(parameter.name) is ParameterSource.COMMANDLINE
            if is_typed and isinstance(parameter, click.Option):
                is_negated = value is False and parameter.secondary_opts
                typed.add(parameter.secondary_opts[-1] if is_negated else flag)
        return CommandLine(values, frozenset(typed))

    def has(self, *options: str) -> bool:
        return not self.typed.isdisjoint(options)


@dataclass(frozen=True)
class Rule:
    """`option` takes no part where `is_idle` holds, and `reason` ends the sentence that says so."""

    option: str
    is_idle: Callable[[CommandLine], bool]
    reason: str


def _needs(option: str, *others: str) -> Rule:
    choices = f"{', '.join(others[:-1])} or {others[-1]}" if len(others) > 1 else others[0]
    return Rule(option, lambda line: not line.has(*others), f"needs {choices}")


def _apart(option: str, *others: str) -> list[Rule]:
    def rule(other: str) -> Rule:
        return Rule(option, lambda line: line.has(other), f"and {other} do not go together")

    return [rule(other) for other in others]


def _for_files(option: str, *suffixes: str) -> Rule:
    reason = f"is for a file that ends in {' or '.join(suffixes)}"
    return Rule(option, lambda line: line.values["--output"].suffix.lower() not in suffixes, reason)


def _not_in(option: str, experiments: tuple[str, ...], why: str) -> Rule:
    return Rule(option, lambda line: line.values["name"] in experiments, f"takes no part in this experiment: {why}")


_ONE_COIN = Rule(
    "--random-bits",
    lambda line: line.values["--shape"] == "serial" and line.values["--random-bits"] != 1,
    "takes no part in the serial shape, which draws one bit per clock",
)
_ONE_THREAD = Rule(
    "--threads",
    lambda line: line.values["--engine"] == "amaranth" and line.values["--threads"] != 1,
    "takes no part in the amaranth engine, which runs on one core",
)
_AFTER = ("--events", "--sequence", "--trace")
_TRAFFIC = _apart("--traffic", "--mix", "--sequence", "--trace", "--input")
_WAITS = [
    *(_needs(option, "--reach") for option in ("--avoid", "--from", "--path", "--choose")),
    *_apart("--choose", "--sequence", "--trace", "--traffic", "--from"),
    *(
        Rule(
            option,
            lambda line: line.has("--choose") and not line.has("--input", "--mix"),
            "takes no part in a choice; add --input or --mix to compare with those",
        )
        for option in ("--quantile", "--distribution", "--memory", "--visits", "--by", "--epsilon")
    ),
    *_apart("--from", "--sequence", "--trace"),
    *_apart("--path", "--sequence", "--trace"),
]
_NEED_NO_EPSILON = ("--reach", "--steady-state", "--mix", "--reading", "--structure")
_PAGES = [
    *_TRAFFIC,
    *_apart("--traffic", "--epsilon", "--delta", "--max-count"),
    *_apart("--mix", "--sequence", "--trace"),
]
_EXACT_EXPERIMENTS = ("tweak", "space", "algorithm1")

RULES: dict[str, list[Rule]] = {
    "run": [_ONE_COIN, _ONE_THREAD, *_PAGES],
    "compile": [
        _for_files("--factored", ".json"),
        _for_files("--input", ".csv", ".tsv", ".drn", ".tra", ".graphml"),
        _for_files("--dialect", ".tra"),
    ],
    "analyze": [
        *_apart("--reach", "--exact"),
        *_apart("--visits", "--exact"),
        *(_needs(option, *_AFTER) for option in ("--distribution", "--exact", "--memory")),
        _needs("--quantile", *_AFTER, "--reach"),
        _needs("--delta", "--epsilon"),
        _needs("--max-count", "--epsilon"),
        _needs("--min-count", "--max-count"),
        *_TRAFFIC,
        *_apart("--traffic", "--max-count", "--delta", "--reading", "--epsilon", "--memory"),
        *_WAITS,
        *_apart("--from", "--distribution", "--memory", "--visits", "--epsilon"),
        Rule(
            "--by",
            lambda line: line.has("--from") and not line.has("--steady-state", "--mix"),
            "takes no part in a wait with --from",
        ),
        _needs("--visits", *_AFTER, "--reach"),
        _needs("--by", *_AFTER, "--steady-state", "--mix", "--visits"),
        _needs("--confidence", "--reading"),
        _needs("--work", *_AFTER, "--max-count", "--delta", "--quantile", "--choose"),
        Rule(
            "--epsilon",
            lambda line: line.has(*_NEED_NO_EPSILON) and not line.has(*_AFTER, "--max-count", "--delta"),
            "takes no part in these questions; add --events or --max-count",
        ),
        Rule(
            "--epsilon",
            lambda line: line.has("--mix") and line.has("--events"),
            "needs one true count, and under --mix that is random; use --sequence",
        ),
        Rule(
            "--input",
            lambda line: line.has("--mix") and not line.has(*_AFTER, "--reach"),
            "takes no part in the long run of a mix",
        ),
        *_apart("--events", "--sequence", "--trace"),
        *_apart("--trace", "--sequence", "--mix"),
        *_apart("--mix", "--max-count", "--delta", "--reading"),
    ],
    "design": [
        Rule(
            "--effort",
            lambda line: line.has("--family") and line.values["--family"].strip().lower() != "tuned",
            "takes no part in a family of the catalogue: it scales the tuning",
        )
    ],
    "compare": [*_TRAFFIC, *_apart("--mix", "--sequence", "--trace")],
    "emit": [_ONE_COIN],
    "simulate": [
        _ONE_COIN,
        _ONE_THREAD,
        _needs("--vcd-cycles", "--vcd"),
        _needs("--mix", "--events"),
        *_TRAFFIC,
    ],
    "draw": [_needs("--mix", "--events"), *_TRAFFIC, *_apart("--traffic", "--lasso")],
    "check": [
        _ONE_THREAD,
        _needs("--vcd-cycles", "--vcd"),
        _needs("--mix", "--events"),
        *_TRAFFIC,
        _needs("--random-bits", "--against"),
    ],
    "report": [
        _needs("--rng-seed", "--lean"),
        _needs("--quantile", "--reach"),
        *_apart("--quantile", "--sequence", "--trace", "--choose"),
        *_apart("--events", "--sequence", "--trace"),
        *_PAGES,
        *(rule for rule in _WAITS if rule.option in ("--avoid", "--from", "--path", "--choose")),
    ],
    "verify": [_ONE_COIN],
    "synth": [_ONE_COIN],
    "experiment": [
        _not_in("--trials", _EXACT_EXPERIMENTS, "it samples nothing"),
        _not_in("--seed", _EXACT_EXPERIMENTS, "it samples nothing"),
        _not_in("--scheduler", ("tweak",), "it has no work to share"),
        Rule(
            "--engine",
            lambda line: line.values["name"] == "randomness" and line.values["--engine"] == "software",
            "software takes no part in this experiment: it always runs on the simulated hardware",
        ),
    ],
}


def refuse_repeats(context: click.Context, arguments: Sequence[str]) -> None:
    """Click keeps only the last value of an option that is not `multiple`, so such an option may be given once."""
    *_, occurrences = context.command.make_parser(context).parse_args(list(arguments))
    if any(parameter.is_eager for parameter in occurrences):
        # With --help, the command does not run.
        return
    for parameter, count in Counter(occurrences).items():
        if count > 1 and not parameter.multiple:
            name = " or ".join([parameter.opts[-1], *parameter.secondary_opts])
            raise SmallregError(f"{name} is given {'twice' if count == 2 else f'{count} times'}; give it once")


def check_combination(context: click.Context) -> None:
    line = CommandLine.of(context)
    for rule in RULES.get(str(context.command.name), []):
        if line.has(rule.option) and rule.is_idle(line):
            raise SmallregError(f"{rule.option} {rule.reason}")


def was_typed(*options: str) -> bool:
    """For a command that only knows after loading its machine whether an option takes part."""
    return CommandLine.of(click.get_current_context()).has(*options)
