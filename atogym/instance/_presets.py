"""The plants that come with atogym."""

from pathlib import Path

PRESETS = (
    "thesis-multistage",
    "thesis-two-stage",
    "seasonal",
    "w-system",
    "lead-times",
    "backorders",
    "multi-level",
    "lot-sizing",
    "unreliable",
)
DEFAULT_PRESET = PRESETS[0]


def preset_file(name: str) -> Path:
    """Presets are stored rather than generated, so that no change in NumPy's random streams can move them."""
    return Path(__file__).parent / "presets" / f"{name}.json"
