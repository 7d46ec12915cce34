"""`atogym compile`: the wait of a first run, taken ahead."""

from atogym.cli._terminal import console

_PATHS = 4  # Each loop is compiled for its types alone, so the smallest sample will do.


def compile_loops() -> None:
    """Compile the inner loops now, and keep them on disk, so that no later run waits for that."""
    import atogym
    from atogym._core.first_call import always_compile

    always_compile()
    for solver in ("structured", "first-order"):
        atogym.plan("w-system", "recourse", solver, scenarios=_PATHS)
    atogym.plan("w-system", "dldr", "structured", scenarios=_PATHS)
    for preset in ("w-system", "backorders", "multi-level", "lot-sizing", "unreliable"):
        atogym.evaluate(preset, [f"base-stock:scenarios={_PATHS}", "mrp"], episodes=_PATHS, bound=False)
    console().print("The inner loops are compiled.")
