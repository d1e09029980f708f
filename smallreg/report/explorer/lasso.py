"""The pumping argument as a row of boxes, and as steps to take through them."""

from itertools import pairwise
from typing import Any

from fsm.base.text import amount_text, count_text, events_text, quantity
from fsm.bounds.lasso import Lasso
from fsm.bounds.pumping import Pumping

# The most boxes in a line; and in a ring, and in the tail that leads to it.
_IN_A_LINE, _IN_A_RING, _BEFORE_A_RING = 24, 10, 4
_LEAST_RING = 3


def _kept(start: int, end: int, most: int) -> list[int]:
    """Both ends of a stretch of the run. One box stands for all that lies between."""
    if end - start <= most:
        return list(range(start, end))
    last = min(most // 2, _BEFORE_A_RING)
    return [*range(start, start + most - last - 1), *range(end - last, end)]


def _steps(pumping: Pumping) -> list[dict[str, Any]]:
    """In each, the token is where `count` events lead. `shows` is how much is coloured, and `marks` are pinned."""
    tail, cycle = pumping.tail, pumping.cycle

    def step(title: str, text: str, count: int, shows: str = "cycle", marks: int = 0) -> dict[str, Any]:
        return {"title": title, "text": text, "count": str(count), "shows": shows, "marks": marks}

    opening = "Suppose that the counter always takes its likeliest step. Then its run is one fixed path."
    on_tail = f"For {events_text(tail)} it passes through states that it will never see again."
    on_cycle = "it stays where it is" if cycle == 1 else f"it goes round the same {quantity(cycle, 'state')}"
    steps = [
        step("Take away the chance", opening, 0, "run"),
        step("The tail", on_tail if tail else "There is none: the first state is already on the cycle.", tail, "tail"),
        step(
            "The cycle", f"There are only so many states, so one must come again. From here {on_cycle}.", tail + cycle
        ),
    ]
    size = f"T = {count_text(pumping.threshold)}"
    if (found := pumping.witness) is None:
        return [*steps, step("No witness", f"No state comes again by half of {size}.", tail + cycle)]
    n1, n2, n3, wrong = map(count_text, (found.n1, found.n2, found.n3, found.fails_at))
    reading = amount_text(found.estimate)
    again = (
        f"It is in this very state after N₁ = {n1} and N₂ = {n2} events. Both are at most half of {size}, "
        "which is four times the number of codes that the register has."
    )
    pumped = f"More rounds of the cycle change nothing. So it is here after N₃ = {n3} events too, which is at least 2T."
    failure = (
        f"The state cannot tell {n1} from {n3}: it reads {reading} for both. At {wrong} that is off by more than half. "
        f"The real counter takes this path with probability 2^{found.path_power}, so it fails at least that often."
    )
    return [
        *steps,
        step("Two counts, one state", again, found.n2, marks=2),
        step("Pump the cycle", pumped, found.n3, marks=3),
        step("So it must fail", failure, found.fails_at, marks=3),
    ]


def lasso_data(pumping: Pumping) -> tuple[dict[str, Any], list[int]]:
    """The data for `scripts/lasso.js`, and the states in it. A product is shown by the machine it is made of."""
    machine = pumping.machine.base
    lasso = Lasso.of(machine)
    length, is_ring = len(lasso.states), lasso.cycle >= _LEAST_RING
    places = _kept(0, lasso.tail, _BEFORE_A_RING if is_ring else _IN_A_LINE - lasso.cycle)
    places += _kept(lasso.tail, length, _IN_A_RING)
    marks = {}
    if found := pumping.witness:
        marks = {"N₁": found.n1, "N₂": found.n2, "N₃": found.n3}
        places = sorted({*places, min(found.n1, lasso.tail + (found.n1 - lasso.tail) % lasso.cycle)})
    boxes: list[dict[str, Any]] = []
    for place, following in pairwise([*places, length]):
        boxes.append({"place": place, "code": str(machine.codes[lasso.states[place]])})
        if following > place + 1:
            boxes.append({"place": place + 1, "skipped": following - place - 1})
    data = {
        "tail": lasso.tail,
        "cycle": lasso.cycle,
        "isRing": is_ring,
        "boxes": boxes,
        "marks": [f"{name} = {count_text(count)}" for name, count in marks.items()],
        "steps": _steps(pumping),
    }
    return data, lasso.states[places].tolist()
