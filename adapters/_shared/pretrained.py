"""What the adapters of pretrained checkpoints share."""

from abc import abstractmethod
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from tsfm_audit.core.arrays import Floats
from tsfm_audit.core.errors import InputError, ModelError, one_line
from tsfm_audit.core.forecasts.base import Forecast
from tsfm_audit.core.forecasts.quantiles import Quantiles
from tsfm_audit.produce.models.adapter import Adapter, Traits
from tsfm_audit.produce.models.batch import Batch, fill_missing, strip_padding

from .checkpoints import Checkpoint
from .layers import repeated_layers
from .linear import use_onednn
from .locate import Outline, find_checkpoint, outline_of
from .quiet import quietly


class Pretrained(Adapter):
    takes_checkpoint = True
    default_checkpoint: ClassVar[str]
    files: ClassVar[tuple[str, ...]] = ("config.json", "*.safetensors")
    takes_lora: ClassVar[bool] = False  # whether `read_model` merges `source.lora`
    takes_onednn: ClassVar[bool] = False  # whether real weights have shown that it changes only the last digit
    scale_floor: ClassVar[float] = 0.0  # the vendor's scaler gives no scale below this

    def __init__(self, options: Any = None, *, checkpoint: str | None = None, **settings: Any) -> None:
        super().__init__(options, checkpoint=checkpoint or getattr(self, "default_checkpoint", None), **settings)

    @cached_property
    def source(self) -> Checkpoint:
        return find_checkpoint(str(self.checkpoint), self.revision, self.files, takes_lora=self.takes_lora)

    @classmethod
    def options_for(cls, checkpoint: str) -> dict[str, Any] | None:
        return {} if cls.recognises(outline_of(checkpoint)) else None

    @classmethod
    @abstractmethod
    def recognises(cls, outline: Outline) -> bool:
        """Whether a checkpoint is of this family."""

    @abstractmethod
    def read_traits(self) -> Traits:
        """The sizes and levels that `source` states, read without the vendor's package."""

    @abstractmethod
    def read_model(self, folder: Path) -> Any:
        """The vendor's model, on the device. It must refuse a checkpoint that lacks any weight."""

    def describe(self) -> Traits:
        identity = self.source.identity()
        if self.checkpoint:  # the results name the folder or the commit that it turned out to mean
            named = self.source.lora or self.source
            self.checkpoint, self.revision = named.name, named.commit
        try:
            return replace(self.read_traits(), identity=identity)
        except (InputError, ModelError):
            raise
        except Exception as error:
            raise InputError(
                f"{self.source.name} is not a checkpoint for {type(self).__name__} ({one_line(error)}). "
                "Check that `adapter` and `checkpoint` name the same family."
            ) from error

    def was_named(self, is_wanted: Callable[[str], bool]) -> bool:
        return self.source.was_named(is_wanted)

    def load(self) -> None:
        self.sizes = self.read_traits()
        folder = self.source.download()
        with quietly(), redirect_stdout(None):  # standard output is for the tables
            self.model = self.read_model(folder)
        if self.takes_onednn and self.device == "cpu":
            use_onednn(self.networks())

    def networks(self) -> list[Any]:
        return repeated_layers(self.model)

    def predict_native(self, batch: Batch, steps: int) -> Forecast:
        """`predict` is the vendor's own call, which rolls out by itself when asked for more than a block."""
        return self.predict(batch, steps)

    def options_on(self, batch: Batch) -> dict[str, Any]:
        """The options, with the vendor's choice for this data in place of each "auto"."""
        options, theirs = self.options.model_dump(), self.vendor_options(batch.task)
        chosen = {name: theirs[name] for name, value in options.items() if value == "auto"}
        for name in chosen if batch.task.step_days is None else ():
            self.notes[f"The data has no dates, so `{name}: auto` took it to be finer than daily"] += len(batch)
        return dict(options | chosen)

    def context_of(self, batch: Batch) -> Floats:
        """(B, T) without the padding that all rows share, with a note of each row that the model will misread."""
        missing = np.isnan(batch.context)
        if missing.all(axis=1).any():  # most vendors would answer with numbers near zero
            raise ModelError("a context holds no observed value within the model's reach. Shorten `context`.")
        context = batch.context[:, missing.all(axis=0).argmin() :]
        spread = np.nanstd(context, axis=1)
        varies = np.nanmax(context, axis=1) > np.nanmin(context, axis=1)
        self.count(
            "The context varies too little for the model's scaler, which distorts the forecast. Rescale the data",
            varies & (spread < 10 * self.scale_floor),
        )
        self.count(
            "The context's variation is partly lost in float32, next to its level. Subtract a constant from the data",
            varies & (spread < 100 * np.finfo(np.float32).eps * np.nanmax(np.abs(context), axis=1)),
        )
        return context

    def bridged_rows(self, batch: Batch) -> list[Floats]:
        """For a model with no mask for gaps: each row from its first observed value on, free of NaN."""
        rows = [strip_padding(row) for row in self.context_of(batch)]
        self.count("Missing values in the context were interpolated", [np.isnan(row).any() for row in rows])
        return [fill_missing(row) for row in rows]

    def count(self, note: str, rows: ArrayLike) -> None:
        """Note something of the rows that are true."""
        if number := int(np.count_nonzero(rows)):
            self.notes[note] += number

    def count_clamped(self, forecast: Quantiles, batch: Batch) -> None:
        """For a vendor that allows no negative quantile where the context has no negative value."""
        clamped = (np.nanmin(batch.context, axis=1) >= 0) & (forecast.values == 0).any(axis=(1, 2))
        self.count("The vendor's code clamped quantiles at zero", clamped)

    def tensor(self, values: Floats) -> Any:
        import torch

        return torch.tensor(values, dtype=torch.float32, device=self.device)

    def quantiles(self, values: Any) -> Quantiles:
        """From a (B, H, Q) array or tensor at the checkpoint's levels."""
        return Quantiles(values if isinstance(values, np.ndarray) else values.cpu().numpy(), self.sizes.levels or ())
