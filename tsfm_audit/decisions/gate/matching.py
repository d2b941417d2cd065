"""Which result of a candidate run stands against which of the baseline, and whether they may be compared."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.notices import Notice
from ...core.summary import DatasetInfo, Summary, Variant
from ...core.wording import suggest
from ...inference.evidence import Evidence
from .whole import shares_intervals


class Run(NamedTuple):
    summary: Summary
    evidence: list[Evidence]  # of each result


@dataclass
class Pairing:
    pairs: list[tuple[Evidence, Evidence]] = field(default_factory=list)
    unchecked: list[Notice] = field(default_factory=list)
    added: list[Variant] = field(default_factory=list)


def pair_runs(
    baseline: Run,
    candidate: Run,
    models: Sequence[str],
    *,
    same_windows: bool = True,
) -> Pairing:
    """`models` limits the gate to these: each is NAME, or OLD=NEW for one that was renamed."""
    before, after = baseline.summary, candidate.summary
    datasets = _by_name([data.name for data in before.datasets], [data.name for data in after.datasets])
    if differences := list(_differences(before, after, datasets, same_windows)):
        remedy = "Run both with the same data and settings"
        if not list(_differences(before, after, datasets, same_windows=False)):
            remedy += ", or add --shared-windows to compare the windows that both have"
        raise InputError(f"the runs cannot be compared: {'; '.join(differences)}. {remedy}.")
    names = _chosen(models, _models(before), _models(after)) or _by_name(_models(before), _models(after))
    if not names:
        raise InputError(
            f"no model has the same name in both runs ({', '.join(_models(before))} against "
            f"{', '.join(_models(after))}). Pair them with --model OLD=NEW."
        )
    olds, news = ([evidence.compact() for evidence in run.evidence] for run in (baseline, candidate))
    if models:
        olds = [old for old in olds if old.variant.model in names]
        news = [new for new in news if new.variant.model in names.values()]

    pairing = Pairing()
    for old in olds:
        dataset, model = datasets[old.variant.dataset], names.get(old.variant.model)
        rivals = [new for new in news if (new.variant.dataset, new.variant.model) == (dataset, model)]
        siblings = [o for o in olds if (o.variant.dataset, o.variant.model) == (old.variant.dataset, old.variant.model)]
        if partner := _partner(old, siblings, rivals):
            if same_windows:
                _check_points(old, partner)
            pairing.pairs.append((old, partner))
            pairing.unchecked += _unshared_levels(old, partner)
        else:
            failed = [f.message for f in after.failures if (f.dataset, f.model) == (dataset, model)]
            gap = (
                Notice("candidate failed", variant=old.variant, message=failed[0])
                if failed
                else Notice("no such result", variant=old.variant)
            )
            pairing.unchecked.append(gap)
    pairing.unchecked += [Notice("baseline failed", failure=one) for one in before.failures if one.model in names]
    paired = {id(new) for _, new in pairing.pairs}
    pairing.added = [new.variant for new in news if id(new) not in paired]
    return pairing


def _unshared_levels(old: Evidence, new: Evidence) -> list[Notice]:
    """Forecasts that lack the deciles are checked at the levels that both sides have. That may be too few."""
    for key in ("levels", "coverages"):
        before, after = getattr(old.scoring, key), getattr(new.scoring, key)
        if before != after and not (old.grid.is_coarse or new.grid.is_coarse):
            raise InputError(
                f"the runs cannot be compared: scoring.{key} went from {before} to {after}. Run both with the same "
                "data and settings."
            )
    if set(old.scoring.levels) <= set(new.scoring.levels) or shares_intervals(old, new):
        return []
    return [Notice("other levels", variant=old.variant, before=old.scoring.levels, after=new.scoring.levels)]


def _models(summary: Summary) -> list[str]:
    names = [result.model for result in summary.results] + [failure.model for failure in summary.failures]
    return list(dict.fromkeys(names))


def _by_name(old: list[str], new: list[str]) -> dict[str, str]:
    if len(old) == len(new) == 1:
        return {old[0]: new[0]}
    return {name: name for name in old if name in new}


def _chosen(models: Sequence[str], old: list[str], new: list[str]) -> dict[str, str]:
    names = {}
    for text in models:
        first, _, second = (text, "", "") if text in old else text.partition("=")
        for name, run, known in ((first, "baseline", old), (second or first, "candidate", new)):
            if name not in known:
                raise InputError(f"the {run} has no model {name!r}. {suggest(name, known)}")
        names[first] = second or first
    return names


def _partner(old: Evidence, siblings: list[Evidence], rivals: list[Evidence]) -> Evidence | None:
    """The same variant. The block may differ where it is each checkpoint's own, and lone variants pair."""

    def form(result: Variant) -> tuple[str, str, str]:
        return result.head, result.rollout, result.recalibration

    alike = [new for new in rivals if form(new.variant) == form(old.variant)]
    for new in alike:
        if new.variant.block == old.variant.block:
            return new
    if len(alike) == sum(form(other.variant) == form(old.variant) for other in siblings) == 1:
        return alike[0]
    return rivals[0] if len(rivals) == len(siblings) == 1 else None


def have_same_points(old: Evidence, new: Evidence) -> bool:
    by_cluster = _agree(old.by_cluster["points"], new.by_cluster["points"])
    return by_cluster and _agree(old.by_step["points"], new.by_step["points"])


def _check_points(old: Evidence, new: Evidence) -> None:
    if not have_same_points(old, new):
        raise InputError(
            f"the runs cannot be compared: on {old.variant.dataset!r}, {old.variant.label} and {new.variant.label} "
            f"cover different points ({old.by_step['points'].sum():,.0f} and {new.by_step['points'].sum():,.0f}). "
            "Forecast the same windows with both, or pass --shared-windows."
        )


def _agree(was: Floats, now: Floats) -> bool:
    """With weights, points are not whole numbers."""
    return was.shape == now.shape and bool(np.allclose(was, now, rtol=1e-9, atol=0))


def _differences(before: Summary, after: Summary, datasets: dict[str, str], same_windows: bool) -> Iterator[str]:
    olds, news = ({data.name: data for data in summary.datasets} for summary in (before, after))
    yield from (f"only the baseline has the data set {name!r}" for name in olds if name not in datasets)
    yield from (f"only the candidate has the data set {name!r}" for name in news if name not in datasets.values())
    for old, new in datasets.items():
        may_differ = not same_windows and olds[old].windows_hash != news[new].windows_hash
        if may_differ and _summed_steps(olds[old]) != _summed_steps(news[new]):
            yield f"on {old!r}, the totals are of other steps"
        if may_differ and (olds[old].weights or news[new].weights):
            yield f"on {old!r}, weights cannot be used with --shared-windows"
        if not may_differ and (found := _data_differences(olds[old], news[new])):
            yield f"on {old!r}, {', '.join(found)}"
    for key in ("scale", "ties", "sample_quantiles", "service_level"):
        if (was := getattr(before.scoring, key)) != (now := getattr(after.scoring, key)):
            yield f"scoring.{key} went from {was} to {now}"


def _summed_steps(data: DatasetInfo) -> range | None:
    return range(data.gap, data.horizon) if data.total else None


def _data_differences(old: DatasetInfo, new: DatasetInfo) -> list[str]:
    keys = (
        "horizon",
        "gap",
        "total",
        "context",
        "stride",
        "season",
        "series",
        "windows",
        "first_origin",
        "last_origin",
    )
    values = {key: (getattr(old, key), getattr(new, key)) for key in keys}
    found = [f"{key} went from {a} to {b}" for key, (a, b) in values.items() if a != b and None not in (a, b)]
    if old.weights != new.weights:
        found.append(f"weights went from {old.weights} to {new.weights}")
    if old.windows_hash != new.windows_hash:
        return found or ["the windows are of other series or origins"]
    if old.actuals_hash != new.actuals_hash:
        return [*found, "the data's values differ in the test part"]
    if old.detail_hash != new.detail_hash and old.detail_hash and new.detail_hash:
        return [*found, "the data's values differ in the test part"]
    if old.data_hash != new.data_hash and old.data_hash and new.data_hash:
        return [*found, "the data differs outside the windows' actuals"]
    return found
