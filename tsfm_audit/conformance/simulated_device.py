"""A CUDA or MPS device for a machine that has none. The sums run on the CPU, under the device's rules.

Memory that was sent to the device is marked. As on a real one, it is an error to mix it with the CPU's, to give it to
NumPy and, on MPS, to hold float64 in it. Kernels, their rounding and the amount of memory are not simulated.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from ..produce.models import device as devices

_MARK = "_on_simulated_device"  # is set on a storage, so that views and parameters share it
# These read only the shape or the type of their second tensor, or copy from it, so it may lie anywhere.
_ACROSS_DEVICES = {"copy_", "expand_as", "view_as", "reshape_as", "__set__", "_has_compatible_shallow_copy_type"}
_MOVES = {"to", "cpu", "cuda", "type_as"}


@contextmanager
def simulated(name: str) -> Iterator["SimulatedDevice"]:
    """Inside the block, this machine has the device, and `auto` picks it."""
    restore = torch.serialization.default_restore_location

    def restore_location(storage: Any, location: str) -> Any:
        """Where `torch.load` puts what it has read."""
        if location.partition(":")[0] != name:
            return restore(storage, location)  # type: ignore[no-untyped-call]
        setattr(storage, _MARK, True)
        return storage

    with (
        mock.patch.object(devices, "present_devices", return_value=[name, "cpu"]),
        mock.patch.object(torch.cuda, "current_device", return_value=0),
        mock.patch.object(torch, "Event"),  # the CPU finishes each call at once, so there is nothing to wait for
        mock.patch.object(torch.serialization, "default_restore_location", restore_location),
        SimulatedDevice(name) as mode,
    ):
        yield mode


class SimulatedDevice(TorchFunctionMode):
    """Sees every call of a torch function, tensor method and tensor property."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: tuple[Any, ...] = (), kwargs: dict[str, Any] | None = None
    ) -> Any:
        kwargs, called = dict(kwargs or {}), getattr(func, "__name__", "")
        if called == "__get__":
            return self._property(func, args[0])
        if called in _MOVES and isinstance(args[0], Tensor):
            return self._move(called, args[0], args[1:], kwargs)
        if func in (torch.device, torch._C._nn._parse_to):  # they name a device, and put nothing on it
            return func(*args, **kwargs)

        inputs = list(_tensors([args, kwargs]))
        there = any(map(_is_marked, inputs))
        if kwargs.get("device") is not None:
            return self._create(func, args, kwargs)
        if called in _ACROSS_DEVICES:
            return func(*args, **kwargs)
        if there:
            self._check(called, args, inputs)
        result = func(*args, **kwargs)
        return self._mark(result) if there else result

    def _property(self, getter: Any, tensor: Tensor) -> Any:
        value = getter(tensor)
        if not _is_marked(tensor):
            return value
        place = {"device": torch.device(self.name, 0), "is_cpu": False, f"is_{self.name}": True}
        return place.get(getattr(getter.__self__, "__name__", ""), self._mark(value))

    def _create(self, func: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        there = self._is_ours(kwargs["device"])
        result = func(*args, **(kwargs | {"device": "cpu"} if there else kwargs))
        if isinstance(result, Tensor) and _is_marked(result) != there and func in (torch.as_tensor, torch.asarray):
            result = result.clone()  # these two share the memory of what they are given
        return self._mark(result) if there else result

    def _move(self, called: str, tensor: Tensor, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Tensor:
        """A move gives a copy, so the tensor that it came from stays where it was."""
        target, dtype = kwargs.get("device"), kwargs.get("dtype")
        if called in ("cpu", "cuda"):
            target, args = called, ()
        for given in (*args, kwargs.get("other")):
            if isinstance(given, Tensor):
                target, dtype = (self.name if _is_marked(given) else given.device), given.dtype
            elif isinstance(given, torch.dtype):
                dtype = given
            elif isinstance(given, str | torch.device):
                target = given
        there = _is_marked(tensor) if target is None else self._is_ours(target)
        copy = kwargs.get("copy", False) or there != _is_marked(tensor)
        moved = tensor.to(device="cpu" if there else target, dtype=dtype, copy=copy)
        return self._mark(moved) if there else moved

    def _is_ours(self, device: Any) -> bool:
        return torch.device(device).type == self.name

    def _check(self, called: str, args: tuple[Any, ...], inputs: list[Tensor]) -> None:
        if called in ("numpy", "__array__"):
            raise TypeError(f"can't convert a {self.name} tensor to numpy. Use Tensor.cpu() first.")
        if called in ("__getitem__", "__setitem__") and _is_marked(args[0]):
            return  # indices, and values to copy in, may come from the CPU
        if called == "__setitem__" and not any(map(_is_marked, _tensors(args[1]))):
            return  # a copy into the CPU's memory
        if any(tensor.ndim and not _is_marked(tensor) for tensor in inputs):  # a single number may be on the CPU
            raise RuntimeError(f"{called} expected all tensors on one device, but found {self.name} and cpu.")

    def _mark(self, result: Any) -> Any:
        for tensor in _tensors(result):
            if self.name == "mps" and tensor.dtype == torch.float64:
                raise TypeError("MPS does not support float64. Use float32 instead.")
            setattr(tensor.untyped_storage(), _MARK, True)
        return result


def _is_marked(tensor: Tensor) -> bool:
    return hasattr(tensor.untyped_storage(), _MARK)


def _tensors(node: Any) -> Iterator[Tensor]:
    if isinstance(node, Tensor):
        yield node
    elif isinstance(node, list | tuple | dict):
        for item in node.values() if isinstance(node, dict) else node:
            yield from _tensors(item)
