"""The options of curves and gates. They are taken off a command line before its own command sees it."""

from collections.abc import Iterator, Sequence
from typing import Any

import click

from smallreg.commands import options


@click.command(add_help_option=False)
@click.option(
    "--vary",
    metavar="NAME=VALUES",
    multiple=True,
    help="Run once for each value, in place of {NAME}: 1,2,5 or 20..41 or 20..100:20 or 1e2..1e6:x10.",
)
@click.option("--show", metavar="KEY", multiple=True, help="A JSON key to list and to plot, such as labels.alarm.")
@click.option("--table", metavar="FILE.csv", type=options.PATH, help="Write the points as CSV.")
@click.option("--plot", metavar="FILE", type=options.PATH, help="Draw them, as .svg, .png or .pdf.")
@click.option(
    "--require",
    metavar="'KEY<VALUE'",
    multiple=True,
    help="Exit with 1 unless this holds beyond the stated error. Also <=, >, >= and ==.",
)
@click.option("--jobs", type=options.COUNT, help="Points at a time.  [default: one for each core]")
@click.option("--scheduler", metavar="ADDRESS", help="Share the points through this Dask scheduler.")
@click.option("--json", "as_json", is_flag=True, hidden=True)
def curves(**asked: Any) -> None:
    """Only ever parsed: `sweep` takes its options."""


def help_section() -> str:
    """For the end of every command's help."""
    context, formatter = click.Context(curves), click.HelpFormatter(width=78)
    with formatter.section("Curves and gates (--vary, --show and --require may be repeated)"):
        formatter.write_dl([record for option in curves.params if (record := option.get_help_record(context))])
    # Click leaves the lines of a paragraph alone after this character.
    return "\b\n" + formatter.getvalue()


def _with_their_values(words: Sequence[str], takes_value: set[str]) -> Iterator[list[str]]:
    rest = iter(words)
    for word in rest:
        if word == "--":
            yield [word, *rest]
        else:
            value = next(rest, None) if word in takes_value else None
            yield [word] if value is None else [word, value]


def split(command: click.Command, words: Sequence[str]) -> tuple[list[str], list[str]]:
    """The words for `curves`, and those for `command`. There are none for `curves` if the command can do without."""
    parameters = [each for each in (*command.params, *curves.params) if isinstance(each, click.Option)]
    takes_value = {flag for each in parameters if not each.is_flag for flag in each.opts}
    groups = [(group[0].partition("=")[0], group) for group in _with_their_values(words, takes_value)]
    ours, its_own = ({flag for each in one.params for flag in each.opts} for one in (curves, command))
    typed = {flag for flag, _ in groups}
    if typed.isdisjoint(ours - its_own):
        return [], list(words)
    if "--vary" not in typed:
        # One point is run as it stands, with the command's own --json and --scheduler.
        ours -= its_own
    asks_for_help = not typed.isdisjoint({"-h", "--help"})
    for_curves = [word for flag, group in groups if flag in ours and not asks_for_help for word in group]
    return for_curves, [word for flag, group in groups if flag not in ours for word in group]
