"""Fill the templates."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape
from markupsafe import Markup

from ..config.yaml_text import dump_yaml
from ..findings import codes
from ..scores.table import HEADLINE, score_named
from ..summary import Choice, Contender, DatasetInfo, Finding, HeadUse, Result, Summary
from ..terminal import printable
from ..verdicts.accounts import conclusion, fact, usual_coverage
from ..verdicts.checks import Gate
from . import figures, formatting, heat_map, svg
from .figures import Drawn
from .plot_data import Details
from .sentences import GATE_HEADLINES, check_amount, check_sentence, check_title, cost, covariate_effects, reservations

_LEADING = 4  # variants of a data set on the first screen


def _finalize(value: object) -> object:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


templates = Environment(
    loader=PackageLoader(__package__),
    autoescape=select_autoescape(["html", "xml"]),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
    finalize=_finalize,
)
templates.filters |= {
    "number": formatting.number,
    "interval": formatting.interval,
    "styled": formatting.styled,
    "style_of": lambda score: score_named(score).style,
    "score_title": formatting.score_title,
    "moment": formatting.moment,
    "md": formatting.markdown,
    "percent": lambda share: f"{100 * share:.6g}%",
    "count": "{:,}".format,
}


@dataclass(frozen=True)
class Section:
    """One data set's part of the report."""

    data: DatasetInfo
    drawn: list[Drawn]
    choice: Choice | None
    heads: list[HeadUse]

    @property
    def results(self) -> list[Result]:
        return [drawn.result for drawn in self.drawn]

    @property
    def headline(self) -> list[str]:
        """The usual scores, and the one that the variants are ranked by."""
        return list(dict.fromkeys([*HEADLINE, self.choice.score if self.choice else "crps"]))

    @cached_property
    def contenders(self) -> dict[str, Contender]:
        return {contender.label: contender for contender in (self.choice.contenders if self.choice else [])}

    @property
    def leading(self) -> list[Result]:
        """The first few in the ranking."""
        by_label = {result.label: result for result in self.results}
        return [by_label[label] for label in self.contenders][:_LEADING]

    @cached_property
    def shared_findings(self) -> list[Finding]:
        """What every variant has is shown once."""
        first, *others = [result.findings for result in self.results] or [[]]
        return [finding for finding in first if others and all(finding in own for own in others)]

    @property
    def seen_in_training(self) -> list[str]:
        seen = [r.model for r in self.results if codes.SEEN_IN_TRAINING.is_in(r)]
        return list(dict.fromkeys(seen))

    @property
    def warnings(self) -> list[Finding]:
        """What should change how the scores are read."""
        findings = [finding for result in self.results for finding in result.findings]
        found = [finding for finding in findings if codes.code_of(finding).shown == codes.Shown.FIRST_SCREEN]
        return list(dict.fromkeys(found))

    @property
    def repairs(self) -> list[tuple[Result, Result]]:
        by_label = {result.label: result for result in self.results}
        return [(by_label[result.repair.raw], result) for result in self.results if result.repair]

    @property
    def twins(self) -> list[tuple[Result, Result]]:
        """Each variant without covariates, and with them."""
        by_label = {result.label: result for result in self.results}
        return [(by_label[result.covariate_effect.twin], result) for result in self.results if result.covariate_effect]

    @property
    def head_groups(self) -> list[list[Result]]:
        """Results that differ only in their head."""
        groups: dict[tuple[str, str, int], list[Result]] = {}
        for result in self.results:
            if result.recalibration == "none":
                groups.setdefault((result.model, result.rollout, result.block), []).append(result)
        return [group for group in groups.values() if any(result.head != "native" for result in group)]

    @property
    def groups(self) -> list[list[Drawn]]:
        """As many variants to a plot as there are styles to tell them apart."""
        return [self.drawn[at : at + svg.STYLES] for at in range(0, len(self.drawn), svg.STYLES)]


def _sections(summary: Summary, details: list[Details]) -> Iterator[Section]:
    choices = {choice.dataset: choice for choice in summary.selection.choices}
    for data in summary.datasets:
        own = [pair for pair in zip(summary.results, details, strict=True) if pair[0].dataset == data.name]
        drawn = [Drawn(result, detail, place % svg.STYLES) for place, (result, detail) in enumerate(own)]
        yield Section(
            data, drawn, choices.get(data.name), [head for head in summary.heads if data.name in head.datasets]
        )


def _asked_for(summary: Summary) -> list[str]:
    """The scores that the config named, with those that come with them."""
    names = dict.fromkeys(name for result in summary.results for name in result.metrics if name not in HEADLINE)
    return [name for name in names if not score_named(name).always or name in summary.scoring.scores]


def audit_page(summary: Summary, details: list[Details]) -> str:
    count = len(summary.results)
    return templates.get_template("report.html").render(
        summary=summary,
        sections=list(_sections(summary, details)),
        verdicts={(result.dataset, result.label): result.verdict for result in summary.results},
        usual_coverage=usual_coverage,
        heat_map=heat_map.panels,
        cost=cost,
        fact=fact,
        conclusion=conclusion,
        asked=_asked_for(summary),
        reservations=reservations,
        covariate_effects=covariate_effects,
        plots=figures,
        key=svg.key,
        config_lines=dump_yaml(summary.config).splitlines(),
        # A large report draws less of each variant, to stay small.
        detail=max(48, min(300, 9000 // max(count, 1))),
        fans=3 if count <= 60 else 1,
    )


def refusal_pages(message: str) -> dict[str, str]:
    """By file name: what a CI job publishes of a comparison that could not be made."""
    names = {"summary.md": "refusal.md", "junit.xml": "refusal.xml"}
    return {file: templates.get_template(template).render(message=message) for file, template in names.items()}


def gate_pages(gate: Gate) -> dict[str, str]:
    """By file name: a page for people, a comment for a pull request, and test results for CI."""
    names = {"report.html": "gate.html", "summary.md": "gate.md", "junit.xml": "gate.xml"}
    order = {"fail": 0, "undecided": 1, "pass": 2}
    content = {
        "gate": gate,
        "checks": sorted(gate.checks, key=lambda check: order[check.outcome]),
        "headline": GATE_HEADLINES[gate.outcome],
        "title": check_title,
        "sentence": check_sentence,
        "amount": check_amount,
    }
    return {file: templates.get_template(template).render(content) for file, template in names.items()}
