"""Marks for tests that need Gurobi's licence, which can expire."""

import pytest

from atogym.solvers._external.gurobi import FREE_LIMIT, licence

needs_gurobi = pytest.mark.skipif(not licence()[0], reason=licence()[1])
needs_free_licence = pytest.mark.skipif(licence()[0] != FREE_LIMIT, reason="Gurobi's licence is not the free one")
SOLVERS = [pytest.param("gurobi", marks=needs_gurobi), "highs", "structured"]
