"""The Monash archive's .tsf files."""

import re

import numpy as np
import pandas as pd

from ...errors import InputError


def read_tsf(text: str) -> pd.DataFrame:
    """A row for each series, with the columns of a GluonTS record."""
    attributes: list[str] = []
    dated, freq, records = [], None, []
    for number, line in enumerate(map(str.strip, re.split("\r\n?|\n", text)), 1):
        if line.startswith("@"):
            tag, *words = line.split()
            if tag.lower() == "@attribute":
                attributes += words[:1]
                dated += words[:1] if words[-1:] == ["date"] else []
            elif tag.lower() == "@frequency" and words:
                freq = words[0]
        elif line and not line.startswith("#"):
            *cells, values = line.split(":")
            try:
                target = np.array(values.replace("?", "nan").split(","), dtype=np.float64)
                records.append({**dict(zip(attributes, cells, strict=True)), "target": target})
            except ValueError:
                raise InputError(
                    f"line {number:,} should hold {len(attributes)} attributes and then numbers, as in "
                    "T1:2024-01-31 00-00-00:1,2,?,4. Correct it."
                ) from None
    frame = pd.DataFrame(records)
    if dated and records:
        frame["start"] = frame.pop(dated[0]).str.replace(r" (\d\d)-(\d\d)-(\d\d)$", r" \1:\2:\3", regex=True)
    return frame.assign(freq=freq) if freq else frame
