"""A pattern in `checkpoint` stands for a model of each match."""

import glob
import re
from pathlib import Path
from string import digits
from typing import NamedTuple

from ..core.errors import InputError
from ..core.settings import validate
from .schema import WILDCARD, Model

# As in checkpoint-500 and epoch=3-step=500. What follows must not make it part of 5k or 0.5.
_LABELLED_STEP = re.compile(r"(?:step|checkpoint|ckpt|iter)[a-z]*[-_=]?(\d+)(?![\da-z]|\.\d)", re.IGNORECASE)
_ONLY_NUMBER = re.compile(r"\D*(\d+)(?![a-z])\D*", re.IGNORECASE)


class _Step(NamedTuple):
    number: int
    depth: int  # of the folder or file whose name holds it


def expand(model: Model, folder: Path) -> list[Model]:
    """The models that an item of a config stands for, in natural order. A pattern starts from `folder`."""
    given = str(model.checkpoint)
    if not model.may_be_pattern:
        return [model]
    pattern = Path(given).expanduser()
    if (folder / pattern).exists():
        return [model]
    if "**" in pattern.parts:
        raise InputError(f"the pattern {given} holds **. Write a * for each folder on the way.")
    matches = _matches(pattern, folder)
    if not matches and "*" not in given:  # a name such as model[large] is for its adapter to judge
        return [model]
    if not matches:
        raise InputError(f"the pattern {given} matches nothing, starting from {folder.resolve()}. Check its spelling.")
    if model.step is not None:
        raise InputError("a pattern gives each of its models a step. Remove `step`.")

    members: dict[str, Model] = {}
    for match in matches:
        member = _member(model, pattern, match, folder)
        if twin := members.get(member.name):
            raise InputError(
                f"{twin.checkpoint} and {member.checkpoint} would both be named {member.name!r}. Narrow the pattern."
            )
        members[member.name] = member
    return list(members.values())


def _matches(pattern: Path, folder: Path) -> list[Path]:
    """Files count only where no folder matches: beside folders, they are logs and archives."""
    found = [Path(name) for name in sorted(glob.glob(str(pattern), root_dir=folder), key=_natural_order)]
    return [path for path in found if (folder / path).is_dir()] or found


def _member(model: Model, pattern: Path, match: Path, folder: Path) -> Model:
    """Wildcards that do not give the step tell training runs apart, so each run is a sweep of its own."""
    wild = [depth for depth, part in enumerate(pattern.parts) if WILDCARD.search(part)]
    step = _find_step(pattern, match, wild)
    telling = step.depth if step else wild[-1]
    run = [match.parts[depth] for depth in wild if depth != telling]
    name = "-".join([model.name, *run, str(step.number) if step else match.parts[telling]])
    own = {
        "name": name,
        "checkpoint": str(folder.resolve() / match),
        "sweep": "-".join([model.sweep or model.name, *run]),
        "step": step.number if step else None,
    }
    return validate(Model, dict(model) | own)


def _find_step(pattern: Path, match: Path, wild: list[int]) -> _Step | None:
    """The last number that is labelled as a step, or else the only number that the last wildcard stands for."""
    for depth in reversed(range(wild[0], len(match.parts))):
        if labelled := _LABELLED_STEP.findall(match.parts[depth]):
            return _Step(int(labelled[-1]), depth)
    depth = wild[-1]
    before, *_, after = re.split(r"[*?]|\[.*?\]|\[", pattern.parts[depth])
    # Digits that touch a wildcard belong to its number, as in epoch-1* and epoch-*00.
    varying = match.parts[depth].removeprefix(before.rstrip(digits)).removesuffix(after.lstrip(digits))
    only = _ONLY_NUMBER.fullmatch(varying)
    return _Step(int(only[1]), depth) if only else None


def _natural_order(name: str) -> list[str | int]:
    """A key that sorts checkpoint-900 before checkpoint-1000."""
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]
