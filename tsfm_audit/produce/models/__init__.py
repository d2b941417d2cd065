"""All that can change a forecast: the contracts of adapters and heads, batching and rollouts."""
