"""Google's TimesFM. Its versions share no code."""

from .timesfm3 import TimesFm3
from .timesfm20 import TimesFm20
from .timesfm25 import TimesFm25

__all__ = ["TimesFm3", "TimesFm20", "TimesFm25"]
