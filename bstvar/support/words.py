"""Pieces of plain sentences."""

from collections.abc import Sequence


def listed(words: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def the_regime(label: object) -> str:
    """A regime at the start of a sentence: "Regime 1", or "The calm regime"."""
    return f"The {label} regime" if isinstance(label, str) else f"Regime {label}"


def percent(share: float) -> str:
    """A probability that a user gave, with all its digits: "90%", or "99.9%"."""
    return f"{100 * share:.10g}%"
