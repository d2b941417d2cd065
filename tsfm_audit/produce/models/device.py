"""Which device a torch model runs on."""

from collections.abc import Collection

from ...core.errors import InputError


def present_devices() -> list[str]:
    """Those of this machine, the fastest first."""
    import torch

    found = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    return [name for name, there in found.items() if there]


def refuse_unsupported(wanted: str, unsupported: Collection[str]) -> None:
    if wanted in unsupported:
        raise InputError(f"it cannot run on the device {wanted!r}. Give this model `device: auto`.")


def pick_device(wanted: str, unsupported: Collection[str] = ()) -> str:
    refuse_unsupported(wanted, unsupported)
    if wanted == "cpu":
        return wanted
    usable = [name for name in present_devices() if name not in unsupported]
    if not usable:
        raise InputError("it can run on no device of this machine. Run it on one with a GPU.")
    if wanted == "auto":
        return usable[0]
    if wanted not in usable:
        raise InputError(f"device {wanted!r} is not available on this machine. Use `device: auto`.")
    return wanted
