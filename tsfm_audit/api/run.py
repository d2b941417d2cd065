"""`run`: produce, then judge."""

from collections.abc import Sequence
from os import PathLike

from ..config.load import ConfigLike
from ..produce.plan import make_plan
from ..produce.run import produce
from ..store.ownership import claim
from .audit import Audit
from .init import Models, check_request, leave_config, request_of
from .output_folder import audit_into


def run(
    config: ConfigLike,
    *,
    out: str | PathLike[str] | None = None,
    overrides: Sequence[str] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    allow_code: bool = False,
    models: Sequence[str] = (),
) -> Audit:
    """Forecast with the models of a config, audit the forecasts, and write the output folder.

    Parameters
    ----------
    config
        A YAML file, or a dict with the same keys. Relative paths are taken from the file's folder, or for a dict from
        the working folder. Or a data file: then the audit is that of `init`, and its config is left in `out`.
    out
        The output folder. By default, reports/NAME. Forecasts that it already holds are not made again.
    overrides
        Changes to the config, each as `--set` takes it, such as `["scoring.tolerance=0.03"]`.
    workers
        Forecast in this many local processes. By default, a model that is fitted series by series gets one for each
        core if it is slow, and any other runs in this one. With 1, no process is started.
    scheduler
        The address of a Dask cluster to forecast on.
    allow_code
        Let the config run code that came with it, such as an adapter in a Python file, or a pickle.
    models
        With a data file, the models to audit, each as `--model` takes it: an adapter's name, a hub id or a checkpoint's
        folder. They are timed, and the audit is planned to take about three minutes.

    Returns
    -------
    Audit
        A model that fails is listed in `summary["failures"]`. Bad input raises InputError.

    Examples
    --------
    >>> config = {"datasets": [{"path": "sales.csv", "horizon": 7}], "models": [{"adapter": "seasonal-naive"}]}
    >>> audit = tsfm_audit.run(config, out="reports/sales")
    >>> audit.summary["selection"]["pick"]
    'seasonal-naive'
    """
    request = request_of(config, out, overrides, Models([models] if isinstance(models, str) else models, allow_code))
    check_request(request)
    plan = make_plan(request.config, allow_code=allow_code, local=not scheduler, failures=request.failures)
    leave_config(request)
    with claim(request.folder):
        return audit_into(request.folder, lambda: produce(plan, request.folder, workers, scheduler))
