"""Decision processes for the tests, and their answers by the textbook methods in fractions."""

import math
import random
from fractions import Fraction

import fsm
from fsm.questions.choices import best_and_worst

# The reference ends each step with this chance. So it needs no graph analysis, and every policy has a value.
_END = Fraction(1, 2**400)


def ask(machine, steps=None, inputs=None, target="goal", **options):
    avoided = machine.labels.get("avoided", machine.select([]))
    goal = machine.labels.get(target, machine.select([]))
    return best_and_worst(machine, goal, avoided, inputs or machine.inputs, steps, **options)


def ruled(inputs, goal, avoided=(), initial=0):
    """From a function of the state for each input."""

    def labels(state):
        return ["goal"] * (state in goal) + ["avoided"] * (state in avoided)

    return fsm.compile_rule(initial=initial, inputs=inputs, estimate=lambda _: 0, labels=labels)


def hammered(limit):
    """A row wears when it is hit, and is healed on every fourth clock if it was the last one that a monitor caught."""

    def access(hits, is_access=True):
        def step(state):
            wear, phase, is_caught = state
            if wear == limit:
                return {state: 1}
            if phase == 3:
                return {(0 if is_caught else wear, 0, False): 1}
            unseen, seen = (wear + hits, phase + 1, is_caught), (wear + hits, phase + 1, bool(hits))
            return {unseen: Fraction(3, 4), seen: Fraction(1, 4)} if is_access and seen != unseen else {unseen: 1}

        return step

    inputs = {"a": access(1), "b": access(0), "idle": access(0, is_access=False)}
    worn = {(limit, phase, is_caught) for phase in range(4) for is_caught in (False, True)}
    return ruled(inputs, worn, initial=(0, 0, False))


def random_machine(seed, most_states=8, rare=1):
    """Sure moves make end components, and few distinct weights make ties. Some weights are times `rare`."""
    draw = random.Random(seed)
    states = range(draw.randint(3, most_states))

    def row():
        targets = draw.sample(states, draw.choice([1, 2, 2, 3]))
        weights = [Fraction(draw.choice([1, 1, 2])) * draw.choice([1, 1, rare]) for _ in targets]
        return {target: weight / sum(weights) for target, weight in zip(targets, weights, strict=True)}

    inputs = {name: [row() for _ in states].__getitem__ for name in "abc"[: draw.randint(2, 3)]}
    initial = draw.choice([0, 0, 0, {0: Fraction(1, 4), draw.choice(states[1:]): Fraction(3, 4)}])
    return ruled(inputs, {states[-1]}, draw.choice([(), {1}, {1}, {1, states[-1]}]), initial)


def exact_rows(machine):
    """For each state, its row under each input. The goal and the avoided states stay."""
    ends = machine.select([label for label in ("goal", "avoided") if label in machine.labels])
    return [
        [{state: Fraction(1)} if ends[state] else machine.exact_row(state, input) for input in machine.inputs]
        for state in range(machine.states)
    ]


def _mean(row, values):
    return sum(chance * values[target] for target, chance in row.items())


def _solved(rows, rewards):
    """x = rewards + (1 - END) rows x, by Gauss and Jordan."""
    size = len(rows)
    matrix = [[(i == j) - (1 - _END) * rows[i].get(j, 0) for j in range(size)] + [rewards[i]] for i in range(size)]
    for pivot in range(size):
        matrix[pivot] = [entry / matrix[pivot][pivot] for entry in matrix[pivot]]
        for i in range(size):
            if i != pivot and (factor := matrix[i][pivot]):
                matrix[i] = [mine - factor * its for mine, its in zip(matrix[i], matrix[pivot], strict=True)]
    return [row[-1] for row in matrix]


def _steps_outside(machine, best):
    """The least or greatest mean number of steps outside the goal before the end, by policy iteration."""
    rows, goal = exact_rows(machine), machine.labels.get("goal", machine.select([]))
    policy = [choices[0] for choices in rows]
    while True:
        values = _solved(policy, [int(not is_goal) for is_goal in goal])
        better = [
            best([now, *choices], key=lambda row: _mean(row, values)) for now, choices in zip(policy, rows, strict=True)
        ]
        if better == policy:
            return _mean(machine.exact_start(), values)
        policy = better


def exactly(machine, best):
    """The chances to reach and to miss, and the mean wait, for the chooser who wants the wait `best`: min or max."""
    steps = _steps_outside(machine, best)
    miss = steps * _END
    reach, miss = (0.0 if each < 2**-200 else float(each) for each in (1 - miss, miss))
    return reach, miss, math.inf if miss else float(steps)


def exactly_within(machine, steps, best):
    """The `best` chance within `steps`, by backward induction."""
    rows = exact_rows(machine)
    values = [int(is_goal) for is_goal in machine.labels.get("goal", machine.select([]))]
    for _ in range(steps):
        values = [best(_mean(row, values) for row in choices) for choices in rows]
    return _mean(machine.exact_start(), values)


def played_back(machine, strategy):
    """The chain that follows a `strategy`, and stays where that says nothing."""

    def step(code):
        return machine.transitions(code, strategy[code]) if code in strategy else {code: 1}

    goal = machine.codes[machine.labels.get("goal", machine.select([]))].tolist()
    initial = {int(machine.codes[state]): chance for state, chance in machine.exact_start().items()}
    return ruled({"inc": step}, goal, initial=initial)


def walk(top, chances, beyond=None, **options):
    """Each input goes up with its chance, and else down. The `top` leads `beyond`, or is the goal."""

    def step(up):
        def row(state):
            if state < top:
                return {state + 1: up(state), max(state - 1, 0): 1 - up(state)}
            return beyond if beyond and state == top else {state: 1}

        return row

    inputs = {name: step(up if callable(up) else lambda _, up=up: up) for name, up in chances.items()}
    return ruled(inputs, {top + 1 if beyond else top}, **options)


def wait_of_walk(top, up):
    """From 0. A step up from a state takes one try, and after each failure the step up to it again."""
    total = rise = 0
    for state in range(top):
        rise = (1 + (1 - up(state)) * rise) / up(state)
        total += rise
    return total
