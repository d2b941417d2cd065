"""Any sktime forecaster, from its spec string. It is fitted anew at each origin."""

import ast
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from tsfm_audit.core.arrays import Floats
from tsfm_audit.core.errors import InputError, ModelError
from tsfm_audit.core.forecasts.base import DECILES
from tsfm_audit.core.forecasts.quantiles import Quantiles
from tsfm_audit.core.settings import Levels, Settings
from tsfm_audit.produce.models.adapter import Adapter, Traits
from tsfm_audit.produce.models.batch import Batch, unbroken

from ._shared.quiet import quietly
from ._shared.seeding import seeded


class SktimeOptions(Settings):
    spec: str = "NaiveForecaster()"
    window: Literal["sliding", "expanding"] = "sliding"  # fit on the context, or on the whole history
    output: Literal["quantiles", "point"] = "quantiles"  # `point` puts every quantile at the point forecast
    levels: Levels = list(DECILES)


class Sktime(Adapter):
    Options = SktimeOptions
    options: SktimeOptions
    traits = Traits(levels=DECILES, min_context=4)
    packages = ("sktime", "skpro", "statsmodels", "tsbootstrap")
    extra = "sktime"
    uses_one_core = True
    batch_size = 1

    def runs_code(self) -> str:
        return "an sktime spec is Python, and"

    def describe(self) -> Traits:
        try:
            ast.parse(self.options.spec.strip())
        except SyntaxError as error:
            raise InputError(f"options.spec is not Python ({error.msg}). Check its brackets and quotes.") from None
        return replace(self.traits, levels=tuple(self.options.levels))

    def load(self) -> None:
        self._blueprints: dict[int, Any] = {}  # by season

    def predict(self, batch: Batch, steps: int) -> Quantiles:
        rows = []
        for row, seed in enumerate(batch.seeds):
            sliding = self.options.window == "sliding"
            given = batch.context[row] if sliding else np.concatenate([batch.history[row], batch.fed[row]])
            values, unseen = unbroken(given, self.notes)
            with seeded(seed), quietly(), np.errstate(all="ignore"):
                rows.append(self._forecast(values, unseen + steps, batch.task.season, seed)[unseen:])
        return Quantiles(np.stack(rows), tuple(self.options.levels))

    def _forecast(self, values: Floats, steps: int, season: int, seed: int) -> Floats:
        """(H, Q)"""
        if season not in self._blueprints:
            self._blueprints[season] = _craft(self.options.spec.strip(), season)
        forecaster, levels = self._blueprints[season].clone(), self.options.levels
        unseeded = [
            key for key, value in forecaster.get_params().items() if key.endswith("random_state") and value is None
        ]
        forecaster.set_params(**dict.fromkeys(unseeded, int(seed) % 2**32))
        if self.options.output == "quantiles" and not forecaster.get_tag("capability:pred_int"):
            raise ModelError("it gives no quantiles. Wrap it in ConformalIntervals(...), or set `output: point`.")
        forecaster.fit(pd.Series(values, name="y"), fh=np.arange(1, steps + 1))
        if self.options.output == "point":
            return np.repeat(np.asarray(forecaster.predict(), dtype=np.float64)[:, None], len(levels), axis=1)
        _mend_ets(forecaster)
        return np.asarray(forecaster.predict_quantiles(alpha=levels), dtype=np.float64)


def _mend_ets(forecaster: Any) -> None:
    """sktime 1.3 hands statsmodels the seed of an ETS simulation as one dict, where it takes keywords."""

    def mended(original: Any) -> Any:
        return lambda start, end, simulate_kwargs: original(start=start, end=end, **simulate_kwargs)

    from sktime.forecasting.ets import AutoETS

    for part in (forecaster, *forecaster.get_fitted_params().values()):
        if isinstance(part, AutoETS):
            part._fitted_forecaster.get_prediction = mended(part._fitted_forecaster.get_prediction)


def _craft(spec: str, season: int) -> Any:
    """Beside sktime's names, a spec may use `season`, `tsbootstrap` and `Bootstrap`."""
    import tsbootstrap
    from sktime.registry import craft
    from sktime.transformations.bootstrap import TSBootstrapAdapter

    def bootstrap(method: Any, count: int = 100) -> Any:
        return TSBootstrapAdapter(_Resampler(method, count))

    return craft(spec, namespace_plugin={"season": season, "tsbootstrap": tsbootstrap, "Bootstrap": bootstrap})


@dataclass(frozen=True)
class _Resampler:
    """A method of tsbootstrap 0.7, behind the older interface that sktime's adapter still calls."""

    method: Any
    count: int

    def clone(self) -> Self:
        return self

    def bootstrap(self, series: pd.DataFrame, **ignored: object) -> list[tuple[Floats, None]]:
        import tsbootstrap

        seed = np.random.randint(2**31)  # the window's own, set by `seeded`
        values = series.to_numpy()[:, 0]
        drawn = tsbootstrap.bootstrap(values, method=self.method, n_bootstraps=self.count, random_state=seed)
        return [(sample, None) for sample in drawn.values()]
