"""A summary without the paths of the machine that made it. People commit it as a baseline."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..core.summary import Summary

_PATH_KEYS = ("path", "forecasts", "data", "checkpoint", "heads")


def portable(summary: Summary) -> Summary:
    """Each input's path, in messages too, is made relative to the working folder, or else cut to its last name."""
    paths = sorted(set(_absolute_paths(summary.config)), key=len, reverse=True)
    if not paths:
        return summary
    short = {path: _shortened(Path(path)) for path in paths}

    def scrubbed(node: Any) -> Any:
        if isinstance(node, dict):
            return {key: scrubbed(value) for key, value in node.items()}
        if isinstance(node, list):
            return [scrubbed(item) for item in node]
        if isinstance(node, str) and os.sep in node:
            for path in paths:
                node = node.replace(path, short[path])
        return node

    kept = {"scoring": summary.scoring}
    return Summary.model_validate(scrubbed(summary.model_dump(exclude=set(kept))) | kept)


def _absolute_paths(node: Any, key: str = "") -> Iterator[str]:
    if isinstance(node, dict):
        for name, value in node.items():
            yield from _absolute_paths(value, name)
    elif isinstance(node, list):
        for item in node:
            yield from _absolute_paths(item, key)
    elif (
        isinstance(node, str)
        and os.path.isabs(node)
        and Path(node).name
        and (key in _PATH_KEYS or os.path.lexists(node))
    ):
        yield node


def _shortened(path: Path) -> str:
    here = Path.cwd()
    return path.relative_to(here).as_posix() if path.is_relative_to(here) and here != here.parent else path.name
