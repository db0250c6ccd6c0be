"""How two measurements of one power compare."""

from typing import Final

APART: Final = 1.6
"""Two sound channels differ by this factor only for a moment, under broken cloud."""
MISMATCH: Final = 0.08
"""Meters and efficiency can explain a difference of this share between the AC and the DC side."""

_CLOSE: Final = 1.25  # Rounding, low efficiency and a moment's delay stay within this factor.

FACTORS: Final[tuple[float, ...]] = (1000.0, 100.0, 60.0, 10.0, 1 / 10, 1 / 60, 1 / 100, 1 / 1000)
"""What a wrong unit or a register's wrong scale multiplies a value by."""


def differ(one: float, other: float, factor: float) -> bool:
    """Whether both are known, and one is more than this factor above the other."""
    return one > factor * other or other > factor * one


def agree(one: float, other: float) -> bool:
    """Whether both are known, and tell the same."""
    return one <= _CLOSE * other and other <= _CLOSE * one


def is_rescaled(one: float, other: float) -> bool:
    """Whether they tell the same in different units.

    >>> is_rescaled(2.6, 2550.0), is_rescaled(1300.0, 2550.0)
    (True, False)
    """
    return any(abs(one * factor - other) < MISMATCH * other for factor in FACTORS)


def is_nearer(one: float, other: float, third: float) -> bool:
    """Whether the first is nearer than the second to a third, as factors go."""
    return (one > other) == (third * third > one * other)
