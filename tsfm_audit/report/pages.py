"""Fill the templates."""

import re
from base64 import b64encode
from collections.abc import Callable, Iterator
from functools import partial
from hashlib import sha256
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape
from markupsafe import Markup, escape

from ..config.schema import Config, Dataset, Model
from ..config.yaml_text import dump_yaml
from ..core.scoring import Scoring
from ..core.summary import Estimate, Summary
from ..core.terminal import printable
from ..decisions.alarms import Watch
from ..decisions.gate.checks import Gate
from ..scores.table import HEADLINE, score_named
from .plots import curves, fans, heat_map, monitor, paper, svg, training
from .plots.data import Details
from .plots.looks import looks_of
from .plots.marks import Plot
from .sections import Section, sections_of
from .text import alarms, formatting, results
from .text import gate as gate_answer
from .text.answer import answer_of
from .text.finding_codes import MEANINGS
from .text.reading import reading_lines

_KEYS = {*Config.model_fields, *Dataset.model_fields, *Model.model_fields, *Scoring.model_fields}
_KEYS |= {"tsfm-audit", "auto", "native", "past", "pce_series", "lo-80", "hi-80"}  # which our sentences also quote
_SETTING = re.compile(r"`(([\w-]+)[\w.]*(?::? [^`]+)?)`")

_LOADER = PackageLoader(__package__)


def _finalize(value: object) -> object:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _prose(text: str) -> Markup:
    """A setting in backticks is shown as code. Other backticks may be part of a user's name, and stay."""
    escaped = str(escape(printable(text)))
    return Markup(_SETTING.sub(lambda found: f"<code>{found[1]}</code>" if found[2] in _KEYS else found[0], escaped))


def _gauge(estimate: Estimate, target: float, start: float, end: float) -> Markup:
    """A value and its interval beside a target, on a scale from `start` to `end`."""
    if estimate.value is None or end <= start:
        return Markup()
    ends = (estimate.value, estimate.value) if estimate.low is None else (estimate.low, estimate.high or 0)
    value, low, high, mark = (f"{(at - start) / (end - start):.1%}" for at in (estimate.value, *ends, target))
    return Markup(f'<span class="gauge" style="--at:{value};--from:{low};--to:{high};--mark:{mark}"><i></i></span>')


templates = Environment(
    loader=_LOADER,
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
    "score": score_named,
    "plain_title": formatting.plain_title,
    "moment": formatting.moment,
    "md": formatting.markdown,
    "prose": _prose,
    "percent": lambda share: f"{100 * share:.6g}%",
    "count": "{:,}".format,
}
_SCRIPT = _LOADER.get_source(templates, "page.js")[0]
templates.globals |= {
    "meanings": MEANINGS,
    "script": Markup(_SCRIPT),
    "script_hash": b64encode(sha256(_SCRIPT.encode()).digest()).decode(),  # the page may run this script, and no other
    "key": svg.key,
    "gauge": _gauge,
    "says": results,
    "reading_lines": reading_lines,
    "words": gate_answer,
}


class _Budget(NamedTuple):
    """A large report draws less of each result, to stay under 5 MB."""

    most_results: float
    detail: int  # points of a curve
    fans: int


_BUDGETS = (_Budget(20, 300, 6), _Budget(60, 100, 3), _Budget(200, 40, 2), _Budget(float("inf"), 24, 1))


def _together(section: Section) -> Iterator[Plot]:
    """The plots of all of a data set's variants."""
    yield from curves.reliability(section)
    yield from curves.coverage_by_step(section)
    yield from curves.over_time(section)
    yield from curves.score_by_step(section, "siw")
    yield from paper.heads(section)


def _asked_for(summary: Summary) -> list[str]:
    """The scores that the config named, with those that come with them."""
    names = dict.fromkeys(name for result in summary.results for name in result.metrics if name not in HEADLINE)
    return [name for name in names if not score_named(name).always or name in summary.scoring.scores]


def _of_audit(summary: Summary, details: list[Details]) -> dict[str, Any]:
    coverages = [held for result in summary.results if (held := result.usual_coverage)]
    ends = [end for held in coverages for end in (held.low, held.value, held.nominal - 0.2) if end is not None]
    return {
        "summary": summary,
        "answer": answer_of(summary),
        "sections": sections_of(summary, details),
        "looks": looks_of(summary),
        "lowest_coverage": max(0, min(ends, default=0)),  # so that all gauges share a scale
    }


def _explaining_once() -> Callable[[str], bool]:
    """Tells whether a thing is new to the page."""
    explained: set[str] = set()

    def is_new(thing: str) -> bool:
        was_explained = thing in explained
        explained.add(thing)
        return not was_explained

    return is_new


def monitor_page(watch: Watch) -> str:
    draw = partial(svg.draw, detail=next(one for one in _BUDGETS if len(watch.tracks) <= one.most_results).detail)
    page = templates.get_template("monitor.html")
    return page.render(watch._asdict(), alarms=alarms, plots=monitor, draw=draw, is_new=_explaining_once())


def audit_page(summary: Summary, details: list[Details]) -> str:
    budget = next(one for one in _BUDGETS if len(summary.results) <= one.most_results)
    return templates.get_template("report.html").render(
        _of_audit(summary, details),
        asked=_asked_for(summary),
        heat_map=heat_map.panels,
        together=_together,
        training=training,
        fan_reading=fans.READING,
        fans_of=lambda drawn: [fans.fan(one, drawn.look) for one in drawn.details.fans[: budget.fans]],
        draw=partial(svg.draw, detail=budget.detail),
        is_new=_explaining_once(),
        config_lines=dump_yaml(summary.config).splitlines(),
    )


def audit_for_notebook(summary: Summary, details: list[Details]) -> str:
    return templates.get_template("notebook.html").render(_of_audit(summary, details), gate=None)


def refusal_pages(message: str) -> dict[str, str]:
    """By file name: what a CI job publishes of a comparison that could not be made."""
    names = {"summary.md": "refusal.md", "junit.xml": "refusal.xml"}
    return {file: templates.get_template(template).render(message=message) for file, template in names.items()}


def _of_gate(gate: Gate) -> dict[str, Any]:
    order = ["fail", "undecided", "pass"]
    return {"gate": gate, "checks": sorted(gate.checks, key=lambda check: order.index(check.outcome))}


def gate_pages(gate: Gate) -> dict[str, str]:
    """By file name: a page for people, a comment for a pull request, and test results for CI."""
    names = {"report.html": "gate.html", "summary.md": "gate.md", "junit.xml": "gate.xml"}
    return {file: templates.get_template(template).render(_of_gate(gate)) for file, template in names.items()}


def gate_for_notebook(gate: Gate) -> str:
    return templates.get_template("notebook.html").render(_of_gate(gate))
