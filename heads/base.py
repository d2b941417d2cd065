"""What the built-in heads share. A new head needs only its outputs, its loss and its forecast."""

import math
from abc import abstractmethod
from contextlib import suppress
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from tsfm_audit.core.arrays import Floats
from tsfm_audit.core.errors import InputError
from tsfm_audit.core.files import cache_folder, digest
from tsfm_audit.core.forecasts.base import Forecast
from tsfm_audit.core.forecasts.transform import Transform
from tsfm_audit.core.summary import HeadInfo
from tsfm_audit.produce.models.adapter import Embedding
from tsfm_audit.produce.models.head import Backbone, Head, TrainedHead, Training, read_head
from tsfm_audit.produce.registry import head_code_digest

from . import units
from .cache import cached_embeddings, embeddings_key
from .corpus import Corpus

if TYPE_CHECKING:
    from torch import Tensor

Levels = list[float] | None

UNIT_SPREAD = math.log(math.e - 1)  # the output that softplus turns into 1

# The share by which weights shrink at each step. On the made-up corpus this costs no validation loss, and removes noise
# that would carry over to real series.
_MADE_UP_SHRINKAGE = 0.02

_corpus = lru_cache(maxsize=1)(Corpus)  # the heads of one model are fitted one after another


class ResidualHead(Head):
    """A residual block on the frozen backbone's hidden state. It corrects and shapes the model's own forecast."""

    @abstractmethod
    def start(self, levels: Levels) -> list[float]:
        """The outputs for one step before training: about a standard normal, which is the model's own forecast."""

    def centres(self) -> list[int]:
        """The places among a step's outputs of those that say where the forecast lies, and not how it spreads."""
        return []

    @abstractmethod
    def loss(self, outputs: "Tensor", targets: "Tensor", levels: Levels) -> "Tensor":
        """(B, H) from (B, H, outputs) and (B, H) targets."""

    @abstractmethod
    def forecast(self, outputs: "Tensor", levels: Levels, loc: Floats, scale: Floats, transform: Transform) -> Forecast:
        """In the data's units. `loc` and `scale` broadcast to (B, H)."""

    def fit(self, name: str, backbone: Backbone, training: Training) -> TrainedHead:
        corpus, settings = _corpus(backbone, training), training.settings
        levels = self.levels(settings)
        recipe = settings.model_dump(exclude={"corpus", "levels"}), head_code_digest(type(self))
        key = digest(embeddings_key(backbone, corpus), corpus.sources.description, name, levels, recipe)
        path = cache_folder() / "heads" / f"{key}.safetensors"
        with suppress(InputError):  # absent or damaged
            return TrainedHead(self, *read_head(path, backbone.identity))

        data = cached_embeddings(backbone, corpus, training.progress)
        import torch

        from .network import Restraint, train

        bar = training.progress.add_task(f"{backbone.name}: {name} head", total=settings.epochs, unit="epochs")
        loss, start = partial(self.loss, levels=levels), torch.tensor(self.start(levels))
        on_epoch = partial(training.progress.advance, bar)
        # Where a backbone is off centre on made-up series says nothing of where it is on real ones.
        decay = _MADE_UP_SHRINKAGE / settings.learning_rate
        restraint = Restraint(self.centres(), decay) if corpus.mixes else Restraint()
        fitted = train(data, loss, start, settings, training.seed, on_epoch, backbone.device(), restraint)
        training.progress.update(bar, total=len(fitted.validation_loss))
        info = HeadInfo(
            head=name,
            backbone=backbone.name,
            backbone_identity=backbone.identity,
            patch=data.patch,
            units="native",
            levels=levels,
            corpus=corpus.sources.description,
            trained_on=list(corpus.sources.trained_on),
            zero_shot=settings.corpus != "training",
            training_loss=fitted.training_loss,
            validation_loss=fitted.validation_loss,
        )
        trained = TrainedHead(self, fitted.weights, info)
        trained.save(path)
        return trained

    def predict(self, trained: TrainedHead, embedding: Embedding, steps: int) -> Forecast:
        import torch

        from .network import forward

        # In double precision, so that the batch size leaves no trace in the rounding.
        weights = {name: torch.from_numpy(array.astype(np.float64)) for name, array in trained.weights.items()}
        outputs = forward(weights, torch.from_numpy(embedding.hidden.astype(np.float64)), trained.info.patch)
        units_of = units.of_native_forecast if trained.info.units == "native" else units.of_context
        return self.forecast(outputs[:, :steps], trained.info.levels, *units_of(embedding, steps))
