"""Decision processes beside Storm's fastest method that gets six digits right.

Both are warm and hold the model already. Our time includes our proof. Each of Storm's methods runs in
a process of its own, and is stopped once it has taken as long as the best so far, or the limit. Where none succeeds,
the limit stands for Storm's time, which is in its favour.
"""

import math
import multiprocessing
import os
import signal
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import stormpy
from stormpy.environments import Environment, EquationSolverType, MinMaxMethod

from benchmarks.choice_models import drn_text, error_budget, hammered_row, shared_coin, slippery_grid, two_queues
from benchmarks.measuring import Row, seconds, warm_process
from fsm.base import limits
from fsm.base.progress import no_progress
from fsm.methods.choices import endless, horizon
from fsm.methods.choices.process import Budget, Process

_STORM_SECONDS = 10
# Storm's fractions get the models that it can load as such in a few seconds.
_MOST_EXACT_STATES = 100_000
_CIRCUIT = Path(__file__).parents[1] / "examples" / "rtl" / "hammered.v"
_QUESTION = "--state hits --random dice --label flipped=flipped --until flipped --reach flipped --choose a,b,idle"


def _within(steps: int):
    def figure(process, budget):
        def ever():
            return endless.greatest_chance(process, budget)[0]

        return horizon.chance_within(process, 1, steps, ever, budget.work, no_progress).reach

    return f"greatest chance within {steps:,} steps", f'Pmax=? [F<={steps} "goal"]', figure


# Each question in words, for Storm, and for us.
_GREATEST_CHANCE = "greatest chance", 'Pmax=? [F "goal"]', lambda *asked: endless.greatest_chance(*asked)[0].reach
_LEAST_CHANCE = "least chance", 'Pmin=? [F "goal"]', lambda *asked: endless.least_chance(*asked).reach
_LEAST_MEAN = "least mean", 'Tmin=? [F "goal"]', lambda *asked: endless.least_mean(*asked)[0]
_GREATEST_MEAN = "greatest mean", 'Tmax=? [F "goal"]', endless.greatest_mean
_CASES = [
    ("a hammered row", partial(hammered_row, 200), _LEAST_MEAN),
    ("a hammered row", partial(hammered_row, 1000), _LEAST_MEAN),
    ("a slippery grid", partial(slippery_grid, 150), _GREATEST_CHANCE),
    ("a shared coin", partial(shared_coin, 4, 32), _GREATEST_MEAN),
    ("two queues", partial(two_queues, 300), _LEAST_CHANCE),
    ("an error budget", partial(error_budget, 3000, 350), _GREATEST_CHANCE),
    ("a hammered row", partial(hammered_row, 200), _within(10**6)),
    ("a slippery grid", partial(slippery_grid, 150), _within(1000)),
]
# The likeliest winners come first, which cuts the others short. A linear solver serves policy iteration only.
_METHODS = [
    (MinMaxMethod.TOPOLOGICAL, None),
    (MinMaxMethod.POLICY_ITERATION, EquationSolverType.EIGEN),
    (MinMaxMethod.POLICY_ITERATION, EquationSolverType.GMMXX),
    (MinMaxMethod.POLICY_ITERATION, EquationSolverType.TOPOLOGICAL),
    (MinMaxMethod.POLICY_ITERATION, EquationSolverType.ELIMINATION),
    (MinMaxMethod.VALUE_ITERATION, None),
    (MinMaxMethod.OPTIMISTIC_VALUE_ITERATION, None),
    (MinMaxMethod.SOUND_VALUE_ITERATION, None),
    (MinMaxMethod.INTERVAL_ITERATION, None),
    (MinMaxMethod.LINEAR_PROGRAMMING, None),
]
# A method that ends with wrong digits tries again with the next.
_PRECISIONS = (1e-6, 1e-8, 1e-10, 1e-12)


def _environment(method, linear_solver, precision):
    environment = Environment()
    solver = environment.solver()
    solver.min_max().method = method
    solver.min_max().precision = solver.native().precision = stormpy.Rational(precision)
    if linear_solver is not None:
        solver.set_linear_equation_solver_type(linear_solver)
    return environment


def _check(limit, model, formula, environment, pipe) -> None:
    # Storm prints a warning for each iteration that does not converge.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    # The signal ends this process. It counts processor time, so a busy machine takes none from Storm.
    signal.setitimer(signal.ITIMER_PROF, limit)
    start = time.process_time()
    with suppress(Exception):  # a method that does not apply
        result = stormpy.model_checking(model, formula, only_initial_states=True, environment=environment)
        pipe.send((time.process_time() - start, float(result.get_value(model.initial_states[0]))))


def _stopped_at(limit: float, *question) -> tuple[float, float] | None:
    """The seconds and the answer, unless it fails or takes too long."""
    ours, theirs = multiprocessing.Pipe()
    child = multiprocessing.get_context("fork").Process(target=_check, args=(limit, *question, theirs))
    child.start()
    child.join()
    return ours.recv() if ours.poll() else None


def _storm(machine, text: str, right: float) -> tuple[float, str]:
    """The time of the fastest method that is right, and its name."""
    formula = stormpy.parse_properties(text)[0]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "m.drn")
        path.write_text(drn_text(machine))
        model, attempts = stormpy.build_model_from_drn(str(path)), []
        for method, solver in _METHODS:
            name = method.name + (f" with {solver.name}" if solver else "")
            attempts.append((name, model, [_environment(method, solver, precision) for precision in _PRECISIONS]))
        if machine.states <= _MOST_EXACT_STATES:
            exact = stormpy.build_model_from_drn[stormpy.Rational](str(path))
            attempts.insert(2, ("exact", exact, [stormpy.environments.exact()]))
    if "<=" in text:
        # Within a number of steps, Storm has only one method.
        attempts = [("backward induction", model, [Environment()])]
    best = _STORM_SECONDS, f"no method in {_STORM_SECONDS} s"
    for name, model, environments in attempts:
        for environment in environments:
            if (found := _stopped_at(best[0], model, formula, environment)) is None:
                break
            if math.isclose(found[1], right, rel_tol=1e-6):
                best = min(best, (found[0], f"{found[0]:.2g} s by {name.lower().replace('_', ' ')}"))
                break
    return best


def _ours(machine, figure):
    process = Process.of(list(machine.tables.values()), machine.initial, machine.labels["goal"])
    return figure(process, Budget(limits.WORK, no_progress))


def rows() -> Iterator[Row]:
    ratios = []
    for name, build, (question, formula, figure) in _CASES:
        machine = build()
        answer, elapsed = _ours(machine, figure), seconds(partial(_ours, machine, figure), repeats=2)
        theirs, method = _storm(machine, formula, answer)
        ratios.append(theirs / elapsed)
        what = f"{name}, {machine.states:,} states: {question}, {answer:.7g}"
        yield Row(what, ratios[-1], "×", ours=f"{elapsed:.2g} s", peer=f"Storm, {method}")
    yield Row("choices beside Storm, geometric mean", statistics.geometric_mean(ratios), "×", at_least=2)
    elapsed, _ = warm_process("analyze", _CIRCUIT, "--parameter", "LIMIT=200", *_QUESTION.split())
    yield Row("`analyze --choose` on `hammered.v` at LIMIT=200, the whole command", elapsed, " s", at_most=2)
