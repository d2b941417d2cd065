"""What a check is given."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ..core.summary import Estimate, Finding, Variant
from ..inference.evidence import Evidence
from ..scores.tally import Tally


@dataclass(frozen=True, eq=False)
class Case:
    """One variant on one data set."""

    variant: Variant
    tally: Tally
    evidence: Evidence
    estimates: dict[str, Estimate]
    labelled_elsewhere: bool  # whether code other than ours said which level each quantile has


Check = Callable[[Case], Iterator[Finding]]
