"""The tests that every adapter must pass, for its own test suite:

    from tsfm_audit.conformance import assert_conforms

    def test_my_adapter():
        assert_conforms(MyAdapter({"an_option": 1}))

They check the contract between an adapter and the auditor. They do not check that its forecasts are good.
"""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import cloudpickle
import numpy as np

from ..core.errors import InputError, one_line
from ..core.wording import suggest
from ..produce.models.adapter import Adapter, Traits
from .covariates import Case, CovariateTrial
from .groups import GroupTrial
from .trial import TASK, Fault, Trial, loaded, require, series

__all__ = ["assert_conforms", "find_faults"]

_DEVICES = ("cuda", "mps")


def assert_conforms(
    adapter: Adapter, *, tolerance: float = 1e-4, seeded: bool = True, simulate: Sequence[str] = ()
) -> None:
    """Raise an AssertionError that lists all that `find_faults` finds.

    Parameters
    ----------
    adapter, tolerance, seeded, simulate
        As for `find_faults`.

    Examples
    --------
    >>> def test_my_adapter():
    ...     assert_conforms(MyAdapter(device="cpu"), simulate=["cuda", "mps"])
    """
    if faults := find_faults(adapter, tolerance=tolerance, seeded=seeded, simulate=simulate):
        lines = "".join(f"\n  {check}: {fault}" for check, fault in faults.items())
        raise AssertionError(f"{type(adapter).__name__} does not conform:{lines}")


def find_faults(
    adapter: Adapter, *, tolerance: float = 1e-4, seeded: bool = True, simulate: Sequence[str] = ()
) -> dict[str, str]:
    """Describe, fit, pickle and load a copy of an adapter as an audit does, and check it against the contract.

    One that declares `Traits.covariates` is checked a second time, with covariates of those kinds. One that defines
    `predict_together` is also checked on groups.

    Parameters
    ----------
    adapter
        An adapter that is not yet fitted or loaded.
    tolerance
        Forecasts are equal if they differ by less than this many standard deviations of the series.
    seeded
        False for a sampler that cannot use `batch.seeds`. Its draws are then compared in distribution.
    simulate
        Of "cuda" and "mps". A torch model is also loaded with `device: auto` on a simulation of each, and must
        forecast as before. That finds tensors left on the wrong device, and float64 on MPS. It needs no GPU.

    Returns
    -------
    What is wrong, by the name of the check that found it. Empty if the adapter conforms.

    Examples
    --------
    >>> find_faults(MyAdapter())
    {'padding': 'NaN before a series begins changes its forecast, by up to 7.2'}
    """
    devices = [simulate] if isinstance(simulate, str) else simulate
    for device in devices:
        if device not in _DEVICES:
            raise InputError(f"the device {device!r} cannot be simulated. {suggest(device, _DEVICES)}")
    try:
        fitted, traits = _prepare(adapter)
        trial = Trial(loaded(fitted), traits, tolerance, seeded)
    except Exception as error:
        return {"preparation": one_line(error)}
    checks = dict(trial.checks())
    for device in devices:
        checks[f"simulated {device}"] = partial(trial.is_the_same_on, device, fitted)
    faults = _run(checks)
    if adapter.defines("predict_together"):
        faults |= _run(dict(GroupTrial(trial, fitted).checks()))
    if {"known", "past"} & set(traits.covariates):
        faults |= {f"covariates: {name}": fault for name, fault in _with_covariates(adapter, trial, devices).items()}
    return faults


def _with_covariates(adapter: Adapter, plain: "Trial", devices: Sequence[str]) -> dict[str, str]:
    """A model that learns is fitted again, with them."""
    steps = TASK.horizon + plain.traits.blind_steps
    case = Case.of(plain.traits, replace(TASK, horizon=steps))
    try:
        fitted, _ = _prepare(adapter, case)
        trial = CovariateTrial(loaded(fitted), plain.traits, plain.tolerance, plain.seeded, case)
    except Exception as error:
        return {"preparation": one_line(error)}
    simulated = {f"simulated {device}": partial(trial.is_the_same_on, device, fitted) for device in devices}
    return _run(dict(trial.checks()) | simulated)


def _run(checks: Mapping[str, Callable[[], object]]) -> dict[str, str]:
    faults = {}
    for name, check in checks.items():
        try:
            check()
        except Exception as error:
            faults[name] = str(error) if isinstance(error, Fault) else one_line(error)
    return faults


def _prepare(adapter: Adapter, case: Case | None = None) -> tuple[bytes, Traits]:
    """The adapter as an audit sends it to another process: described, fitted and pickled."""
    adapter = copy.deepcopy(adapter)
    traits = adapter.describe()
    adapter = copy.deepcopy(adapter)
    if case:
        case.fit(adapter)
        return cloudpickle.dumps(adapter), traits
    training = [series(seed)[:120] for seed in range(3)]
    before = np.stack(training)
    adapter.fit(training, TASK)
    require(np.array_equal(training, before), "`fit` changed the training data")
    return cloudpickle.dumps(adapter), traits
