"""Find plug-ins. The built-in ones are found the same way as a third party's."""

import inspect
import re
import sys
import uuid
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, lru_cache
from importlib.metadata import EntryPoint, PackageNotFoundError, entry_points
from operator import attrgetter
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from ..core.errors import InputError, one_line
from ..core.files import digest, package_version
from ..core.wording import suggest
from .models.adapter import Adapter, Traits
from .models.head import Head

# The auditor's own code that can change a forecast, which is in the key of every stored one. All other code can change
# only what a model is shown, and each window's key covers that.
_FORECASTING_CODE = ("core/arrays.py", "core/forecasts/*.py", "produce/models/*.py")
_OWN_IMPORT = re.compile(rb"(?m)^ *from (\.|tsfm_audit\b)\S* import (\([^)]*\)|.*)\n")


def installed(kind: str) -> dict[str, EntryPoint]:
    """The entry points of `adapters` or `heads`, by name."""
    folders = [Path(entry) for entry in sys.path]
    # Installing a package changes its folder's time, so one that is installed from a notebook is still found.
    return _installed(kind, tuple((folder, folder.stat().st_mtime_ns) for folder in folders if folder.exists()))


@lru_cache(maxsize=2)  # one for each kind. The search reads a file of every installed package
def _installed(kind: str, state_of_folders: object) -> dict[str, EntryPoint]:
    return {point.name: point for point in sorted(entry_points(group=f"tsfm_audit.{kind}"), key=attrgetter("name"))}


def find_adapter(named: str | type, *, allow_code: bool) -> type[Adapter]:
    """By entry point, or by an import path such as `my_package.models:MyAdapter`."""
    found: object = named
    if isinstance(named, str):
        points = installed("adapters")
        if named not in points and ":" not in named:
            raise InputError(f"there is no adapter {named!r}. {suggest(named, points)}")
        found = _load(points[named]) if named in points else import_object(named, allow_code=allow_code)
    if not (isinstance(found, type) and issubclass(found, Adapter)) or inspect.isabstract(found):
        raise InputError(f"{named!r} is not an adapter. Subclass tsfm_audit.Adapter, and define `predict`.")
    return found


@runtime_checkable
class Recognising(Protocol):
    """The adapter of a pretrained family, which can tell its checkpoints from those of other families."""

    @classmethod
    def options_for(cls, checkpoint: str) -> dict[str, Any] | None:
        """The options that it needs to load the checkpoint, or None if that is another family's."""


def adapter_for(checkpoint: str) -> tuple[str, dict[str, Any]]:
    """The name of the adapter that loads a folder or a hub id, and the options that it needs for that."""
    for name, point in installed("adapters").items():
        try:
            kind = _load(point)
        except InputError:  # another project's, which `list` reports
            continue
        if isinstance(kind, Recognising) and (options := kind.options_for(checkpoint)) is not None:
            return name, options
    raise InputError(
        f"no adapter recognises the checkpoint {checkpoint}. `tsfm-audit list` shows the families. If it is of one, "
        "give its `adapter` and `checkpoint` in a config."
    )


def find_head(name: str) -> Head:
    points = installed("heads")
    if name not in points:
        raise InputError(f"there is no head {name!r}. {suggest(name, ['native', *points])}")
    found = _load(points[name])
    if not (isinstance(found, type) and issubclass(found, Head)):
        raise InputError(f"the entry point {name!r} is not a head. Subclass tsfm_audit.produce.models.head.Head.")
    return found()


def import_object(path: str, *, allow_code: bool) -> object:
    if not allow_code:
        raise refuse_code(f"the import path {path!r}")
    return _load(EntryPoint(path, path, ""))


def refuse_code(what: str) -> InputError:
    return InputError(f"{what} would run code. If you trust it, pass --allow-code.")


def _load(point: EntryPoint) -> object:
    try:
        return point.load()
    except Exception as error:
        raise InputError(
            f"{point.value!r} cannot be imported ({one_line(error)}). Install it, or put it on PYTHONPATH."
        ) from error


def versions(adapter: type[Adapter]) -> dict[str, str | None]:
    """The version of each package that the adapter needs, and None for one that is not installed."""

    def look_up(alternatives: list[str]) -> tuple[str, str | None]:
        for package in alternatives:
            with suppress(PackageNotFoundError):
                return package, package_version(package)
        return alternatives[0], None

    return dict(look_up(packages.split("|")) for packages in adapter.packages)


def install_advice(adapter: type[Adapter]) -> str | None:
    """How to get what the adapter lacks, if it lacks anything."""
    missing = [package for package, found in versions(adapter).items() if found is None]
    if not missing:
        return None
    if adapter.extra:
        return f'pip install ".[{adapter.extra}]" in the tsfm-audit checkout'
    whole = ", or for every model: pip install . in the tsfm-audit checkout" * adapter.__module__.startswith(
        "tsfm_audit."
    )
    return f"pip install {' '.join(missing)}{whole}"


def code_digest(named: str | type, adapter: type[Adapter], traits: Traits) -> str:
    """A hash of the code that makes an adapter's forecasts.

    A user's own class may depend on anything, so unless it gives an identity it matches no earlier run.
    """
    path = f"{adapter.__module__}:{adapter.__qualname__}"
    points = [point for name, point in installed("adapters").items() if name == named or point.value == path]
    file = _source_file(adapter)
    if not file or not (points or traits.identity):
        return uuid.uuid4().hex
    files = _code_beside(file) if points else [file]
    others = [point.dist.version for point in points if point.dist and point.dist.name != "tsfm-audit"]
    return digest(path, auditor_digest(), source_digest(files), others)


def source_digest(files: Iterable[Path]) -> str:
    """A hash of code that stays the same when a file is moved, or when one that it imports is."""
    return digest(sorted(digest(_OWN_IMPORT.sub(b"", file.read_bytes()).hex()) for file in files))


@cache
def auditor_digest(*patterns: str) -> str:
    """Of the forecasting code, and of any other files of the auditor that match."""
    auditor = Path(__file__).parents[1]
    return source_digest(file for pattern in (*_FORECASTING_CODE, *patterns) for file in auditor.glob(pattern))


def _code_beside(file: Path) -> list[Path]:
    """The source of a file's package, with its subfolders. A lone module's folder may hold every other package."""
    in_package = (file.parent / "__init__.py").exists()
    return sorted(file.parent.rglob("*.py") if in_package else file.parent.glob("*.py"))


@cache
def head_code_digest(head: type[Head]) -> str:
    """A hash of the code beside a head's class and its bases. It turns the same weights into a forecast."""
    files = [_source_file(kind) for kind in head.__mro__ if issubclass(kind, Head)]
    if None in files:
        return uuid.uuid4().hex
    return source_digest({path for file in files if file for path in _code_beside(file)})


def _source_file(kind: type) -> Path | None:
    try:
        file = Path(inspect.getfile(kind))
    except (OSError, TypeError):  # it was typed at a prompt
        return None
    return file if file.is_file() else None
