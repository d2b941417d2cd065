"""Findings that say what is wrong with the shape of the forecasts."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

from ...core.notices import Notice
from ...inference.confidence import cce_estimate, is_beyond
from ...inference.standard_errors import each_rate_error
from ...scores.rates import Rates, median_rates
from ..scored import Scored
from .flaws import FINDING_ALPHA

# Coverage fits the slip if it is this near to what the slip gives, and this many times nearer than to nominal.
_NEAR_THE_SLIP = 0.06
_TIMES_NEARER = 3

_CENTRE = 0.4  # the coverage that stands for the centre of a distribution
_LEAST_GAP = 0.2  # between the centre's coverage and the far interval's, for the one to say anything of the other
_TAIL_ALPHA = 0.05  # for each of the two margins. Both must be used up, so together they are far stricter
_TAIL_EXCESS = 1.2  # times the nominal share of misses, to matter


def crossing(scored: Scored) -> Iterator[Notice]:
    crossed, points = scored.tally.by_step["crossing"].sum(), scored.tally.by_step.points
    if crossed:
        yield Notice("quantile-crossing", share=crossed / points, count=crossed, total=points)


def _interval_sizes_as_levels(scored: Scored) -> Iterator[Notice]:
    """Reading `lo-90` as level 0.1 turns the interval of coverage s into that of (1 + s) / 2."""
    rates = scored.evidence.intervals
    if not scored.labelled_elsewhere or not scored.evidence.grid.has_intervals or len(rates.nominal) == 1:
        return
    seen = rates.pooled().observed()[:, 0]
    undiluted = scored.evidence.undiluted
    mistaken = rates.nominal + undiluted * (1 - rates.nominal) / 2
    from_slip = np.abs(seen - mistaken).mean()
    from_nominal = np.abs(seen - rates.nominal).mean()
    fits = from_slip < min(undiluted * _NEAR_THE_SLIP, from_nominal / _TIMES_NEARER)
    if fits and is_beyond(cce_estimate(rates, scored.evidence.dependence, FINDING_ALPHA), 0):
        yield Notice("interval-levels-as-quantiles", nominal=rates.nominal, held=seen, mistaken=mistaken)


def _biased_median(scored: Scored) -> Iterator[Notice]:
    evidence = scored.evidence
    if not evidence.grid.has_median:
        return
    rates = median_rates(evidence.by_cluster)
    error = cce_estimate(rates, evidence.dependence, FINDING_ALPHA, signed=True)
    if error.value is not None and is_beyond(error, evidence.tolerance.pce):
        margin = each_rate_error(rates, evidence.dependence, signed=True).margin()
        yield Notice("biased-median", is_low=error.value > 0, share=0.5 + abs(error.value), margin=margin)


def _thin_tails(scored: Scored) -> Iterator[Notice]:
    """More misses far out than a Gaussian would have whose centre is as narrow as this one's may be."""
    evidence, far_level = scored.evidence, scored.tally.far_level
    coverage = 1 - 2 * far_level
    centre = evidence.intervals.pick([int(np.abs(evidence.intervals.nominal - _CENTRE).argmin())])
    if not evidence.grid.has_intervals or centre.nominal[0] >= coverage - _LEAST_GAP:
        return
    # The shares are of the points that can show an error, so that ties do not hide one.
    covered, points = evidence.by_cluster["far_covered"], evidence.by_cluster["points"]
    far = Rates(np.array([coverage]), covered, covered, points)
    missed = min(1, (1 - covered.sum() / points.sum()) / evidence.undiluted)
    far_margin = each_rate_error(far, evidence.dependence, signed=False).margin(_TAIL_ALPHA) / evidence.undiluted

    held = np.clip(centre.nominal - centre.pooled().shortfall()[0] / evidence.undiluted, 0, 1)
    centre_margin = each_rate_error(centre, evidence.dependence, signed=False).margin(_TAIL_ALPHA) / evidence.undiluted
    least_held = np.clip(held - centre_margin, 0, centre.nominal)
    narrowing = ndtri((1 + least_held) / 2) / ndtri((1 + centre.nominal) / 2)
    explained = 2 * ndtr(narrowing * ndtri(far_level))
    if missed - far_margin > explained and missed > _TAIL_EXCESS * (1 - coverage):
        yield Notice(
            "thin-tails",
            missed=missed,
            margin=far_margin,
            coverage=coverage,
            allowed=1 - coverage,
            centre=centre.nominal[0],
            held=held,
        )


CHECKS = [crossing, _interval_sizes_as_levels, _biased_median, _thin_tails]
