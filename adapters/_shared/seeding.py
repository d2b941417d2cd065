"""Seed a vendor's code, which draws from the global generators."""

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import SupportsInt

import numpy as np


@contextmanager
def seeded(seed: SupportsInt) -> Iterator[None]:
    """The caller's generators are put back afterwards. torch is seeded only if it has been imported."""
    with ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        restore.callback(np.random.set_state, np.random.get_state())
        random.seed(int(seed))
        np.random.seed(int(seed) % 2**32)
        if torch := sys.modules.get("torch"):
            restore.enter_context(torch.random.fork_rng(devices=range(torch.cuda.device_count())))
            torch.manual_seed(int(seed))
        yield
