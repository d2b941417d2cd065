"""From a file or a dict, with overrides, to a checked config."""

import re
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from ..core.encoding import UnknownEncoding, as_utf8
from ..core.errors import InputError
from ..core.files import stem
from ..core.settings import validate
from ..core.terminal import warn
from ..core.wording import suggest
from .checkpoint_patterns import expand
from .reading import Source
from .schema import HEAD_SUFFIX, Config, Model
from .scoring import check_baseline
from .yaml_text import TEXT_KEYS, parse_yaml

MAX_BYTES = 1_000_000
_FIRST_BYTES = 65_536
_TOP_KEY = re.compile(r"""(?:^|[{,])\s*["']?datasets["']?\s*:""", re.MULTILINE)

S = TypeVar("S", bound=Source)
ConfigLike = str | PathLike[str] | Mapping[str, Any]


def load_config(given: ConfigLike, overrides: Sequence[str] = ()) -> Config:
    """Relative paths are taken from the config file's folder, or for a dict from the working folder."""
    path = None if isinstance(given, Mapping) else Path(given)
    folder = path.parent if path else Path()
    try:
        tree = _copy(given if path is None else parse_yaml(_read(path)))
        if not isinstance(tree, dict):
            raise InputError("should hold `datasets:` and `models:`. `tsfm-audit init` writes an example.")
        if path is not None:
            tree.setdefault("name", path.stem)
        config = _with_sweeps(validate(Config, overridden(tree, overrides)), folder)
    except InputError as error:
        raise InputError(f"{path or 'config'}: {error}") from None
    return _anchor(config, folder)


def is_config(path: Path) -> bool:
    """As opposed to data. A config may have any name, and JSON is YAML too, so other files are told by their keys."""
    if path.suffix.lower() in (".yaml", ".yml") or not (path.is_file() or path.is_dir() or path.suffix):
        return True  # which includes a pipe, that could be read only once
    try:
        with path.open("rb") as file:
            start = as_utf8(file.read(_FIRST_BYTES), None, []).decode(errors="replace")
    except (OSError, InputError):
        return False
    return _TOP_KEY.search(start) is not None


def _with_sweeps(config: Config, folder: Path) -> Config:
    """With a model for each match of a pattern. Their names are new, so the config is checked again."""
    if not any(model.may_be_pattern for model in config.models):
        return config
    models = []
    for model in config.models:
        try:
            models += expand(model, folder)
        except InputError as error:
            raise InputError(f"model {model.name!r}: {error}") from None
    expanded = validate(Config, dict(config) | {"models": models})
    check_baseline(expanded.scoring, [model.name for model in models])
    return expanded


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be opened ({error.strerror}). `tsfm-audit init` writes a config.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"is over the limit of {MAX_BYTES:,} bytes for a config. Is it the data file?")
    notes: list[str] = []
    try:
        text = as_utf8(content, None, notes).decode()
    except UnknownEncoding as error:
        raise InputError(f"{error} Save it as UTF-8.") from None
    for note in notes:
        warn(f"{path}: {note}")
    return text


def _copy(node: Any) -> Any:
    """A tree that shares no branch, so that an override touches neither the caller's dict nor an alias."""
    if isinstance(node, Mapping):
        return {key: _copy(value) for key, value in node.items()}
    return [_copy(item) for item in node] if isinstance(node, list | tuple) else node


def overridden(tree: dict[str, Any], overrides: Sequence[str]) -> dict[str, Any]:
    for override in [overrides] if isinstance(overrides, str) else overrides:
        _override(tree, override)
    return tree


def _override(tree: dict[str, Any], override: str) -> None:
    """Apply KEY=VALUE. An item of a list is picked by its position or by its name."""
    key, equals, text = override.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {override!r} is not KEY=VALUE. For example: --set datasets.0.horizon=24")
    parts = re.sub(r"\[([^\]]*)\]", r".\1", key.strip()).split(".")
    node: Any = tree
    while True:
        if isinstance(node, list):
            place, parts = _find_item(node, parts, key)
            if parts and isinstance(node[place], str):
                node[place] = {"adapter": node[place]}
        elif isinstance(node, dict):
            place, parts = parts[0], parts[1:]
            if parts and node.get(place) is None:
                node[place] = {}
        else:
            raise InputError(f"--set {key}: {node!r} has no key {parts[0]!r}. Set the whole value instead.")
        if not parts:
            node[place] = _value(place, text, key)
            if place == "test_size" and node[place] is not None:  # the plan of `init` may have either
                node.pop("train_end", None)
            return
        node = node[place]


def _find_item(items: list[Any], parts: list[str], key: str) -> tuple[Any, list[str]]:
    names = [
        str(item.get("name") or item.get("adapter") or item.get("builtin") or _stem(item))
        if isinstance(item, dict)
        else str(item)
        for item in items
    ]
    for size in range(len(parts), 0, -1):  # a name may hold dots
        if (name := ".".join(parts[:size])) in names:
            return names.index(name), parts[size:]
    if parts[0].isdecimal() and int(parts[0]) < len(items):
        return int(parts[0]), parts[1:]
    raise InputError(f"--set {key}: the list has no item {parts[0]!r}. {suggest(parts[0], names)}")


def _stem(item: dict[str, Any]) -> str:
    return stem(item.get("path") or item.get("forecasts"))


def _value(place: object, text: str, key: str) -> Any:
    try:
        return _copy(parse_yaml(f"{place if place in TEXT_KEYS else 'key'}: {text}").popitem()[1])
    except InputError:
        if place in ("time_format", "id", "time", "value"):  # YAML reserves the % of a pattern, and `Unnamed: 0`
            return text
        raise InputError(f"--set {key}: {text!r} is not a YAML value. Put it in quotes.") from None


def _anchor(config: Config, folder: Path) -> Config:
    def anchored(path: Path | str, base: Path = folder) -> Path:
        return (base / Path(path).expanduser()).resolve()

    def source(given: S, base: Path) -> S:
        return given.model_copy(update={"path": anchored(given.path, base)}) if given.path else given

    def model(given: Model) -> Model:
        update: dict[str, Any] = {"heads": [str(anchored(h)) if h.endswith(HEAD_SUFFIX) else h for h in given.heads]}
        if given.forecasts:
            update["forecasts"] = anchored(given.forecasts)
        # A checkpoint that is not on disk is a hub id.
        if given.checkpoint and (anchored(given.checkpoint).exists() or given.checkpoint[0] in "./~"):
            update["checkpoint"] = str(anchored(given.checkpoint))
        return given.model_copy(update=update)

    datasets = [source(dataset, anchored(config.data_folder or ".")) for dataset in config.datasets]
    update: dict[str, Any] = {"data_folder": None, "datasets": datasets, "models": list(map(model, config.models))}
    if isinstance(corpus := config.head_training.corpus, Source):
        update["head_training"] = config.head_training.model_copy(update={"corpus": source(corpus, folder)})
    return config.model_copy(update=update)
