"""Write a file, and read it back as a user's would be."""

import copy
import re
from pathlib import Path

import numpy as np

from tsfm_audit.config.load import overridden
from tsfm_audit.config.reading import Source
from tsfm_audit.io.data.read import read_panel


def saved(content, name="data.csv"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return Path(name)


def read(given, **reading):
    """The panel of a file's content, of a path or of a DataFrame."""
    if isinstance(given, str | bytes):
        given = saved(given)
    return read_panel(Source(**{"path" if isinstance(given, Path) else "frame": given}, **reading))


def series(panel):
    """Each id's values, with None where one is missing."""
    parts = np.split(panel.values, panel.offsets[1:-1])
    return {name: [None if np.isnan(x) else x for x in part] for name, part in zip(panel.ids, parts, strict=True)}


def said(holder):
    return " ".join(holder.notes)


def _advice(message):
    pattern = r"[Ss]et `([\w.]+)` to (\[.*?\]|\{.*?\}|\".*?\"|[-+\w]+(?:\.\d+)?)"
    return "=".join(re.findall(pattern, str(message))[-1])


def advised(message):
    """The settings that a message ends by advising, as in: set `columns.id` to ["store", "item"]."""
    return remedy(message, {})


def remedy(message, settings):
    """These settings, after that advice."""
    return overridden(copy.deepcopy(settings), [_advice(message)])


def found(done, code=None):
    """The messages of an audit's findings."""
    parts = (*done.summary["datasets"], *done.summary["results"])
    return " ".join(f["message"] for part in parts for f in part["findings"] if code in (None, f["code"]))
