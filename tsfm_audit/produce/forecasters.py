"""The models of a config, checked and described, but not loaded."""

from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

from ..config.schema import HEAD_SUFFIX, Config, Model
from ..core.columns import ExtraColumns
from ..core.errors import InputError, ModelError, one_line
from ..core.files import digest, file_digest, package_version
from ..core.settings import validate
from ..core.summary import ModelInfo
from ..core.terminal import warn
from ..store.manifest import Data
from . import registry
from .models.adapter import Adapter, Traits
from .models.device import pick_device, refuse_unsupported
from .models.head import Head, Renamed, TrainedHead, read_head


@dataclass(frozen=True, eq=False)
class Forecaster:
    settings: Model
    adapter: Adapter
    traits: Traits
    identity: str  # a hash of its weights and options
    key: str  # and also of the code and device that run them: all, but the seed, that can change a forecast
    heads: dict[str, Head | TrainedHead | None]  # to be trained, read from a file, or the model's own

    def context(self, of_data: int) -> int:
        """The steps that it is shown on a data set whose `context` is this."""
        wanted = self.settings.context or of_data
        return min(wanted, self.traits.max_context or wanted)

    def readable(self, history: int) -> int | None:
        """How much of a history it could be shown. None for a baseline, which chooses that for itself."""
        if self.traits.max_context or isinstance(self.adapter, registry.Recognising):
            return min(history, self.traits.max_context or history)
        return None

    @property
    def info(self) -> ModelInfo:
        return ModelInfo(
            name=self.settings.name,
            adapter=self.settings.model_dump()["adapter"],
            checkpoint=self.adapter.checkpoint,
            revision=self.adapter.revision,
            sweep=self.settings.sweep,
            step=self.settings.step,
            identity=self.traits.identity,
            options=self.adapter.options.model_dump(mode="json"),
            context=self.settings.context and self.context(self.settings.context),
            packages=registry.versions(type(self.adapter)),
            dummy=self.adapter.dummy,
        )


def make_adapter(model: Model, config: Config, *, allow_code: bool, local: bool) -> Adapter:
    """Every check that needs no checkpoint. `local` is whether the model will run on this machine."""
    kind = registry.find_adapter(model.adapter, allow_code=allow_code)
    if advice := registry.install_advice(kind):
        raise InputError(f"its package is not installed. Run: {advice}")
    if (model.checkpoint or model.revision) and not kind.takes_checkpoint:
        raise InputError(f"the adapter {model.adapter!r} takes no checkpoint. Remove that key.")
    if model.together and kind.predict_together is Adapter.predict_together:
        raise InputError(
            f"the adapter {model.adapter!r} forecasts one series at a time. Remove `together`, or use one that can, "
            "such as chronos-2."
        )
    if model.together and model.heads != ["native"]:
        raise InputError("a trained head learns from series that are forecast alone. Remove `heads`, or `together`.")
    if model.compile and kind.networks is Adapter.networks:
        raise InputError(f"the adapter {model.adapter!r} has no pretrained torch network. Remove `compile`.")
    device = model.device or config.device
    refuse_unsupported(device, kind.unsupported_devices)
    if local and device != "auto":
        pick_device(device)
    preset = kind.vendor_options() if model.preset else {}
    options = validate(kind.Options, preset | model.options, "options")
    try:
        adapter = kind(options, checkpoint=model.checkpoint, revision=model.revision, device=device, seed=config.seed)
    except Exception as error:
        raise InputError(
            f"its class cannot be built ({one_line(error)}). Set a model up in `load`, or pass all of "
            "`__init__`'s arguments on to Adapter's."
        ) from error
    if not allow_code and (code := adapter.runs_code()):
        raise registry.refuse_code(code)
    for name in model.heads:
        if name != "native" and not name.endswith(HEAD_SUFFIX):
            registry.find_head(name)
        if name != "native" and not adapter.defines("embed"):
            raise InputError("it gives no embeddings, so only its `native` head can be used. Remove `heads`.")
    return adapter


def _name_weights(adapter: Adapter, traits: Traits) -> object:
    """An identity that the adapter did not read from the checkpoint cannot tell one checkpoint from another."""
    if not adapter.checkpoint or traits.identity not in (None, adapter.traits.identity):
        return traits.identity
    path = Path(adapter.checkpoint)
    files = [file for file in (path, *sorted(path.rglob("*"))) if file.is_file()]
    return traits.identity, adapter.revision, file_digest(*files) if files else adapter.checkpoint


def _identity(adapter: Adapter, weights: object) -> str:
    """Options left at their defaults are not named, so that a new option does not orphan a saved head."""
    return digest(type(adapter).__qualname__, weights, adapter.options.model_dump(mode="json", exclude_defaults=True))


def _was_its_identity(adapter: Adapter, identity: str) -> bool:
    return isinstance(adapter, Renamed) and adapter.was_named(lambda name: _identity(adapter, name) == identity)


def make_forecaster(model: Model, adapter: Adapter, config: Config, *, dry: bool) -> Forecaster:
    kind = type(adapter)
    try:
        traits = adapter.describe()
    except ModelError as error:
        if not dry:
            raise
        warn(f"model {model.name!r} is planned with its family's usual sizes: {error}")
        traits = adapter.traits
    if not isinstance(traits, Traits):
        raise ModelError(f"its `describe` returned {type(traits).__name__}, not Traits.")
    identity = _identity(adapter, _name_weights(adapter, traits))
    key = digest(
        (identity, asdict(traits), model.device or config.device, model.compile),
        (registry.code_digest(model.adapter, kind, traits), registry.versions(kind)),
        [package_version(package) for package in ("numpy", "scipy")],
    )
    heads: dict[str, Head | TrainedHead | None] = {}
    for name in model.heads:
        if name.endswith(HEAD_SUFFIX):
            arrays, info = read_head(Path(name), identity, partial(_was_its_identity, adapter))
            heads[Path(name).stem] = TrainedHead(registry.find_head(info.head), arrays, info)
        else:
            heads[name] = None if name == "native" else registry.find_head(name)
    if len(heads) < len(model.heads):
        raise InputError("two of its heads have the same name. Rename the saved one's file.")
    return Forecaster(model, adapter, traits, identity, key, heads)


def shown_to(forecaster: Forecaster, data: Data) -> ExtraColumns:
    """A model that reads only the past is shown the known covariates too, up to the origin."""
    kinds = forecaster.traits.covariates if forecaster.settings.covariates else ()
    columns = data.windows.panel.columns
    usable = [name for name in data.extra.covariates if "categorical" in kinds or columns[name].categories is None]
    known = tuple(name for name in usable if name in data.extra.known and "known" in kinds)
    shown = ExtraColumns(known=known, past=tuple(name for name in usable if name not in known and "past" in kinds))
    if shown.covariates and any(forecaster.heads.values()):
        raise InputError(
            "a trained head learns from passes without covariates, so it would misread a pass with them. Set "
            "`covariates: false` on this model, or remove `heads`."
        )
    return shown
