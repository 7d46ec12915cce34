"""The solvers that others wrote: HiGHS and Gurobi."""
