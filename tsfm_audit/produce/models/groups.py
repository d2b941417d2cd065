"""Which series are forecast together. Nothing after an origin, and nothing about the machine, has a say in that."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.arrays import Ints, runs
from ...core.clock import ticks
from ...core.windows import Windows


@dataclass(frozen=True, eq=False)
class Groups:
    """`members` has a window for each series of each group, group after group. Not all of those are audited."""

    members: Windows
    sizes: Ints  # (groups,)
    row_of: Ints  # (N,) each audited window's place among the members
    split_from: int  # the size of the largest group that was split, or 0
    absent: int  # the series that some origin lacks, as they had not begun or had ended

    @cached_property
    def group_of(self) -> Ints:
        """(N,) each audited window's."""
        return runs(self.sizes)[0][self.row_of]

    def rows_in(self, groups: Ints) -> Ints:
        """The places of their members."""
        group, place = runs(self.sizes[groups])
        return np.asarray((self.sizes.cumsum() - self.sizes)[groups][group] + place)


def groups_of(windows: Windows, column: str | None, most: int, context: int, min_context: int) -> Groups:
    """A series joins at an origin if it has a step at that very time, and enough values in its context.

    It needs no window of its own there: whether it has actuals to come is not known at the origin. The groups of the
    first series come first, as their stored files do.
    """
    panel, every = windows.panel, np.arange(len(windows.panel.ids))
    is_audited, was_absent = np.zeros(len(panel.values), bool), np.zeros(len(every), bool)
    is_audited[windows.origins] = True
    groups, split_from = list[Ints](), 0
    for first in np.unique(ticks(windows.cutoffs), return_index=True)[1]:
        origins = panel.locate(every, windows.cutoffs[first : first + 1].repeat(len(every)))
        observed = panel.observed(np.maximum(origins + 1 - context, panel.offsets[:-1]), origins + 1)
        joins = (origins >= 0) & (origins < panel.offsets[1:] - panel.room) & (observed >= min_context)
        joins |= (origins >= 0) & is_audited[origins]
        was_absent |= ~joins
        origins = origins[joins]
        labels = panel.columns[column].values[origins] if column else np.zeros(len(origins))
        labels = np.where(np.isnan(labels), -1 - np.arange(len(origins)), pd.factorize(labels)[0])  # unnamed: alone
        for places in pd.Series(origins).groupby(labels).indices.values():
            split_from = max(split_from, len(places) * (len(places) > most))
            parts = np.array_split(origins[places], -(-len(places) // most))
            groups += [part for part in parts if is_audited[part].any()]
    groups.sort(key=lambda origins: int(origins[0]))
    origins = np.concatenate(groups)
    members = replace(windows, series=np.searchsorted(panel.offsets, origins, side="right") - 1, origins=origins)
    row_of = pd.Index(origins).get_indexer(windows.origins)
    return Groups(members, np.array(list(map(len, groups))), row_of, split_from, int(was_absent.sum()))
