"""The figures that a user can ask for. docs/output.md describes each."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from ...core.errors import InputError
from ...core.wording import suggest
from ..sections import Section
from . import curves, fans, paper, training
from .marks import Plot


@dataclass(frozen=True)
class Kind:
    plots: Callable[[list[Section]], Iterable[Plot]]
    needs: str = "a result"  # what an audit must have for it
    is_large: bool = False  # whether one data set fills a figure


def _of_each(plots: Callable[[Section], Iterable[Plot]]) -> Callable[[list[Section]], Iterable[Plot]]:
    """Where there are several data sets, each title names its own."""

    def of_all(sections: list[Section]) -> Iterable[Plot]:
        for section in sections:
            for plot in plots(section):
                yield replace(plot, title=f"{section.data.name}: {plot.title}") if len(sections) > 1 else plot

    return of_all


KINDS = {
    "reliability": Kind(_of_each(curves.reliability)),
    "steps": Kind(_of_each(curves.by_step), "a horizon of two steps or more", is_large=True),
    "time": Kind(_of_each(curves.over_time), "intervals, and a test part of several horizons"),
    "groups": Kind(_of_each(curves.by_group), "intervals, and two groups of 30 points or more", is_large=True),
    "fan": Kind(_of_each(fans.of_the_best), is_large=True),
    "pit": Kind(_of_each(curves.pit), is_large=True),
    "scores": Kind(paper.across_data_sets),
    "series": Kind(_of_each(paper.by_series), "two series or more"),
    "sharpness": Kind(_of_each(paper.sharpness)),
    "heads": Kind(_of_each(paper.heads), "a model with `heads`"),
    "rollouts": Kind(_of_each(paper.rollouts), "two `rollouts` or `blocks`, on a horizon of several blocks"),
    "sweep": Kind(_of_each(training.sweeps), "the checkpoints of a training run"),
}


def plots_of(kind: str, sections: list[Section], dataset: str | None, variants: Sequence[str]) -> list[Plot]:
    if kind not in KINDS:
        raise InputError(f"there is no kind of plot {kind!r}. {suggest(kind, KINDS)}")
    names = [section.data.name for section in sections]
    if dataset not in (None, *names):
        raise InputError(f"the audit has no data set {dataset!r}. {suggest(dataset, names)}")
    chosen = [section for section in sections if dataset in (None, section.data.name)]
    labels = {label for section in chosen for label in section.by_label}
    for variant in variants:
        if variant not in labels:
            raise InputError(f"there is no result for {variant!r}. {suggest(variant, labels)}")
    if variants:
        chosen = [replace(one, drawn=[one.by_label[v] for v in variants if v in one.by_label]) for one in chosen]
    chosen = [section for section in chosen if section.drawn]
    if not chosen or not (plots := list(KINDS[kind].plots(chosen))):
        raise InputError(f"the plot {kind!r} needs {KINDS[kind].needs}. Choose another kind.")
    return plots
