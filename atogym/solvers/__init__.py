"""Gurobi, HiGHS, the structured interior-point solver and the assembly kernel. Nothing here is public."""

__all__: list[str] = []
