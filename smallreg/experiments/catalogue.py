"""`experiment`: runs one by name."""

from __future__ import annotations

import importlib
from concurrent.futures import Executor
from typing import TYPE_CHECKING

from fsm.base.errors import SmallregError, quoted, unknown
from fsm.base.numbers import to_count

if TYPE_CHECKING:
    from fsm.base.progress import Progress
    from fsm.model.product import AnyMachine
    from smallreg.experiments.outcome import Outcome

NAMES = ("figure1", "tweak", "space", "pumping", "algorithm1", "randomness")


def experiment(
    name: str,
    *counters: AnyMachine,
    seed: int = 0,
    trials: int | None = None,
    engine: str = "software",
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """Run the experiment `name`: `figure1`, `tweak`, `space`, `pumping`, `algorithm1` or `randomness`.

    `pumping` also takes `counters` of your own, and shows them beside the catalogue's.
    In those that sample, `seed` picks the samples and `trials` replaces their number. With the `engine` `native`,
    `figure1` runs on the simulated hardware. An `executor` shares the work out, and does not change the result.
    `progress` is called with the share that is done.

    The result has a matplotlib `figure`, the `rows` of its CSV, and a `summary`; `save(folder)` writes the files.

    >>> summary = experiment("tweak").summary
    >>> summary["tweaked"]["worst_failure"] < 1e-20 < summary["plain"]["worst_failure"]
    True
    """
    from fsm.base.progress import no_progress
    from fsm.model.product import AnyMachine
    from hdl.base.seeds import check_seed
    from smallreg.experiments.outcome import Settings

    if name not in NAMES:
        raise unknown("experiment", name, NAMES)
    if engine not in ("software", "native"):
        raise unknown("engine", engine, ("software", "native"))
    if engine == "native" and name not in ("figure1", "randomness"):
        raise SmallregError(f"the experiment {name} is computed exactly, so it has nothing to run on hardware")
    if counters and name != "pumping":
        raise SmallregError(f"the experiment {name} has its own counters; only pumping takes yours")
    for counter in counters:
        if not isinstance(counter, AnyMachine):
            raise SmallregError(f"the experiment needs machines, such as fsm.load gives, not {quoted(counter)}")
    count = None if trials is None else to_count(trials, "trials", 1, 10**6)
    settings = Settings(check_seed(seed), count, engine, executor, progress or no_progress, counters)
    outcome: Outcome = importlib.import_module(f"smallreg.experiments.{name}").run(settings)
    return outcome
