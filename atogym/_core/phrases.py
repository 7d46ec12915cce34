"""Pieces of sentences that messages share."""

from collections.abc import Iterable


def listed(names: Iterable[str], most: int = 8) -> str:
    """The first few names, quoted."""
    names = list(names)
    shown = ", ".join(f"{name!r:.60}" for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def counted(count: int, noun: str) -> str:
    """A count with its noun, in the plural where that is due."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def amount(quantity: float) -> str:
    """A quantity to three significant digits, or to the unit if it has more."""
    return f"{quantity:z,.0f}" if abs(quantity) >= 100 else f"{float(f'{quantity:.3g}'):z,.10g}"
