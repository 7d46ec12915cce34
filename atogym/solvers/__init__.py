"""Linear and integer programs, and the solvers that take them. This package is internal.

State a `Model` in a `Program`, from `Expression`s; open a `Session` on it; and read each `Solution` by the model's own
names. An `Assembler` solves batches of the LPs that decide what is sold.
"""

from atogym.solvers._assembly.assembler import Assembler, assemble
from atogym.solvers._backend import InfeasibleError, Limits, TimeLimitError, UnboundedError
from atogym.solvers._external.gurobi import keeping_licence
from atogym.solvers._external.highs import as_text
from atogym.solvers._modeling.expression import Expression
from atogym.solvers._modeling.program import Program, Worth
from atogym.solvers._modeling.solution import Solution, SolveRecord
from atogym.solvers._selection import SOLVERS, Model
from atogym.solvers._session import Session, announce_licence_limit

__all__ = [
    "SOLVERS",
    "Assembler",
    "Expression",
    "InfeasibleError",
    "Limits",
    "Model",
    "Program",
    "Session",
    "Solution",
    "SolveRecord",
    "TimeLimitError",
    "UnboundedError",
    "Worth",
    "announce_licence_limit",
    "as_text",
    "assemble",
    "keeping_licence",
]
