"""The one rule by which a coordinate becomes an integer."""

from typing import Any

import numpy as np
from numba.extending import register_jitable


@register_jitable(inline="always")
def round_half_up(x: Any) -> Any:
    """Integer k owns [k − ½, k + ½), where `np.rint` would give both ends to the even ones."""
    return np.floor(x + 0.5)
