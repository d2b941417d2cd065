"""Tells you whether a time-series foundation model's uncertainty can be trusted.

The names below are the public interface. They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .data.windows import Task
    from .errors import InputError, ModelError
    from .forecasts.normal import Normal
    from .forecasts.quantiles import Quantiles
    from .forecasts.samples import Samples
    from .models.adapter import Adapter, Traits
    from .models.batch import Batch
    from .models.covariates import Covariates
    from .models.embedding import Embedding
    from .pipeline.audit import Audit
    from .pipeline.compare import Comparison, compare
    from .pipeline.run import run
    from .pipeline.score import score
    from .repairs.saved import Repair
    from .settings import Settings

_HOMES = {
    "run": "pipeline.run",
    "score": "pipeline.score",
    "compare": "pipeline.compare",
    "Audit": "pipeline.audit",
    "Comparison": "pipeline.compare",
    "InputError": "errors",
    "ModelError": "errors",
    "Adapter": "models.adapter",
    "Traits": "models.adapter",
    "Batch": "models.batch",
    "Covariates": "models.covariates",
    "Task": "data.windows",
    "Embedding": "models.embedding",
    "Repair": "repairs.saved",
    "Settings": "settings",
    "Normal": "forecasts.normal",
    "Quantiles": "forecasts.quantiles",
    "Samples": "forecasts.samples",
}

__all__ = [
    "Adapter", "Audit", "Batch", "Comparison", "Covariates", "Embedding", "InputError", "ModelError", "Normal",
    "Quantiles", "Repair", "Samples", "Settings", "Task", "Traits", "compare", "run", "score",
]  # fmt: skip


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("tsfm-audit")
    if name == "conformance":
        return import_module(".conformance", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
