"""`report --figures`: every figure that an audit has, as files."""

import io
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from ..core.errors import InputError
from ..core.files import safe_name, write_atomically
from ..core.terminal import warn
from ..core.wording import listed, suggest
from .plots.kinds import KINDS
from .plots.marks import Plot
from .sections import Section

# A file names its maker, so that one of the user's is never replaced. It has no date, so a rerun changes nothing.
_MAKER = "tsfm-audit figure"
_METADATA: dict[str, dict[str, str | None]] = {
    "pdf": {"Creator": _MAKER, "CreationDate": None},
    "png": {"Software": _MAKER},
    "svg": {"Creator": _MAKER, "Date": None},
}
_DOTS_AN_INCH = 300
_TRUETYPE = 42  # journals refuse matplotlib's default, Type 3 fonts


def check_format(suffix: str) -> None:
    if suffix not in _METADATA:
        raise InputError(f"--figures: there is no format {suffix!r}. {suggest(suffix, _METADATA)}")
    check_matplotlib()


def check_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise InputError("figures need matplotlib, which the light install leaves out. Run: pip install matplotlib")


def write_figures(sections: list[Section], folder: Path, suffix: str) -> list[Path]:
    from matplotlib import rc_context

    from .plots.figure import draw

    figures = {folder / f"{name}.{suffix}": plots for name, plots in _figures(sections) if plots}
    if foreign := [path.name for path in figures if path.exists() and _MAKER.encode() not in path.read_bytes()]:
        raise InputError(f"{folder} holds {listed(foreign)}, which tsfm-audit did not write. Move those files.")
    with (
        rc_context({"pdf.fonttype": _TRUETYPE, "svg.hashsalt": _MAKER}),
        warnings.catch_warnings(record=True) as raised,
    ):
        for path, plots in figures.items():
            content = io.BytesIO()
            draw(plots).savefig(content, format=suffix, dpi=_DOTS_AN_INCH, metadata=_METADATA[suffix])
            write_atomically(path, content.getvalue())
    if any("missing from" in str(one.message) for one in raised):
        warn("the font lacks some letters of your names. Set `font.family` in a matplotlibrc file.")
    return list(figures)


def _figures(sections: list[Section]) -> Iterator[tuple[str, list[Plot]]]:
    shown = [section for section in sections if section.drawn]
    for name, kind in KINDS.items() if shown else ():
        if kind.is_large and len(shown) > 1:
            for number, section in enumerate(shown, 1):  # two names may differ only in what a file name cannot hold
                yield f"{name}-{number}-{safe_name(section.data.name)}", list(kind.plots([section]))
        else:
            yield name, list(kind.plots(shown))
