import os

from hypothesis import settings

EXAMPLES = int(os.environ.get("ATOGYM_EXAMPLES", 16))  # Of each property. More would take the tests past ten minutes.

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=EXAMPLES, database=None)
settings.load_profile("seeded")

os.environ.setdefault("OMP_NUM_THREADS", "1")  # The test workers already fill the cores.
