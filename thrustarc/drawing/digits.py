"""Numbers for people to read: to fixed decimals, but with more where a number is small."""

from __future__ import annotations

import math

# A figure is then right to half a percent, whatever the size of the body or the spacecraft.
LEAST_SIGNIFICANT_DIGITS = 3
# Past this, an exponent is easier to read than a row of zeros.
_MOST_DECIMALS = 9


def shown(value: float, decimals: int, *, beside: float | None = None, comma: bool = False) -> str:
    """With `decimals`, or as many more as its significant digits need.

    A value that is read `beside` another, as a final mass is beside the propellant, gets the
    decimals that the other needs. `comma` separates thousands.
    """
    size = abs(value if beside is None else beside)
    if 0 < size < math.inf:
        # Rounding may carry into the next power of ten.
        exponent = int(f"{size:.{LEAST_SIGNIFICANT_DIGITS - 1}e}".partition("e")[2])
        needed = LEAST_SIGNIFICANT_DIGITS - 1 - exponent
        if needed > _MOST_DECIMALS and beside is None:
            return f"{value:.{LEAST_SIGNIFICANT_DIGITS - 1}e}"
        decimals = max(decimals, min(needed, _MOST_DECIMALS))
    separator = "," if comma else ""
    return f"{value:z{separator}.{decimals}f}"
