"""Find the layers in which a vendor's model spends its time."""

from typing import Any


def repeated_layers(model: Any) -> list[Any]:
    """The members of its outermost stacks. `model` is a torch module, or a vendor's wrapper that holds some.

    Compiled one by one, they share their code, and the vendor's own steps around them need not be traceable.
    """
    from torch import nn

    if isinstance(model, nn.ModuleList):
        return list(model)
    inner = model.children() if isinstance(model, nn.Module) else vars(model).values()
    return [layer for module in inner if isinstance(module, nn.Module) for layer in repeated_layers(module)]
