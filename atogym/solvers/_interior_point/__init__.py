"""The structured solver: an interior-point method that factors along the scenario tree."""
