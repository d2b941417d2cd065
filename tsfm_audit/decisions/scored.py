"""One variant on one data set, as every decision takes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ..core.notices import Notice
from ..core.summary import Estimate, Variant
from ..inference.confidence import all_estimates, step_error
from ..inference.e_values import EValues, e_values
from ..inference.evidence import Evidence
from ..inference.standard_errors import StandardError
from ..scores.tally import Tally
from .verdict import Verdicts, verdicts_of


@dataclass(frozen=True, eq=False)
class Scored:
    variant: Variant
    tally: Tally
    notices: Sequence[Notice] = ()  # that do not come from its scores
    labelled_elsewhere: bool = False  # whether code other than ours said which level each quantile has
    suspicion: Notice | None = None  # that its files were misread
    # Where the user's weights follow the actual, `tally` has fair ones in their place, and this has the user's.
    as_weighted: "Scored | None" = None

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence.of(self.tally, self.variant)

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        return all_estimates(self.evidence, self.tally)

    @cached_property
    def step_error(self) -> StandardError:
        return step_error(self.tally, self.evidence.dependence)

    @cached_property
    def e_values(self) -> EValues:
        return e_values(self.tally)

    @cached_property
    def verdicts(self) -> Verdicts:
        found = verdicts_of(self.evidence, lambda: self.e_values)  # which are seldom needed
        return Verdicts("inconclusive", "inconclusive", "inconclusive", found.shift) if self.suspicion else found
