"""The residual block that every head is, and its training."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import linear, silu

from tsfm_audit.config.schema import HeadTraining
from tsfm_audit.core.errors import ModelError
from tsfm_audit.produce.models.head import Weights

from .cache import Embeddings

Loss = Callable[[Tensor, Tensor], Tensor]  # (..., outputs) and (...) targets, to (...) losses

# What a head reads from an embedding may change along a token's steps only by so many slow cosines. With weights of its
# own for each step, it would learn the corpus' noise and cycles, and add them to forecasts that have neither.
_COSINES = 3


class Restraint(NamedTuple):
    """Limits on what a head reads from the embedding. The shape that it settles on for all windows is left free."""

    unread: Sequence[int] = ()  # the outputs of a step that are learnt as constants
    decay: float = 0.0  # of the weights that lead to the others, beyond the config's


_FREE = Restraint()


@dataclass
class Fitted:
    weights: Weights = field(default_factory=dict)
    training_loss: list[float] = field(default_factory=list)
    validation_loss: list[float] = field(default_factory=list)


def forward(weights: dict[str, Tensor], hidden: Tensor, patch: int) -> Tensor:
    """(B, tokens, D) to (B, tokens * patch, outputs)."""
    x = (hidden - weights["mean"]) / weights["sd"]
    inner = silu(linear(x, weights["inner"], weights["inner_bias"]))
    out = linear(inner, weights["outer"], weights["outer_bias"]) + linear(x, weights["skip"])
    return out.reshape(len(hidden), hidden.shape[1] * patch, -1)


def train(
    data: Embeddings,
    loss: Loss,
    start: Tensor,
    settings: HeadTraining,
    seed: int,
    on_epoch: Callable[[], None],
    device: str = "cpu",
    restraint: Restraint = _FREE,
) -> Fitted:
    """`start` is what the head puts out before training. The weights of the best epoch are kept."""
    rng, split = np.random.default_rng(seed), len(data.hidden) - data.validation
    # They are drawn on the CPU, so that a seed gives the same start on every device.
    initial = _initial(data.hidden[: min(split, 1000)], start, data.patch, settings.width, seed)
    initial["is_read"][list(restraint.unread)] = 0
    weights = {name: tensor.to(device) for name, tensor in initial.items()}
    reading = [weights[name].requires_grad_() for name in ("outer", "skip")]
    others = [weights[name].requires_grad_() for name in ("inner", "inner_bias", "outer_bias")]
    optimizer = torch.optim.AdamW(others, lr=settings.learning_rate, weight_decay=settings.weight_decay)
    optimizer.add_param_group({"params": reading, "weight_decay": settings.weight_decay + restraint.decay})
    schedule = torch.optim.lr_scheduler.ReduceLROnPlateau(optimizer, factor=0.3, patience=1, threshold=0)

    # The mean of the weights over about an epoch is what is judged and kept: a single step's are noisy.
    averaged = {name: tensor.detach().clone() for name, tensor in weights.items()}

    def losses(weights: dict[str, Tensor], rows: np.typing.NDArray[np.int64]) -> Iterator[Tensor]:
        for batch in np.split(rows, range(settings.batch_size, len(rows), settings.batch_size)):
            hidden, targets = (
                torch.from_numpy(array[np.sort(batch)]).to(device) for array in (data.hidden, data.targets)
            )
            known = ~targets.isnan()
            outputs = forward(_by_step(weights), hidden, data.patch)
            yield (loss(outputs, targets.nan_to_num()) * known).sum() / known.sum()

    def validate() -> float:
        with torch.no_grad():
            return float(np.mean([value.item() for value in losses(averaged, np.arange(split, len(data.hidden)))]))

    fitted, untrained = Fitted(), validate()
    for epoch in range(settings.epochs):
        seen = []
        for value in losses(weights, rng.permutation(split)):
            optimizer.zero_grad()
            value.backward()  # type: ignore[no-untyped-call]
            torch.nn.utils.clip_grad_norm_(reading + others, 1.0)
            optimizer.step()
            seen.append(value.item())
            for name, tensor in averaged.items():
                tensor.lerp_(weights[name].detach(), min(1.0, settings.batch_size / split))
        fitted.training_loss.append(float(np.mean(seen)))
        fitted.validation_loss.append(validate())
        if not np.isfinite([fitted.training_loss[-1], fitted.validation_loss[-1]]).all():
            raise ModelError(f"training diverged in epoch {epoch + 1}. Lower head_training.learning_rate.")
        schedule.step(fitted.validation_loss[-1])
        on_epoch()
        best = int(np.argmin(fitted.validation_loss))
        if best == epoch:
            fitted.weights = {name: tensor.cpu().numpy().copy() for name, tensor in _by_step(averaged).items()}
        elif epoch - best >= settings.patience:
            break
    if min(fitted.validation_loss) > untrained + max(1.0, abs(untrained)):
        raise ModelError("training diverged: it ended far worse than it began. Lower head_training.learning_rate.")
    return fitted


def _initial(
    hidden: np.typing.NDArray[np.float32], start: Tensor, patch: int, width: int, seed: int
) -> dict[str, Tensor]:
    sample = torch.from_numpy(np.array(hidden)).flatten(end_dim=1)
    size, generator = sample.shape[1], torch.Generator().manual_seed(seed)
    sd, count = sample.std(dim=0), min(patch, _COSINES)
    middles = (torch.arange(patch) + 0.5) / patch
    return {
        "mean": sample.mean(dim=0),
        "sd": sd + 1e-3 * sd.mean() + 1e-12,
        "inner": torch.randn(width, size, generator=generator) / size**0.5,
        "inner_bias": torch.zeros(width),
        "cosines": torch.cos(torch.pi * torch.outer(middles, torch.arange(count))),
        "is_read": torch.ones(len(start), 1),
        "outer": torch.zeros(count, len(start), width),
        "outer_bias": start.repeat(patch),
        "skip": torch.zeros(count, len(start), size),
    }


def _by_step(weights: dict[str, Tensor]) -> dict[str, Tensor]:
    """As `forward` takes them, and as they are saved: with a row for each step and output."""
    saved = {name: tensor for name, tensor in weights.items() if name not in ("cosines", "is_read")}
    for name in ("outer", "skip"):
        by_cosine = weights[name] * weights["is_read"]
        saved[name] = torch.tensordot(weights["cosines"], by_cosine, 1).flatten(end_dim=1)
    return saved
