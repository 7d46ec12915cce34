"""Playing Stable-Baselines3 agents, with the wrappers that they were trained through."""
