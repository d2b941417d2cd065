"""Which device a torch model runs on."""

from ..errors import InputError


def pick_device(wanted: str) -> str:
    if wanted == "cpu":
        return wanted
    import torch

    found = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    if wanted == "auto":
        return next(name for name, there in found.items() if there)
    if not found[wanted]:
        raise InputError(f"device {wanted!r} is not available on this machine. Use `device: auto`.")
    return wanted
