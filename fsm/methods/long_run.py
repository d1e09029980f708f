"""Where a chain spends the long run: in the closed classes that it can end in, each by its chance."""

from functools import cached_property

import numpy as np

from fsm.base.arrays import Floats
from fsm.base.progress import Progress
from fsm.methods.classes import closed_classes
from fsm.methods.linear import absorption
from fsm.model.graphs import reachable
from fsm.model.machine import Machine


class Ends:
    """The closed `classes` that the start of a chain leads to. Its `live` states are `recurrent` or `transient`."""

    def __init__(self, chain: Machine, progress: Progress) -> None:
        self.table, self.start, self.progress = chain.table(), chain.initial, progress
        self.live = reachable(self.table.sources, self.table.targets, self.start > 0)
        self.classes = [members for members in closed_classes(self.table) if self.live[members[0]]]
        self.recurrent = np.isin(np.arange(chain.states), np.concatenate(self.classes))
        self.transient = self.live & ~self.recurrent

    @cached_property
    def chances(self) -> Floats:
        """Of ending in each class."""
        if len(self.classes) == 1:
            return np.ones(1)
        return absorption.class_chances(self.table, self.start, self.transient, self.classes, self.progress)

    def shares(self) -> Floats:
        """Each state's share of the long run."""
        shares = absorption.shares_within(self.table, self.classes, self.progress)
        shares[np.concatenate(self.classes)] *= np.repeat(self.chances, [len(members) for members in self.classes])
        return shares

    def visits(self) -> Floats:
        """The mean number of steps in each transient state, and 0 for any other."""
        steps = np.zeros(len(self.start))
        steps[self.transient] = absorption.steps_in_each(self.table, self.start, self.transient, self.progress)
        return steps
