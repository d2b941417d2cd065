"""The contract between the auditor and a head, and the file that a trained head is saved in."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray
from rich.progress import Progress

from ...config.schema import HeadTraining
from ...core.arrays import Floats
from ...core.errors import InputError, one_line
from ...core.files import digest, refuse_newer, write_atomically
from ...core.forecasts.base import Forecast
from ...core.summary import HeadInfo
from ...core.windows import Windows
from .adapter import Embedding

HEAD_VERSION = 2  # which adds `units`

Weights = dict[str, NDArray[np.float32]]


@dataclass(frozen=True, eq=False)
class Backbone:
    """A frozen model, as a head sees it."""

    name: str
    identity: str  # names the weights and the options. A head fits no other
    key: str  # and also the code that runs them
    steps: int  # how many to train on
    min_context: int
    embed: Callable[[Floats], list[Embedding]]  # (B, T) contexts, in parts. The model loads on the first call
    device: Callable[[], str] = lambda: "cpu"  # to train on. A function, since finding it out imports torch


@runtime_checkable
class Renamed(Protocol):
    """An adapter whose weights had another identity in an earlier release, which saved heads still hold."""

    def was_named(self, is_wanted: Callable[[str], bool]) -> bool:
        """Whether any earlier identity of these same weights is the wanted one."""


@dataclass(frozen=True, eq=False)
class Training:
    """What a head may learn from, and how."""

    settings: HeadTraining
    seed: int
    audited: list[Windows]  # to be kept out of the corpus
    audited_builtins: list[str]
    own: Windows  # the data set whose training part is the corpus, if the settings say so
    progress: Progress


class Head(ABC):
    """Import torch inside the methods: a rerun that trains nothing goes without it."""

    def levels(self, settings: HeadTraining) -> list[float] | None:
        """The levels that it gives, or None for a distribution."""
        return None

    @abstractmethod
    def fit(self, name: str, backbone: Backbone, training: Training) -> "TrainedHead":
        """Train, or find the head that the same request gave before. Divergence raises ModelError."""

    @abstractmethod
    def predict(self, trained: "TrainedHead", embedding: Embedding, steps: int) -> Forecast: ...


@dataclass(frozen=True, eq=False)
class TrainedHead:
    head: Head
    weights: Weights
    info: HeadInfo

    @cached_property
    def identity(self) -> str:
        return _identity(self.weights, self.info)

    def predict(self, embedding: Embedding, steps: int) -> Forecast:
        return self.head.predict(self, embedding, steps)

    def save(self, path: Path) -> None:
        from safetensors.numpy import save

        about = {"format_version": HEAD_VERSION, "identity": self.identity, "info": self.info.model_dump()}
        write_atomically(path, save(self.weights, metadata={"tsfm_audit": json.dumps(about)}))


def _identity(weights: Weights, info: HeadInfo) -> str:
    units = [] if info.units == "context" else [info.units]  # a head of format 1 holds a hash without them
    return digest(info.head, info.patch, info.levels, *units, *(weights[name] for name in sorted(weights)))


def read_head(
    path: Path, backbone_identity: str, was_its_identity: Callable[[str], bool] = lambda identity: False
) -> tuple[Weights, HeadInfo]:
    from safetensors import SafetensorError, safe_open

    try:
        with safe_open(path, "numpy") as file:
            about = json.loads((file.metadata() or {})["tsfm_audit"])
            weights = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        refuse_newer(path, about["format_version"], HEAD_VERSION)
        info = HeadInfo.model_validate(about["info"])
        if _identity(weights, info) != about["identity"]:
            raise ValueError("its weights were altered")
    except InputError:
        raise
    except (OSError, SafetensorError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is not a sound head ({one_line(error)}). Give one from an output folder.") from None
    if info.backbone_identity != backbone_identity and not was_its_identity(info.backbone_identity):
        raise InputError(
            f"{path} was trained on another backbone ({info.backbone}, {info.backbone_identity}, not "
            f"{backbone_identity}). Use that checkpoint and its options, or write `{info.head}` to train a new head."
        )
    return weights, info
