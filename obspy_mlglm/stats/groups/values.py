"""Exact values and one-sided bounds, sorted into groups."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from obspy_mlglm.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class GroupedValues:
    """Values that each scatter about the mean of their group. An array has an entry for each value."""

    #: The limits of each value: equal for an exact value, and infinite on the open side of a bound.
    lower: Floats
    upper: Floats
    #: The group of each value, counted from zero. A group may be empty.
    group: Ints
    n_groups: int
    #: The standard deviation of each value, over the σ of its group.
    relative_sd: Floats

    @classmethod
    def of(cls, lower: Floats, upper: Floats, group: Ints, n_groups: int) -> "GroupedValues":
        """Describe values that all have the σ of their group."""
        return cls(lower, upper, group, n_groups, np.ones(group.size))

    @cached_property
    def is_exact(self) -> Bools:
        """Whether each value is exact, and not a bound."""
        return self.lower == self.upper

    @cached_property
    def limit(self) -> Floats:
        """Each exact value, and the finite limit of each bound."""
        return np.where(np.isfinite(self.upper), self.upper, self.lower)

    @cached_property
    def n_values(self) -> Ints:
        """The number of values in each group."""
        return np.bincount(self.group, minlength=self.n_groups)

    @cached_property
    def n_exact(self) -> Ints:
        """The number of exact values in each group."""
        return self.count(self.is_exact)

    @cached_property
    def floor(self) -> Floats:
        """The highest lower limit of each group."""
        floor = np.full(self.n_groups, -np.inf)
        np.maximum.at(floor, self.group, self.lower)
        return floor

    @cached_property
    def ceiling(self) -> Floats:
        """The lowest upper limit of each group."""
        ceiling = np.full(self.n_groups, np.inf)
        np.minimum.at(ceiling, self.group, self.upper)
        return ceiling

    def count(self, is_counted: Bools) -> Ints:
        """Count these values in each group."""
        return np.bincount(self.group[is_counted], minlength=self.n_groups)

    def sum(self, per_value: Floats) -> Floats:
        """Sum a quantity over the values of each group."""
        return np.bincount(self.group, per_value, self.n_groups).astype(float, copy=False)

    def where(self, is_kept: Bools) -> "GroupedValues":
        """Keep some of the values. The groups keep their numbers."""
        if is_kept.all():
            return self
        rows = np.flatnonzero(is_kept)
        return GroupedValues(
            self.lower[rows], self.upper[rows], self.group[rows], self.n_groups, self.relative_sd[rows]
        )

    def of_groups(self, is_wanted: Bools) -> "GroupedValues":
        """Keep some of the groups, and number them anew in the same order."""
        if is_wanted.all():
            return self
        kept = self.where(is_wanted[self.group])
        new_number = np.cumsum(is_wanted) - 1
        return GroupedValues(kept.lower, kept.upper, new_number[kept.group], int(is_wanted.sum()), kept.relative_sd)

    def mirrored(self) -> "GroupedValues":
        """Change the sign of all values, which turns upper bounds into lower ones."""
        return GroupedValues(-self.upper, -self.lower, self.group, self.n_groups, self.relative_sd)


def evenly_chosen(ranked_groups: Ints, stride: float, n_groups: int) -> Bools:
    """Mark one in every ``stride`` of some groups, which are listed from the least to the most scattered.

    That is more precise than a random choice, and does not depend on the order of the values.
    """
    ranks = np.arange(stride / 2, ranked_groups.size, stride).astype(int)
    is_chosen = np.zeros(n_groups, bool)
    is_chosen[ranked_groups[ranks]] = True
    return is_chosen
