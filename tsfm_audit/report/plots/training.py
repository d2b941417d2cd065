"""Plots over the course of training: of a run's checkpoints, and of a head's epochs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.summary import Estimate, Sweep
from ..sections import Section
from ..text.formatting import plain_title, styled
from .looks import BLACK, GREY
from .marks import Axis, Band, Dots, Line, Mark, Plot, floats, level, upright

_MOST_TICKS = 8
_READING = "The upright line marks the checkpoint to keep. The band is a 95% confidence interval of the change."


def sweeps(section: Section) -> Iterator[Plot]:
    for sweep in section.sweeps:
        if all(point.label in section.by_label for point in sweep.points):
            held = f"Share that the {100 * sweep.nominal:.4g}% interval held"
            yield _by_checkpoint(section, sweep, held, [point.coverage for point in sweep.points], sweep.nominal)
            yield _by_checkpoint(section, sweep, plain_title(sweep.score), [point.accuracy for point in sweep.points])


def _by_checkpoint(
    section: Section, sweep: Sweep, title: str, estimates: list[Estimate], nominal: float | None = None
) -> Plot:
    """Checkpoints are evenly spaced, since steps are often saved further and further apart."""
    factor, unit = (1, "") if nominal is None else (100, "%")
    values, lows, highs = (
        factor * floats([getattr(one, end) for one in estimates]) for end in ("value", "low", "high")
    )
    targets = [] if nominal is None else [factor * nominal]
    places, labels = np.arange(float(len(values))), [point.label for point in sweep.points]
    x = Axis.of_names("Training step", [f"{point.step:,}" for point in sweep.points], most=_MOST_TICKS)
    y = Axis.over("", values, lows, highs, targets, unit=unit)
    marks: list[Mark] = [Band(places, lows, highs, GREY), *(level(x, target) for target in targets)]
    marks += [upright(labels.index(sweep.keep), y), Line(places, values, BLACK, is_thin=True)]
    for place, value, label in zip(places, values, labels, strict=True):
        marks.append(Dots([place], [value], section.by_label[label].look, [f"{styled(value)}{unit}"]))
    return Plot(f"{title} by training step", _READING, x, y, marks)


def head_losses(section: Section) -> Iterator[Plot]:
    for head in section.heads:
        own = [one for one in section.drawn if (one.result.model, one.result.head) == (head.model, head.head)]
        if own and len(head.validation_loss) > 1:
            epochs = np.arange(1.0, len(head.validation_loss) + 1)
            training = floats([None, *head.training_loss[1:]])  # the first epoch would flatten the rest
            y = Axis.over("Loss", training, head.validation_loss)
            tips = [
                f"epoch {epoch:.0f}: {styled(loss)}" for epoch, loss in zip(epochs, head.validation_loss, strict=True)
            ]
            marks: list[Mark] = [
                upright(epochs[np.argmin(head.validation_loss)], y),
                Line(epochs, training, GREY),
                Line(epochs, head.validation_loss, replace(own[0].look, dash=0), tips),
            ]
            reading = (
                "Grey is the training loss, and colour the validation loss. The upright line marks the epoch kept."
            )
            title = f"Training the {head.head} head of {head.model}"
            yield Plot(title, reading, Axis.over("Epoch", epochs, whole=True), y, marks)
