"""What `init` and `run` were asked for. Given a data file in place of a config, `run` plans an audit as `init` does."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..config import backtest as planning
from ..config.checkpoint_patterns import expand
from ..config.load import ConfigLike, is_config, load_config, overridden
from ..config.reading import Reading, Source
from ..config.schema import WILDCARD, Config, Model
from ..config.starter import (
    BASELINE,
    EXAMPLE_DATA,
    EXAMPLE_WINDOWS,
    ROLLING_SCALE,
    NamedModel,
    Survey,
    Wishes,
    as_judged,
    as_yaml,
    backtest_within,
    config_text,
    dataset_lines,
    relative_path,
)
from ..config.yaml_text import parse_yaml
from ..core.errors import InputError, ModelError, is_bad_input, one_line
from ..core.files import digest, stem, write_atomically
from ..core.settings import validate
from ..core.summary import Failure
from ..core.terminal import printable, say, warn
from ..core.wording import listed, suggest
from ..decisions.findings.data import doubts
from ..io.data.builtin import BUILTINS
from ..io.data.read import read_panel
from ..produce import registry
from ..produce.time_budget import fit_to_machine
from ..report.text.findings import worded
from ..store.ownership import check_folder, writing
from .output_folder import default_folder

_NAME = "config.yaml"
_PLANNED = ("datasets", "models", "device")  # the keys on which a plan's time rests


class Request(NamedTuple):
    config: Config
    folder: Path
    starter: str | None = None  # the config that was planned for a data file
    failures: Sequence[Failure] = ()  # of the models that were named, and not found


class Models(NamedTuple):
    """What --model named, and how those may be tried."""

    names: Sequence[str] = ()
    allow_code: bool = False
    dry: bool = False  # whether none may be loaded


def survey_of(data: Path | None, folder: Path, given: dict[str, Any]) -> Survey:
    """`given` may hold the horizon, the season and reading keys. The config is to be kept in `folder`."""
    if data is None:
        wishes = Wishes(horizon=BUILTINS[EXAMPLE_DATA], season=BUILTINS[EXAMPLE_DATA])
        return Survey("my-audit", read_panel(Source(builtin=EXAMPLE_DATA)), wishes, EXAMPLE_WINDOWS[:1])
    wishes = validate(Wishes, given)
    reading = {key: value for key, value in given.items() if key in Reading.model_fields}
    panel = read_panel(Source(path=data, **reading))
    length = int(np.median(panel.lengths))
    size = f"{len(panel.ids):,} series of about {length:,} steps"
    frequency = f", frequency {panel.clock.alias}" if panel.clock.alias else ""
    source = [
        f"path: {as_yaml(relative_path(data, folder))}  # {size}{frequency}",
        *(f"{key}: {as_yaml(value)}" for key, value in reading.items()),
    ]
    say(f"Read {size}: {listed(panel.ids, most=5)}.")
    return Survey(stem(data) or "my-audit", panel, wishes, source)


def write_starter(path: Path, data: Path | None, given: dict[str, Any], models: Models) -> None:
    """`given` may hold the horizon, the season, and the settings that the data file needs to be read."""
    if path.exists() and (not path.is_file() or path.stat().st_size):  # an empty file holds nothing to lose
        raise InputError(f"{path} exists already. Move it, or name another file with --out.")
    if data is None and given:
        raise InputError("--set describes a data file. Name one, or edit the config once it is written.")
    found, errors = find_models(models.names, path.parent)
    if errors:
        raise _first_of(errors)
    text = config_text("my-audit", EXAMPLE_WINDOWS) + ROLLING_SCALE
    if data or found:
        survey = survey_of(data, path.parent, given)
        text = (
            _timed_config(survey, found, path.parent, models)
            if found
            else _usual_config(survey, for_growth=True) + ROLLING_SCALE
        )
        text = as_judged(text, survey.wishes)
        for note in [*survey.panel.notes, *(worded(doubt).message for doubt in doubts(survey.panel))]:
            warn(f"{data}: {note}")
    try:
        write_atomically(path, text)
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Name another file with --out.") from None


def request_of(given: ConfigLike, out: str | PathLike[str] | None, overrides: Sequence[str], models: Models) -> Request:
    """Nothing is written."""
    if isinstance(given, Mapping) or is_config(Path(given)):
        if models.names:
            raise InputError("--model goes with a data file. Add the model to this config's `models` instead.")
        config = load_config(given, overrides)
        return Request(config, default_folder(config.name) if out is None else Path(out))

    changes = [overrides] if isinstance(overrides, str) else list(overrides)
    if models.names:  # the plan must know these, however they are spelt
        changes = [re.sub(r"^datasets\.0\.(?=(horizon|season)=)", "", text) for text in changes]
    of_data = list(filter(_is_a_wish, changes))
    folder = default_folder(stem(given)) if out is None else Path(out)
    survey = survey_of(Path(given), folder, overridden({}, of_data))
    found, errors = find_models(models.names, folder)
    if not models.names:
        text = _usual_config(survey, for_growth=False)  # its windows and results must stay those of baselines
        if "models" not in map(_first_key, changes):
            say("This audits the small model fracast. To audit a stronger one, add: --model chronos-2")
    else:
        # The baseline alone is some answer, but must not replace an earlier audit for the sake of a slip.
        if not found and (all(map(is_bad_input, errors.values())) or (folder / _NAME).exists()):
            raise _first_of(errors)
        _check_config_file(folder)
        text = _earlier_plan(survey, found, folder) or _timed_config(survey, found, folder, models)
        if changed := [text for text in changes if _first_key(text) in _PLANNED]:
            say(f"The plan does not allow for --set {changed[0]}, so the audit's size and time may differ from it.")
    text = as_judged(text, survey.wishes)
    config = _loaded(text, folder, [text for text in changes if text not in of_data])
    name = config.datasets[0].name
    failures = [Failure(dataset=name, model=model, message=one_line(error)) for model, error in errors.items()]
    return Request(config, folder, text, failures)


def _first_key(override: str) -> str:
    return override.partition("=")[0].partition(".")[0].strip()


def _is_a_wish(override: str) -> bool:
    """Whether it goes into the config that is left."""
    key = _first_key(override)
    return override.startswith("scoring.service_level=") if key == "scoring" else key in Wishes.model_fields


def _first_of(errors: dict[str, Exception]) -> InputError:
    name, error = next(iter(errors.items()))
    return InputError(f"model {name!r}: {error}")


def _loaded(text: str, folder: Path, overrides: Sequence[str] = ()) -> Config:
    """As if it were read from the folder. Only the paths that `overrides` give start from the working folder."""
    tree = parse_yaml(text) | {"data_folder": folder}
    for model in tree["models"]:
        if model.get("checkpoint", "").startswith("./"):
            model["checkpoint"] = str((folder / model["checkpoint"]).resolve())
    return load_config(tree, overrides)


def _usual_config(survey: Survey, *, for_growth: bool) -> str:
    lines = dataset_lines(survey, backtest_within(planning.BUDGET, survey), for_growth=for_growth)
    return config_text(survey.name, lines, repair="auto" if for_growth else "adaptive")


def _timed_config(survey: Survey, found: list[NamedModel], folder: Path, models: Models) -> str:
    def config_of(model: NamedModel) -> Config:
        return _loaded(config_text(survey.name, [*survey.source, "horizon: 1"], [model]), folder)

    fitted = fit_to_machine(survey, found, config_of, allow_code=models.allow_code, dry=models.dry)
    for note in fitted.notes:
        say(note)
    text = config_text(survey.name, dataset_lines(survey, fitted.backtest), fitted.models) + ROLLING_SCALE
    notes = "".join(f"# {printable(note)}\n" for note in fitted.notes)
    return text + notes + (_mark_of_plan(survey, found) if fitted.is_timed else "")


def _mark_of_plan(survey: Survey, found: list[NamedModel]) -> str:
    wishes = survey.wishes.model_dump(exclude={"total", "scoring"})
    asked = digest(survey.source, survey.panel.digest, wishes, [vars(model) for model in found])
    return f"# The hash of the data and the models that it was planned for: {asked}\n"


def _earlier_plan(survey: Survey, found: list[NamedModel], folder: Path) -> str | None:
    """No two timings are alike, so the same command would otherwise forecast other windows."""
    text = _untouched(folder / _NAME)
    if text is None or _mark_of_plan(survey, found) not in text:
        return None
    say(f"The plan in {folder / _NAME} is used again. Delete that file to time the models anew.")
    return text


def check_request(request: Request) -> None:
    """Refuse, before any work, what would replace a file of the user's."""
    check_folder(request.folder, "an audit", request.config.inputs)
    if request.starter:
        _check_config_file(request.folder)


def _check_config_file(folder: Path) -> None:
    path = folder / _NAME
    if path.exists() and _untouched(path) is None:
        raise InputError(
            f"{path} was edited, or is your own, and would be replaced. To use it, run: tsfm-audit run {path}. "
            "Otherwise choose another --out."
        )


def leave_config(request: Request) -> None:
    if request.starter:
        with writing(request.folder):
            write_atomically(request.folder / _NAME, request.starter + _seal(request.starter))


def _seal(text: str) -> str:
    return f"# Unedited, this file is replaced by the next run on the data file. Its hash: {digest(text)}\n"


def _untouched(path: Path) -> str | None:
    """The config that an earlier run left, unless it was edited since."""
    try:
        *lines, last = path.read_text(encoding="utf-8").splitlines(keepends=True)
    except (OSError, ValueError):
        return None
    text = "".join(lines)
    return text if last == _seal(text) else None


def find_models(names: Sequence[str], folder: Path) -> tuple[list[NamedModel], dict[str, Exception]]:
    """The models that were found, for a config in `folder`, and why each of the others was not."""
    found: dict[str, NamedModel] = {}
    errors: dict[str, Exception] = {}
    for name in dict.fromkeys(names):
        try:
            found[name] = _find(name, folder)
        except (InputError, ModelError) as error:
            errors[name] = error
    # Two checkpoints may end alike, as a/best and b/best do.
    uses = Counter([BASELINE, *(model.name for model in found.values())])
    models = [replace(model, name=name) if uses[model.name] > 1 else model for name, model in found.items()]
    return models, errors


def _find(name: str, folder: Path) -> NamedModel:
    adapters, path = registry.installed("adapters"), Path(name).expanduser()
    is_local = bool(name) and (path.exists() or WILDCARD.search(name) is not None)
    if name in adapters or (":" in name and "/" not in name and not is_local):
        return NamedModel(name, adapter=name)
    if not is_local and "/" not in name:
        raise InputError(f"there is no adapter or folder {name!r}. {suggest(name, adapters)}")
    if not is_local:
        adapter, options = registry.adapter_for(name)
        return NamedModel(path.name, adapter, name, options)

    first, *_ = expand(Model(name="first", adapter="any", checkpoint=name), Path())
    adapter, options = registry.adapter_for(str(first.checkpoint))
    title = adapter if WILDCARD.search(name) else path.resolve().name  # a pattern's steps are added to it
    return NamedModel(title, adapter, f"./{relative_path(path, folder)}", options)
