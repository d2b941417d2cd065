"""What `run` was asked for. Given a data file in place of a config, it plans an audit as `init` does."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from ..config.load import ConfigLike, is_config, load_config, overridden
from ..config.schema import Config
from ..config.starter import Wishes, starter_for
from ..config.yaml_text import parse_yaml
from ..errors import InputError
from ..files import digest, stem, write_atomically
from .output_folder import default_folder
from .ownership import check_folder, writing

_NAME = "config.yaml"


class Request(NamedTuple):
    config: Config
    folder: Path
    starter: str | None = None  # the config that was planned for a data file


def request_of(given: ConfigLike, out: str | PathLike[str] | None, overrides: Sequence[str]) -> Request:
    """Nothing is written."""
    if isinstance(given, Mapping) or is_config(Path(given)):
        config = load_config(given, overrides)
        return Request(config, default_folder(config.name) if out is None else Path(out))

    changes = [overrides] if isinstance(overrides, str) else list(overrides)
    of_data = [text for text in changes if text.partition("=")[0].partition(".")[0].strip() in Wishes.model_fields]
    folder = default_folder(stem(given)) if out is None else Path(out)
    text = starter_for(Path(given), folder, overridden({}, of_data)).text
    tree = parse_yaml(text) | {"data_folder": folder}
    return Request(load_config(tree, [text for text in changes if text not in of_data]), folder, text)


def check_request(request: Request) -> None:
    """Refuse, before any work, what would replace a file of the user's."""
    check_folder(request.folder, "an audit", request.config.inputs)
    path = request.folder / _NAME
    if request.starter and path.exists() and not _is_untouched(path):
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


def _is_untouched(path: Path) -> bool:
    try:
        *lines, last = path.read_text(encoding="utf-8").splitlines(keepends=True)
    except (OSError, ValueError):
        return False
    return last == _seal("".join(lines))
