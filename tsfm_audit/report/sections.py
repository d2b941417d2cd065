"""An audit's results, arranged by data set for its pages and figures."""

from dataclasses import dataclass, replace
from functools import cached_property

from ..core.summary import Choice, Contender, DatasetInfo, Effect, Finding, HeadUse, Result, Summary, Sweep
from ..scores.table import SCORES
from .plots.data import Details
from .plots.looks import Look, looks_of
from .text.findings import FIRST_SCREEN

_MOST_BOLD = 7  # curves in a plot. More could not be told apart


@dataclass(frozen=True)
class Drawn:
    """A result, the numbers behind its plots, and how it looks in them."""

    result: Result
    details: Details
    look: Look


@dataclass(frozen=True)
class Section:
    """One data set's part. Its variants are in order of accuracy."""

    data: DatasetInfo
    drawn: list[Drawn]
    choice: Choice | None
    heads: list[HeadUse]
    sweeps: list[Sweep]

    @property
    def results(self) -> list[Result]:
        return [drawn.result for drawn in self.drawn]

    @cached_property
    def by_label(self) -> dict[str, Drawn]:
        return {drawn.result.label: drawn for drawn in self.drawn}

    @property
    def curves(self) -> list[Drawn]:
        """In the order of drawing, so that the best lies on top. Those far down the ranking are faint."""
        faint = [replace(drawn, look=replace(drawn.look, is_faint=True)) for drawn in self.drawn[_MOST_BOLD:]]
        return [*self.drawn[:_MOST_BOLD], *faint][::-1]

    def usable(self, score: str) -> str:
        """The score, or its unscaled stand-in where no series has a scale."""
        is_defined = any(result.metrics[score].value is not None for result in self.results)
        return score if is_defined else SCORES[score].unscaled or score

    @cached_property
    def contenders(self) -> dict[str, Contender]:
        return {contender.label: contender for contender in (self.choice.contenders if self.choice else [])}

    @cached_property
    def shared_findings(self) -> list[Finding]:
        """What every variant has is shown once."""
        first, *others = [result.findings for result in self.results] or [[]]
        return [finding for finding in first if others and all(finding in own for own in others)]

    @property
    def warnings(self) -> list[Finding]:
        """What should change how the scores are read."""
        findings = [*self.data.findings, *(finding for result in self.results for finding in result.findings)]
        return list(dict.fromkeys(one for one in findings if one.code in FIRST_SCREEN))

    @property
    def repairs(self) -> list[tuple[Result, Result]]:
        """Each raw variant, and a repair of it."""
        return [(self.by_label[one.repair.raw].result, one) for one in self.results if one.repair]

    @property
    def twins(self) -> list[tuple[Result, Result, Effect, str]]:
        """Each twin, the variant that was shown more, the effect of that, and what it was."""
        found = []
        for one in self.results:
            causes = [(one.covariate_effect, ", ".join(one.covariates)), (one.together_effect, "related series")]
            found += [(self.by_label[effect.twin].result, one, effect, cause) for effect, cause in causes if effect]
        return found


def sections_of(summary: Summary, details: list[Details]) -> list[Section]:
    looks = looks_of(summary)
    choices = {choice.dataset: choice for choice in summary.selection.choices}
    everything = [Drawn(result, own, looks[result.label]) for result, own in zip(summary.results, details, strict=True)]
    sections = []
    for data in summary.datasets:
        choice = choices.get(data.name)
        ranks = {one.label: rank for rank, one in enumerate(choice.contenders if choice else [])}
        drawn = [one for one in everything if one.result.dataset == data.name]
        drawn.sort(key=lambda one: ranks.get(one.result.label, len(ranks)))
        heads = [head for head in summary.heads if data.name in head.datasets]
        sweeps = [sweep for sweep in summary.sweeps if sweep.dataset == data.name]
        sections.append(Section(data, drawn, choice, heads, sweeps))
    return sections
