"""sums.npz: the evidence that the gate reads. Leaving out the other sums keeps a baseline small.

An array is named RESULT/GROUPING/TERM, or RESULT/GROUPING/STRATUM/TERM.
"""

import io
import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.quantile_grid import QuantileGrid
from ..core.summary import FORMAT_VERSION, Summary
from ..inference.differences import proper_score, ranking_score, usable
from ..inference.evidence import Evidence, Parts
from ..scores.conditions import Group
from ..scores.sums import Sums
from ..scores.terms import CAPPED
from ..scores.ties import stratum_named

_TERMS = (
    *("points", "under", "upto", "within", "covered"),
    *("error", "crps", "scaled_points", "scaled_error", "scaled_crps"),
)
_TERMS_OF_PARTS = ("doubled_pinball", "size", "outer_under", "outer_upto")  # that format 1 lacks
_CAPPED_TERMS = ("capped_error", "capped_crps")
_CAPS_SINCE = 3  # the first format that has them
# Of forecasts that lack the deciles.
_COARSE_TERMS = ("doubled_pinball", "scaled_doubled_pinball", "capped_doubled_pinball")
_SERVICE_TERMS = ("service_under", "service_upto", "service_loss", "scaled_service_loss", "capped_service_loss")
_GROUP_TERMS = ("points", "mean_within", "mean_covered")  # and those of the score that ranks
_TOTAL_TERMS = ("points", "within", "covered")

# A term is left out where it equals its twin: a strict count its inclusive one, or a capped sum its plain one.
_SAME_WITHOUT_TIES = {
    "under": "upto",
    "within": "covered",
    "outer_under": "outer_upto",
    "mean_within": "mean_covered",
    "late_within": "late_covered",
}
_TWINS = _SAME_WITHOUT_TIES | {capped: scaled for scaled, capped in CAPPED.items()}

# The later steps' sums lie among the clusters', under these names.
_LATE_NAMES = {"points": "late_points", "mean_within": "late_within", "mean_covered": "late_covered"}


def pack(evidence: list[Evidence], results_hash: str) -> bytes:
    arrays: dict[str, Any] = {"format_version": FORMAT_VERSION, "results_hash": results_hash}
    for number, whole in enumerate(evidence):
        one = whole.compact()
        terms = _TERMS + _CAPPED_TERMS + (_COARSE_TERMS if one.grid.is_coarse else ())
        terms += _SERVICE_TERMS if one.scoring.service_level else ()
        late = _renamed(one.late, _LATE_NAMES)
        arrays.update(_arrays(one.by_cluster.only(terms + _TERMS_OF_PARTS), f"{number}/clusters/"))
        arrays.update(_arrays(late, f"{number}/clusters/"))
        arrays.update(_arrays(one.by_step.only(terms), f"{number}/steps/"))
        if parts := one.parts:
            mean = usable(proper_score([one]), [one]).mean
            by_group = parts.by_group_and_block.only(
                [*_GROUP_TERMS, mean.term, mean.per, ranking_score([one]).mean.term]
            )
            arrays.update(_arrays(by_group.map(lambda sums: sums.astype(np.float32)), f"{number}/groups/"))
            about = {"groups": parts.groups, "named": parts.named, "tail_levels": one.grid.tail_levels}
            arrays[f"{number}/closer"] = json.dumps(about).encode()
            if parts.totals_by_block:
                arrays.update(_arrays(parts.totals_by_block.only(_TOTAL_TERMS), f"{number}/totals/"))
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


def unpack(arrays: Mapping[str, Any], summary: Summary) -> list[Evidence]:
    """Raises KeyError if an array is missing."""
    evidence = []
    for number, result in enumerate(summary.results):
        clusters, steps = _sums(arrays, f"{number}/clusters/"), _sums(arrays, f"{number}/steps/")
        for term in (*_TERMS, *_LATE_NAMES.values()):
            if term not in clusters or (term in _TERMS and term not in steps):
                raise KeyError(term)
        parts, tail_levels = None, ()
        if f"{number}/closer" in arrays:
            about = json.loads(arrays[f"{number}/closer"].item())
            groups, tail_levels = [Group(*group) for group in about["groups"]], tuple(about["tail_levels"])
            totals = _sums(arrays, f"{number}/totals/")
            parts = Parts(groups, _sums(arrays, f"{number}/groups/"), about["named"], totals if totals.terms else None)
        late = _renamed(clusters, {stored: term for term, stored in _LATE_NAMES.items()})
        scoring = summary.scoring.model_copy(update={"levels": result.levels, "coverages": result.coverages})
        grid = QuantileGrid(scoring, result.own_levels, result.has_intervals, tail_levels=tail_levels)
        evidence.append(Evidence(result, clusters, steps, late, result.dependence, grid, parts, result.lopsided))
    return evidence


def _renamed(sums: Sums, names: dict[str, str]) -> Sums:
    """Only these terms, under their new names."""
    strata = {stratum: _renamed(own, names) for stratum, own in sums.strata.items()}
    return Sums({new: sums[old] for old, new in names.items() if old in sums}, strata)


def _arrays(sums: Sums, prefix: str) -> Iterator[tuple[str, Floats]]:
    for term, values in sums.terms.items():
        if term not in _TWINS or not np.array_equal(values, sums[_TWINS[term]]):
            yield prefix + term, values
    for stratum, own in sums.strata.items():
        yield from _arrays(own, f"{prefix}{stratum.name}/")


def _sums(arrays: Mapping[str, Any], prefix: str) -> Sums:
    names = [key.removeprefix(prefix) for key in arrays if key.startswith(prefix)]
    strata = sorted({name.partition("/")[0] for name in names if "/" in name})
    terms = {name: arrays[prefix + name].astype(np.float64) for name in names if "/" not in name}
    twins = _TWINS if arrays["format_version"] >= _CAPS_SINCE else _SAME_WITHOUT_TIES
    left_out = {term: terms[twin] for term, twin in twins.items() if twin in terms}
    return Sums(left_out | terms, {stratum_named(name): _sums(arrays, f"{prefix}{name}/") for name in strata})
