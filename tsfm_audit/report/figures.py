"""The report's plots, each with a line on how to read it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from ..scores.table import SCORES
from ..summary import Estimate, HeadUse, Result, Sweep
from .formatting import moment, score_title
from .plot_data import Details, Fan
from .svg import STYLES, Axis, Chart, floats


@dataclass(frozen=True)
class Plot:
    title: str
    svg: Markup
    reading: str

    @classmethod
    def of(cls, chart: Chart, title: str, reading: str) -> "Plot":
        return cls(title, chart.svg(title), reading)


@dataclass(frozen=True)
class Drawn:
    """A result, its details, and the style that it has in every plot of its data set."""

    result: Result
    details: Details
    index: int

    @property
    def style(self) -> str:
        return f"s{self.index}"


def comparisons(group: list[Drawn], detail: int) -> Iterator[Plot]:
    """Plots of several variants together."""
    width, error = (_usable(name, group) for name in ("siw", "mase"))
    yield _reliability(group)
    yield _against(group, width, "cce")
    yield _by_series(group, detail)
    readings = {
        "cce": "Above zero, too few actuals fall inside the intervals. Bands are 95% intervals.",
        "pce": "One step has less data than the whole, so noise lifts these curves. Compare their shapes.",
        width: "Width should grow with the step. A saw-tooth shows a rollout that forgets its doubt.",
        error: "The median's error. Lower is better.",
    }
    for score, reading in readings.items():
        yield _by_step(group, score, reading, detail)


def head_plots(results: list[Result], heads: list[HeadUse]) -> Iterator[Plot]:
    """`results` differ only in their head. Each head has the style of its place among them."""
    tolerance = min(result.tolerance["cce"] for result in results)
    pairs = [(result.metrics["cce"], result.metrics["pce"]) for result in results]
    chart = Chart(
        Axis.over("CCE", [-tolerance, tolerance], *([x.value, x.low, x.high] for x, _ in pairs)),
        Axis.over("PCE", [0], *([y.value, y.high] for _, y in pairs)),
    )
    chart.band([-tolerance, tolerance], [chart.y.low] * 2, [chart.y.high] * 2, "noise")
    chart.rule(x=0)
    for index, (result, (x, y)) in enumerate(zip(results, pairs, strict=True)):
        _cross(chart, x, y, index, result.label)
    yield Plot.of(
        chart, "CCE against PCE", "Best is low and near zero. Left is underconfident. Bars are 95% intervals."
    )

    places = {result.head: index for index, result in enumerate(results)}
    for head in heads:
        epochs, style = np.arange(1.0, len(head.training_loss) + 1), f"s{places.get(head.head, 0) % STYLES}"
        # The first epoch would flatten the rest.
        losses = head.training_loss[len(epochs) > 2 :], head.validation_loss
        chart = Chart(Axis.over("epoch", epochs, whole=True), Axis.over("loss", *losses))
        chart.line(epochs[len(epochs) > 2 :], losses[0], "rule")
        chart.line(epochs, head.validation_loss, f"solid {style}")
        best = int(np.argmin(head.validation_loss))
        chart.marker(epochs[best], head.validation_loss[best], places.get(head.head, 0))
        yield Plot.of(
            chart, f"Training the {head.head} head", "Grey is training, colour validation. The marked epoch was kept."
        )


def sweep_plots(sweep: Sweep) -> Iterator[Plot]:
    """Checkpoints are evenly spaced, since steps are often saved further and further apart."""
    places = np.arange(float(len(sweep.points)))
    every = len(places) // 8 + 1
    steps = Axis("step", -0.5, len(places) - 0.5, {at: f"{sweep.points[int(at)].step:,}" for at in places[::every]})
    kept = [point.label for point in sweep.points].index(sweep.keep)
    curves = {
        f"Coverage of the {100 * sweep.nominal:.4g}% interval": ([p.coverage for p in sweep.points], [sweep.nominal]),
        score_title(sweep.score): ([point.accuracy for point in sweep.points], []),
    }
    for title, (estimates, targets) in curves.items():
        values, lows, highs = ([getattr(one, end) for one in estimates] for end in ("value", "low", "high"))
        chart = Chart(steps, Axis.over("", values, lows, highs, targets))
        chart.band(places, lows, highs, "s0")
        for target in targets:
            chart.rule(y=target)
        chart.line(places, values, "solid s0")
        chart.dots(places, values, "strong s0")
        chart.marker(places[kept], values[kept], 1, sweep.keep)
        reading = "The square is the checkpoint to keep. The band is the 95% interval of the change from the first."
        yield Plot.of(chart, f"{title} by training step", reading)


def close_ups(drawn: Drawn, detail: int, fans: int) -> Iterator[Plot]:
    """Plots of one variant."""
    yield _level_errors(drawn)
    yield _pit(drawn)
    if len(drawn.details.periods) > 1:
        yield _over_time(drawn)
    for fan in drawn.details.fans[:fans]:
        yield _fan(fan, drawn.style, detail)


def _usable(score: str, group: list[Drawn]) -> str:
    return (
        score if any(drawn.result.metrics[score].value is not None for drawn in group) else str(SCORES[score].unscaled)
    )


def _reliability(group: list[Drawn]) -> Plot:
    chart = Chart(Axis.over("level", [0, 1], pad=0), Axis.over("share of actuals at or below", [0, 1], pad=0))
    chart.line([0, 1], [0, 1], "rule")
    for drawn in group:
        chart.line(drawn.result.levels, drawn.details.observed, drawn.style)
        every = len(drawn.result.levels) // 10 + 1
        for level, observed in zip(drawn.result.levels[::every], drawn.details.observed[::every], strict=True):
            chart.marker(level, observed, drawn.index)
    reading = "Calibrated is on the diagonal. Flatter is overconfident, steeper underconfident, shifted biased."
    return Plot.of(chart, "Reliability", reading)


def _against(group: list[Drawn], across: str, up: str) -> Plot:
    tolerance = min(drawn.result.tolerance[up] for drawn in group)
    pairs = [(drawn.result.metrics[across], drawn.result.metrics[up]) for drawn in group]
    chart = Chart(
        Axis.over(score_title(across), [0], *([x.value, x.high] for x, _ in pairs)),
        Axis.over(score_title(up), [-tolerance, tolerance], *([y.value, y.low, y.high] for _, y in pairs)),
    )
    chart.band([chart.x.low, chart.x.high], [-tolerance] * 2, [tolerance] * 2, "noise")
    chart.rule(y=0)
    for drawn, (x, y) in zip(group, pairs, strict=True):
        _cross(chart, x, y, drawn.index, drawn.result.label)
    reading = "Inside the grey tolerance, coverage is right. Further left is sharper. Bars are 95% intervals."
    return Plot.of(chart, f"{score_title(up)} against {score_title(across)}", reading)


def _cross(chart: Chart, x: Estimate, y: Estimate, index: int, tip: str) -> None:
    chart.line([x.low, x.high], [y.value] * 2, f"bar s{index % STYLES}")
    chart.line([x.value] * 2, [y.low, y.high], f"bar s{index % STYLES}")
    chart.marker(x.value, y.value, index, tip)


def _by_series(group: list[Drawn], detail: int) -> Plot:
    """Against CCE where no series has a scale."""
    score = "mase" if _usable("mase", group) == "mase" else "cce"
    across = [floats(getattr(drawn.details.series, score)) for drawn in group]
    known = np.concatenate([[0], *(values[~np.isnan(values)] for values in across)])
    edge = min(known.max(), 4 * np.quantile(known, 0.9)) if score == "mase" else known.max()
    chart = Chart(
        Axis.over(score_title(score), [known.min(), edge]),
        Axis.over("PCE", [0], *(drawn.details.series.pce for drawn in group)),
        detail=detail,
    )
    for drawn, values in zip(group, across, strict=True):
        chart.dots(values, drawn.details.series.pce, drawn.style)
    for drawn in group:
        metrics = drawn.result.metrics
        chart.marker(metrics[score].value, metrics["pce_series"].value, drawn.index, drawn.result.label)
    reading = "A dot is a series and a marker their mean. Accuracy and calibration are separate matters."
    off_scale = " Dots beyond the axis sit on its edge." if known.max() > chart.x.high else ""
    return Plot.of(chart, f"PCE against {score_title(score)}, by series", reading + off_scale)


def _by_step(group: list[Drawn], score: str, reading: str, detail: int) -> Plot:
    curves = [floats(drawn.details.steps[score]) for drawn in group]
    steps = np.arange(1.0, len(curves[0]) + 1)
    margins = [floats(drawn.details.steps["cce_margin"]) for drawn in group] if score == "cce" else []
    # A band that is wider than this says only that little is known, and would flatten the curves.
    extents = [
        curve + side * np.minimum(margin, 0.15)
        for curve, margin in zip(curves, margins, strict=False)
        for side in (-1, 1)
    ]
    chart = Chart(
        Axis.over("step", steps, pad=0.02, whole=True),
        Axis.over(score_title(score), [0], *curves, *extents),
        detail=detail,
    )
    if score == "cce":
        for drawn, curve, margin in zip(group, curves, margins, strict=True):
            chart.band(steps, curve - margin, curve + margin, f"faint {drawn.style}")
        chart.rule(y=0)
    for drawn, curve in zip(group, curves, strict=True):
        chart.line(steps, curve, drawn.style)
        chart.marker(steps[-1], curve[-1], drawn.index, drawn.result.label)
    return Plot.of(chart, f"{score_title(score)} by step", reading)


def _level_errors(drawn: Drawn) -> Plot:
    errors, margin = floats(drawn.details.observed) - drawn.result.levels, floats(drawn.details.observed_margin)
    chart = Chart(
        Axis.over("level", [0, 1], pad=0), Axis.over("observed minus level", errors, margin, -margin, [-0.05, 0.05])
    )
    chart.band(drawn.result.levels, -margin, margin, "noise")
    chart.rule(y=0)
    chart.line(drawn.result.levels, errors, f"solid {drawn.style}")
    chart.dots(drawn.result.levels, errors, f"strong {drawn.style}")
    return Plot.of(chart, "Reliability, close up", "Outside the grey 95% band, a level's error is more than noise.")


def _pit(drawn: Drawn) -> Plot:
    edges, margin = [0.0, *drawn.result.levels, 1.0], np.repeat(floats(drawn.details.pit_margin), 2)
    chart = Chart(Axis.over("PIT value", [0, 1], pad=0), Axis.over("density", [0, 1.5], drawn.details.pit))
    chart.bars(edges, drawn.details.pit, drawn.style)
    chart.band(np.repeat(edges, 2)[1:-1], 1 - margin, 1 + margin, "noise")
    chart.rule(y=1)
    return Plot.of(
        chart, "PIT histogram", "Flat within the grey band is right. A U is overconfident, a hump underconfident."
    )


def _over_time(drawn: Drawn) -> Plot:
    details = drawn.details
    excess, margin = -floats(details.period_cce), floats(details.period_margin)
    at = np.arange(float(len(excess)))
    ticks = {float(i): moment(details.periods[i])[:16] for i in (len(at) // 5, 4 * len(at) // 5)}
    chart = Chart(
        Axis("origin", -0.5, len(at) - 0.5, ticks), Axis.over("coverage minus nominal", excess, margin, -margin)
    )
    chart.band(at, -margin, margin, "noise")
    chart.rule(y=0)
    chart.line(at, excess, f"solid {drawn.style}")
    chart.dots(at, excess, f"strong {drawn.style}")
    return Plot.of(chart, "Coverage over time", "Below the grey 95% band, intervals were too narrow at that time.")


def _fan(fan: Fan, style: str, detail: int) -> Plot:
    past, future = np.arange(1.0 - len(fan.context), 1), np.arange(1.0, len(fan.actuals) + 1)
    x = Axis.over("steps from the origin", past, future, pad=0.01, whole=True)
    chart = Chart(x, Axis.over("", fan.context, fan.actuals, *fan.quantiles), detail=detail)
    lowest, low, median, high, highest = fan.quantiles
    if len(future) == 1:  # a band needs some width
        chart.line([1, 1], [*lowest, *highest], f"bar {style}")
    chart.band(future, lowest, highest, style)
    chart.band(future, low, high, style)
    chart.line(future, median, f"solid {style}")
    chart.line(past, fan.context, "actual")
    chart.line(future, fan.actuals, "actual")
    chart.rule(x=0)
    return Plot.of(
        chart, f"{fan.series} from {moment(fan.cutoff)}", "Black is the actual. Bands are the 40% and 80% intervals."
    )
