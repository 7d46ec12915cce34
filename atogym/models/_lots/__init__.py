"""Lots and set-ups as decisions: whether to order, and not only how much. docs/lots.md has the mathematics."""
