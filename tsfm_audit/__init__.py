"""Tells you whether a time-series foundation model's uncertainty can be trusted.

The names below are the public interface. They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .api.audit import Audit
    from .api.compare import Comparison, compare
    from .api.forecast import forecast
    from .api.monitor import Monitoring, monitor
    from .api.repair import Repair
    from .api.run import run
    from .api.score import score
    from .core.errors import InputError, ModelError
    from .core.forecasts.normal import Normal
    from .core.forecasts.quantiles import Quantiles
    from .core.forecasts.samples import Samples
    from .core.settings import Settings
    from .core.windows import Task
    from .produce.models.adapter import Adapter, Embedding, Traits
    from .produce.models.batch import Batch
    from .produce.models.covariates import Covariates

_HOMES = {
    "Audit": "api.audit",
    "Comparison": "api.compare",
    "compare": "api.compare",
    "forecast": "api.forecast",
    "Monitoring": "api.monitor",
    "monitor": "api.monitor",
    "Repair": "api.repair",
    "run": "api.run",
    "score": "api.score",
    "InputError": "core.errors",
    "ModelError": "core.errors",
    "Normal": "core.forecasts.normal",
    "Quantiles": "core.forecasts.quantiles",
    "Samples": "core.forecasts.samples",
    "Settings": "core.settings",
    "Task": "core.windows",
    "Adapter": "produce.models.adapter",
    "Embedding": "produce.models.adapter",
    "Traits": "produce.models.adapter",
    "Batch": "produce.models.batch",
    "Covariates": "produce.models.covariates",
}
__all__ = [
    "Adapter", "Audit", "Batch", "Comparison", "Covariates", "Embedding", "InputError", "ModelError", "Monitoring",
    "Normal", "Quantiles", "Repair", "Samples", "Settings", "Task", "Traits", "compare", "forecast", "monitor", "run",
    "score",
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
