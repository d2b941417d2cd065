"""`compile: true`: run a model's torch modules through `torch.compile`, or as they are where that fails."""

import warnings
from collections import Counter
from typing import Any

from ..errors import one_line

_LONGEST_REASON = 200  # characters. A compiler's error can quote pages of code


def compile_all(modules: list[Any], notes: Counter[str]) -> None:
    """Nothing is compiled until the first call. Hooks on the modules keep working."""
    import torch

    failed = False

    def compile_one(module: Any) -> None:
        plain = module.forward
        compiled = torch.compile(plain, dynamic=True)  # or each batch size would be compiled anew

        def forward(*arguments: Any, **keywords: Any) -> Any:
            nonlocal failed
            first = next(iter([*arguments, *keywords.values()]), None)
            is_lone_row = isinstance(first, torch.Tensor) and len(first) == 1  # torch would compile anew for it
            if not failed and not is_lone_row:
                try:
                    with warnings.catch_warnings(action="ignore"):  # the compiler's are for a model's authors
                        return compiled(*arguments, **keywords)
                except torch._dynamo.exc.TorchDynamoException as error:
                    failed = True
                    reason = one_line(getattr(error, "inner_exception", error))[:_LONGEST_REASON]
                    notes[f"It could not be compiled, and ran without that ({reason})"] += 0
            return plain(*arguments, **keywords)

        module.forward = forward

    for module in modules:
        compile_one(module)
