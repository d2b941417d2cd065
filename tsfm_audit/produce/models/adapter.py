"""The contract between the auditor and a model.

An adapter does one pass, at the model's own levels. The auditor owns batching, rollouts and levels.
"""

from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats
from ...core.forecasts.base import Forecast
from ...core.forecasts.transform import Transform
from ...core.settings import Settings
from ...core.windows import Task
from .batch import Batch
from .covariates import CovariateKind, Covariates
from .device import pick_device


@dataclass(frozen=True)
class Traits:
    """What the auditor must know of a model to plan its work.

    Attributes
    ----------
    block
        The most steps that one pass gives. None for any number.
    levels
        The levels of its quantiles. None for a model that gives draws or a distribution.
    max_context
        The most steps that it reads. None for any number.
    min_context
        The fewest observed values that a context must hold.
    identity
        Names the weights, as a hash of them does. Forecasts are reused while it and the adapter's file stay the same.
    trained_on
        Public data sets that the checkpoint is known to have seen.
    covariates
        The kinds of covariate that it uses, of "known", "past" and "categorical". It is shown no others. Without
        "categorical" it is shown only numbers, and without "known" the known ones end at the origin too.
    blind_steps
        The first steps of a pass, on which the future of a known covariate has no effect.
    max_horizon
        The most steps that `predict_native` gives. None for any number.
    min_context_with_covariates
        The fewest observed values, if it needs more when it is shown covariates.
    max_together
        The most series that `predict_together` is given. A larger group is split.

    Examples
    --------
    >>> traits = Traits(block=64, levels=(0.1, 0.5, 0.9), max_context=512)
    """

    block: int | None = None
    levels: tuple[float, ...] | None = None
    max_context: int | None = None
    min_context: int = 1
    identity: str | None = None
    trained_on: tuple[str, ...] = ()
    covariates: tuple[CovariateKind, ...] = ()
    blind_steps: int = 0
    max_horizon: int | None = None
    min_context_with_covariates: int = 1
    max_together: int = 100


@dataclass(frozen=True, eq=False)
class Embedding:
    """The input of a model's own head, what that head made of it, and the model's normalised space.

    Attributes
    ----------
    hidden
        (B, tokens, width) in float32: just the tokens that cover the steps asked for.
    patch
        How many steps each token forecasts, in order.
    loc
        (B, 1) what the model subtracted from the context, or (B, H) where that differs by step.
    scale
        What it then divided by, in the same shape and above zero.
    native
        The model's own forecast, from the same pass. Heads forecast from its median, in its spread.
    transform
        With "affine", a normalised z stands for loc + scale * z. With "sinh", for loc + scale * sinh(z).

    Examples
    --------
    >>> def embed(self, batch, steps):
    ...     hidden, mean, sd = self.network.encode(batch.context)  # (B, width), (B, 1) and (B, 1)
    ...     return Embedding(hidden[:, None], self.traits.block, mean, sd, self.predict(batch, steps))
    """

    hidden: NDArray[np.float32]
    patch: int
    loc: Floats
    scale: Floats
    native: Forecast
    transform: Transform = "affine"


class Adapter(ABC):
    """A model, as the auditor calls it. Subclass it, and define `predict`.

    The auditor builds the adapter and calls `describe`, `fit`, `load` and then `predict` many times. Between `fit` and
    `load` it may be pickled and sent to another process. Import the model's package inside those methods, so that
    planning and scoring go without it.

    Parameters
    ----------
    options
        The config's `options`, as a dict or an instance of `Options`.
    checkpoint, revision
        The config's: a path or a hub id, and a hub id's branch, tag or commit.
    device
        "auto", "cpu", "cuda" or "mps".
    seed
        The config's, for `fit`. Draws take theirs from `Batch.seeds`.

    Attributes
    ----------
    Options
        Set on the class: a subclass of `Settings`, which checks the config's `options`.
    traits
        Set on the class: the `Traits` of the default checkpoint.
    packages
        Set on the class: what must be installed, where "a|b" is either. Their versions go into the results.
    extra
        Set on the class: the extra of tsfm-audit that installs those packages.
    licence
        Set on the class: limits on use that a user should know of.
    takes_checkpoint
        Set on the class: whether the config may give `checkpoint` and `revision`.
    unsupported_devices
        Set on the class: devices that the model cannot run on. `auto` passes over them.
    sees_other_series
        Set on the class: whether it is given `Batch.cross_section`.
    uses_one_core
        Set on the class: whether it keeps to one core, as a model that is fitted series by series does. If it is slow,
        the auditor then runs copies of it on the other cores.
    dummy
        Set on the class: whether it is noise, there to test the scores.
    batch_size
        Set on the class: the rows to a call. With None, the auditor measures which number is fastest.
    options, checkpoint, revision, seed
        As given, with `options` checked.
    notes
        A counter of what the report must say, and of how many forecasts: `self.notes["Gaps were filled"] += 1`.

    Examples
    --------
    >>> import numpy as np
    >>> from tsfm_audit import Adapter, Normal
    >>> class Climatology(Adapter):
    ...     def predict(self, batch, steps):
    ...         mean = np.nanmean(batch.context, axis=1, keepdims=True)
    ...         sd = np.nanstd(batch.context, axis=1, keepdims=True)
    ...         return Normal.of(mean, sd * np.ones(steps))
    """

    Options: ClassVar[type[Settings]] = Settings
    traits: ClassVar[Traits] = Traits()
    packages: ClassVar[tuple[str, ...]] = ()
    extra: ClassVar[str | None] = None
    licence: ClassVar[str] = ""
    takes_checkpoint: ClassVar[bool] = False
    unsupported_devices: ClassVar[tuple[str, ...]] = ()
    sees_other_series: ClassVar[bool] = False
    uses_one_core: ClassVar[bool] = False
    dummy: ClassVar[bool] = False
    batch_size: ClassVar[int | None] = None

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
        self.notes: Counter[str] = Counter()
        self._device = device

    @property
    def device(self) -> str:
        """The torch device to run on, with `auto` resolved: "cuda", "mps" or "cpu"."""
        return pick_device(self._device, self.unsupported_devices)

    @classmethod
    def vendor_options(cls, task: Task | None = None) -> dict[str, Any]:
        """The options with which its model card runs it, which `preset: vendor` sets.

        An option that the vendor chooses by the data is "auto" without a `task`, and with one, what "auto" means there.
        """
        return {}

    def runs_code(self) -> str | None:
        """What in these settings would run code that came with the config, such as a pickle, or else None.

        If there is any, the run needs `--allow-code`.
        """
        return None

    def describe(self) -> Traits:
        """The traits of this checkpoint, read without loading it.

        Raise InputError for a setting that is wrong, and ModelError for a checkpoint that is out of reach.
        """
        return self.traits

    def fit(self, training: list[Floats], task: Task) -> None:  # noqa: B027
        """Learn from a data set, once. Zero-shot models leave this alone.

        Parameters
        ----------
        training
            Each series' values up to the earliest origin, with NaN where one is missing.
        task
            The data set's horizon, context, stride, season and frequency.
        """

    def fit_with_covariates(self, training: list[Floats], task: Task, covariates: list[Covariates]) -> None:
        """Called in place of `fit` when the model is shown covariates. Define it to learn from them.

        Parameters
        ----------
        training, task
            As for `fit`.
        covariates
            Of each series in `training`. `past(len(values))` gives them step for step with its values.
        """
        self.fit(training, task)

    def load(self) -> None:  # noqa: B027
        """Get ready to predict: read the weights, and move them to `device`."""

    @abstractmethod
    def predict(self, batch: Batch, steps: int) -> Forecast:
        """One pass of the model. No row may affect another.

        Parameters
        ----------
        batch
            The windows to forecast, one to a row.
        steps
            How many steps are wanted. It is never above `Traits.block`.

        Returns
        -------
        `Quantiles`, `Samples` or `Normal`, with at least `steps` steps for each row.
        """

    def predict_native(self, batch: Batch, steps: int) -> Forecast:
        """What the vendor's own call gives for more steps than one pass holds. Define it for the `native` rollout.

        The parameters and the result are those of `predict`, but `steps` may be above `Traits.block`.
        """
        raise NotImplementedError

    def predict_together(self, batch: Batch, steps: int) -> Forecast:
        """One pass on related series, which may affect each other. Define it to allow `together`.

        The rows are one whole group: different series at one origin, in the order of their ids. Keep nothing from one
        call to the next. The result is that of `predict`. With the `native` rollout, `steps` may be above the block.
        """
        raise NotImplementedError

    def embed(self, batch: Batch, steps: int) -> Embedding:
        """The same pass as `predict`, with its parameters, as an `Embedding`. Define it to allow other heads."""
        raise NotImplementedError

    def networks(self) -> list[Any]:
        """The torch modules that take most of a pass, once loaded. Define it to allow `compile: true`."""
        raise NotImplementedError

    def defines(self, method: str) -> bool:
        """Whether this adapter has its own version of an optional `method`, such as "fit" or "embed"."""
        return getattr(type(self), method) is not getattr(Adapter, method)
