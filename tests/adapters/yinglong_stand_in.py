"""Not YingLong: a tiny network with its documented call, and the modules that the adapter hooks.

The tests save this file into a checkpoint, from which transformers runs it as remote code.
"""

import torch
from torch import nn
from transformers import PreTrainedConfig, PreTrainedModel


class StandInConfig(PreTrainedConfig):
    model_type = "yinglong-stand-in"

    def __init__(self, patch_size=32, n_embd=16, **others):
        self.patch_size, self.n_embd = patch_size, n_embd
        super().__init__(**others)


class Tokenizer(nn.Module):
    def forward(self, x, patch, future):
        assert x.dtype == torch.bfloat16
        assert x.shape[1] % patch == 0
        assert 2 * patch <= x.shape[1] <= 8192 - future
        x = x.float()
        mean, sd = x.mean(1)[:, None, None], x.std(1)[:, None, None]
        patches = (x.unflatten(1, (-1, patch)) - mean) / (sd + 1e-4)
        return nn.functional.pad(patches, (0, 0, 0, future // patch + 1)), x, None, mean, sd, None


class Float32Linear(nn.Linear):
    """Rounding to bfloat16 would hide a small fault in the adapter."""

    def forward(self, x):
        return nn.functional.linear(x, self.weight.float(), self.bias.float())


class StandIn(PreTrainedModel):
    config_class = StandInConfig

    def __init__(self, config):
        super().__init__(config)
        self.tokenizer = Tokenizer()
        self.embedding = Float32Linear(config.patch_size, config.n_embd)
        self.lm_head = Float32Linear(config.n_embd, config.patch_size * 99)
        self.post_init()

    def generate(self, x, future_token):
        patch = self.config.patch_size
        patches, _, _, mean, sd, _ = self.tokenizer(x, patch, future_token)
        tokens = self.embedding(patches)
        hidden = torch.sin(tokens.cumsum(1) + tokens.mean(1, keepdim=True))  # each token sees all the others
        values = self.lm_head(hidden).unflatten(-1, (patch, 99)).flatten(1, 2)
        return (values * (sd + 1e-4) + mean)[:, x.shape[1] : x.shape[1] + future_token]
