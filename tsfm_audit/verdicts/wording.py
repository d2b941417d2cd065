"""Numbers and lists, as findings write them."""

import numpy as np

from ..arrays import Floats


def percent(share: float | Floats) -> str:
    value = float(np.squeeze(share))
    return f"{value:.0%}" if 0.1 <= value <= 0.9 else f"{100 * value:.2g}%" if value < 0.1 else f"{value:.1%}"


def listing(items: list[str]) -> str:
    return ", ".join(items[:5]) + (f" and {len(items) - 5} more" if len(items) > 5 else "")
