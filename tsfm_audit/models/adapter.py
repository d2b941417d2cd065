"""The contract between the auditor and a model.

An adapter does one pass, at the model's own levels. The auditor owns batching, rollouts and levels.
It calls `describe`, then `fit` if the model is trained, then `load`, then `predict` many times. Between
`fit` and `load` the adapter may be pickled and sent to another process.
"""

from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass
from typing import Any, ClassVar

from ..arrays import Floats
from ..data.windows import Task
from ..forecasts.base import Forecast
from ..settings import Settings
from .batch import Batch
from .device import pick_device
from .embedding import Embedding


@dataclass(frozen=True)
class Traits:
    """What the auditor must know of a model to plan its work."""

    block: int | None = None  # the most steps that one pass gives. None: any number
    levels: tuple[float, ...] | None = None  # None for a model that gives draws or a distribution
    max_context: int | None = None
    min_context: int = 1  # observed values that a context must hold
    identity: str | None = None  # names the weights: a hash of them, or a resolved revision
    trained_on: tuple[str, ...] = ()  # public data that the checkpoint is known to have seen


class Adapter(ABC):
    """Import the model's package inside `fit`, `load` or `predict`: planning and scoring go without it."""

    Options: ClassVar[type[Settings]] = Settings
    traits: ClassVar[Traits] = Traits()  # of the default checkpoint
    packages: ClassVar[tuple[str, ...]] = ()  # that must be installed. "a|b" is either. Versions are recorded
    extra: ClassVar[str | None] = None  # the extra of tsfm-audit that installs them
    licence: ClassVar[str] = ""  # limits on use that a user should know of
    takes_checkpoint: ClassVar[bool] = False
    sees_other_series: ClassVar[bool] = False  # whether it is given `Batch.cross_section`
    dummy: ClassVar[bool] = False  # whether it is noise, there to test the scores
    batch_size: ClassVar[int | None] = None  # None: the auditor measures which is fastest

    def __init__(
        self,
        options: Any = None,
        *,
        checkpoint: str | None = None,
        revision: str | None = None,
        device: str = "auto",
        seed: int = 0,
    ) -> None:
        self.options: Any = self.Options.model_validate(options or {})
        self.checkpoint = checkpoint
        self.revision = revision
        self.seed = seed
        self.notes: Counter[str] = Counter()  # what the report must say, and of how many forecasts
        self._device = device

    @property
    def device(self) -> str:
        """The torch device to run on, with `auto` resolved."""
        return pick_device(self._device)

    def runs_code(self) -> str | None:
        """What in these settings would run code that came with the config, such as a pickle."""
        return None

    def describe(self) -> Traits:
        """The traits of this checkpoint, read without loading it.

        Raise InputError for a setting that is wrong, and ModelError for a checkpoint that is out of reach.
        """
        return self.traits

    def fit(self, training: list[Floats], task: Task) -> None:  # noqa: B027
        """Learn from a data set's training parts. Zero-shot models leave this alone."""

    def load(self) -> None:  # noqa: B027
        """Get ready to predict."""

    @abstractmethod
    def predict(self, batch: Batch, steps: int) -> Forecast:
        """One pass: a forecast of at least `steps` steps for each row. No row may affect another."""

    def predict_native(self, batch: Batch, steps: int) -> Forecast:
        """What the vendor's own call gives for more steps than one pass holds."""
        raise NotImplementedError

    def embed(self, batch: Batch, steps: int) -> Embedding:
        """The same pass as `predict`, with what another head needs to take the place of the model's own."""
        raise NotImplementedError

    def defines(self, method: str) -> bool:
        """Whether this adapter has its own version of an optional method."""
        return getattr(type(self), method) is not getattr(Adapter, method)
