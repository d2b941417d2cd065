"""sums.npz: the evidence that the gate reads. Leaving out the other sums keeps a baseline small.

An array is named RESULT/GROUPING/TERM, or RESULT/GROUPING/STRATUM/TERM.
"""

import io
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..arrays import Floats
from ..inference.evidence import Evidence
from ..scores.rubric import Rubric
from ..scores.sums import Sums
from ..scores.ties import stratum_named
from ..summary import FORMAT_VERSION, Summary

_TERMS = (
    *("points", "under", "upto", "within", "covered"),
    *("error", "crps", "scaled_points", "scaled_error", "scaled_crps"),
)
_COARSE_TERMS = ("doubled_pinball", "scaled_doubled_pinball")  # and of forecasts that lack the deciles

# The later steps' sums lie among the clusters', under these names.
_LATE_NAMES = {"points": "late_points", "mean_within": "late_within", "mean_covered": "late_covered"}


def pack(evidence: list[Evidence], results_hash: str) -> bytes:
    arrays: dict[str, Any] = {"format_version": FORMAT_VERSION, "results_hash": results_hash}
    for number, one in enumerate(evidence):
        names = {term: term for term in _TERMS + (_COARSE_TERMS if one.rubric.is_coarse else ())}
        arrays.update(_arrays(one.by_cluster, f"{number}/clusters/", names))
        arrays.update(_arrays(one.late, f"{number}/clusters/", _LATE_NAMES))
        arrays.update(_arrays(one.by_step, f"{number}/steps/", names))
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


def unpack(arrays: Mapping[str, Floats], summary: Summary) -> list[Evidence]:
    """Raises KeyError if an array is missing."""
    evidence = []
    for number, result in enumerate(summary.results):
        coarse = [term for term in _COARSE_TERMS if f"{number}/steps/{term}" in arrays]
        names = {term: term for term in (*_TERMS, *coarse)}
        scoring = summary.scoring.model_copy(update={"levels": result.levels, "coverages": result.coverages})
        evidence.append(
            Evidence(
                by_cluster=_sums(arrays, f"{number}/clusters/", names),
                by_step=_sums(arrays, f"{number}/steps/", names),
                late=_sums(arrays, f"{number}/clusters/", _LATE_NAMES),
                dependence=result.dependence,
                rubric=Rubric(scoring, result.own_levels, result.has_intervals),
            )
        )
    return evidence


def _arrays(sums: Sums, prefix: str, names: dict[str, str]) -> Iterator[tuple[str, Floats]]:
    """`names` gives the stored name of each term that is kept."""
    yield from ((prefix + name, sums[term]) for term, name in names.items() if term in sums)
    for stratum, own in sums.strata.items():
        yield from _arrays(own, f"{prefix}{stratum.name}/", names)


def _sums(arrays: Mapping[str, Floats], prefix: str, names: dict[str, str]) -> Sums:
    inner = [key.removeprefix(prefix) for key in arrays if key.startswith(prefix)]
    strata = {}
    for stratum in sorted({key.partition("/")[0] for key in inner if "/" in key}):
        keys = {term: f"{prefix}{stratum}/{name}" for term, name in names.items()}
        strata[stratum_named(stratum)] = Sums({term: arrays[key] for term, key in keys.items() if key in arrays})
    return Sums({term: arrays[prefix + name] for term, name in names.items()}, strata)
