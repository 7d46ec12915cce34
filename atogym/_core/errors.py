"""The errors that atogym raises on purpose."""


class InputError(ValueError):
    """A bad instance, file or option. The message names the place and the mend."""


class SolverError(RuntimeError):
    """A solver gave no plan that can be trusted."""
