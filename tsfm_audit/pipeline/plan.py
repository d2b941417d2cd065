"""Check everything that can be checked without a model, and list the work."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from importlib.metadata import version

from ..config.schema import Config, Dataset, Model
from ..errors import InputError, ModelError, one_line, suggest
from ..files import digest
from ..forecasts.base import DECILES
from ..forecasts.store import STORE_VERSION
from ..models import registry
from ..models.adapter import Adapter, Traits
from ..models.device import pick_device
from ..models.rollouts import later_blocks
from ..settings import validate
from ..summary import Failure, ModelInfo, Variant
from .datasets import Data, prepare


@dataclass(frozen=True, eq=False)
class Subject:
    """A model of the config, checked and described but not loaded."""

    settings: Model
    adapter: Adapter
    traits: Traits
    key: str  # a hash of all about the model that can change a forecast

    @property
    def info(self) -> ModelInfo:
        return ModelInfo(
            name=self.settings.name,
            adapter=self.settings.model_dump()["adapter"],
            checkpoint=self.adapter.checkpoint,
            identity=self.traits.identity,
            options=self.adapter.options.model_dump(mode="json"),
            packages=registry.versions(type(self.adapter)),
        )


@dataclass(frozen=True, eq=False)
class Job:
    """One model on one data set."""

    data: Data
    subject: Subject
    variants: list[Variant]

    @property
    def context(self) -> int:
        return min(self.data.windows.task.context, self.subject.traits.max_context or 2**62)

    def folder(self, variant: Variant) -> str:
        """Where a variant's forecasts are stored. It is named by what affects them, never by users' text."""
        windows, model = self.data.windows, self.subject.settings
        key = digest(
            STORE_VERSION,
            self.subject.key,
            (windows.panel.digest, windows.digest, asdict(windows.task)),
            windows.training,
            (variant.head, variant.rollout, variant.block),
            (model.paths, model.draws) if variant.rollout == "trajectory" else None,
        )
        family = re.sub("[^a-z0-9]", "", type(self.subject.adapter).__name__.lower())[:40]
        return f"forecasts/{family}-{variant.rollout}-{key}"

    def passes(self, variants: list[Variant]) -> int:
        """How often one window goes through the model. Variants with the same block share the first pass."""
        rows = {
            "naive": 1,
            "branching": len(self.subject.traits.levels or DECILES),
            "trajectory": self.subject.settings.paths,
        }
        rolled = [variant for variant in variants if variant.rollout != "native"]
        horizon = self.data.windows.task.horizon
        later = sum(rows[variant.rollout] * len(later_blocks(horizon, variant.block)) for variant in rolled)
        return len({variant.block for variant in rolled}) + later + len(variants) - len(rolled)


@dataclass(frozen=True, eq=False)
class Plan:
    config: Config
    datasets: list[Data]
    jobs: list[Job]  # in order of model, so that each is loaded once
    failures: list[Failure]  # of models that are out of reach


def make_plan(config: Config, *, allow_code: bool = False, local: bool = True) -> Plan:
    """`local` is whether the models will run on this machine."""
    adapters = {}
    for model in config.models:
        with _about(f"model {model.name!r}"):
            adapters[model.name] = _make_adapter(model, config, allow_code, local)
    names = [model.name for model in config.models]
    if config.scoring.baseline not in (None, *names):
        raise InputError(f"scoring.baseline names no model. {suggest(config.scoring.baseline, names)}")

    subjects, failures = {}, []
    for model in config.models:
        try:
            with _about(f"model {model.name!r}"):
                subjects[model.name] = _describe(model, adapters[model.name], config)
        except InputError:
            raise
        except Exception as error:
            for dataset in config.datasets:
                if model in config.models_on(dataset.name):
                    failures.append(Failure(dataset=dataset.name, model=model.name, message=one_line(error)))

    datasets, jobs = [], []
    for dataset in config.datasets:
        users = [subjects[model.name] for model in config.models_on(dataset.name) if model.name in subjects]
        with _about(f"data set {dataset.name!r}"):
            datasets.append(prepare(dataset, _min_context(dataset, users)))
        for subject in users:
            with _about(f"model {subject.settings.name!r}"):
                jobs.append(Job(datasets[-1], subject, _variants(subject, dataset)))
    jobs.sort(key=lambda job: names.index(job.subject.settings.name))
    return Plan(config, datasets, jobs, failures)


@contextmanager
def _about(what: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{what}: {error}") from error


def _make_adapter(model: Model, config: Config, allow_code: bool, local: bool) -> Adapter:
    kind = registry.find_adapter(model.adapter, allow_code=allow_code)
    if advice := registry.install_advice(kind):
        raise InputError(f"its package is not installed. Run: {advice}")
    if (model.checkpoint or model.revision) and not kind.takes_checkpoint:
        raise InputError(f"the adapter {model.adapter!r} takes no checkpoint. Remove that key.")
    device = model.device or config.device
    if local and device != "auto":
        pick_device(device)
    options = validate(kind.Options, model.options, "options")
    adapter = kind(options, checkpoint=model.checkpoint, revision=model.revision, device=device, seed=config.seed)
    if not allow_code and (code := adapter.runs_code()):
        raise registry.refuse_code(code)
    return adapter


def _describe(model: Model, adapter: Adapter, config: Config) -> Subject:
    traits, kind = adapter.describe(), type(adapter)
    if not isinstance(traits, Traits):
        raise ModelError(f"its `describe` returned {type(traits).__name__}, not Traits.")
    key = digest(
        (registry.code_digest(kind, traits), registry.versions(kind)),
        (version("tsfm-audit"), version("numpy"), version("scipy")),
        (asdict(traits), None if traits.identity else (adapter.checkpoint, adapter.revision)),
        (adapter.options.model_dump(mode="json"), model.device or config.device, config.seed),
    )
    return Subject(model, adapter, traits, key)


def _min_context(dataset: Dataset, subjects: list[Subject]) -> int:
    needs = {subject.settings.name: subject.traits.min_context for subject in subjects}
    for key, given in (("context", dataset.context), ("min_context", dataset.min_context)):
        for name, need in needs.items():
            if given is not None and given < need:
                raise InputError(f"{key} is {given}, but model {name!r} needs {need} values. Raise it.")
    return max(needs.values(), default=1)


def _variants(subject: Subject, dataset: Dataset) -> list[Variant]:
    model, own, horizon = subject.settings, subject.traits.block, dataset.horizon
    if own and max(model.blocks or [own]) > own:
        raise InputError(f"one pass gives {own} steps, so no block can be longer. Lower `blocks`.")
    if model.heads != ["native"]:
        raise InputError("only the `native` head is available. Remove `heads`.")
    whole = min(own or horizon, horizon)
    if "native" in model.rollouts and whole < horizon and not subject.adapter.defines("predict_native"):
        raise InputError("it has no rollout of its own. Remove `native` from `rollouts`.")

    variants = {}
    for rollout in model.rollouts:
        for block in [whole] if rollout == "native" else model.blocks or [whole]:
            # Where the horizon fits in one block, the rollouts coincide.
            name, steps = ("naive", horizon) if block >= horizon else (rollout, block)
            parts = [model.name, name if name != "naive" else ""]
            parts.append(f"block {steps}" if steps != whole else "")
            label = " · ".join(filter(None, parts))
            variants[name, steps] = Variant(
                dataset=dataset.name, model=model.name, rollout=name, block=steps, label=label
            )
    return list(variants.values())
