"""Branch-free elementary functions, which vectorise inside a kernel's loop where libm's do not."""

import math

import numpy as np

from kalmanswarm._numerics.jit import inner

# sin(2πt) / t in powers of t², highest first: Taylor's series, Chebyshev-economised on |t| ≤ ¼.
_SINE = (
    -0.6925095533923593,
    3.8173662574798217,
    -15.094506194366875,
    42.05868995623676,
    -76.70585968967869,
    81.60524927558029,
    -41.34170224039829,
    6.283185307179585,
)
# Taylor's series of 2 atanh(s) / s, likewise.
_ATANH = tuple(2 / (2 * k + 1) for k in range(8, -1, -1))
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LOG_TWO = math.log(2)


@inner
def _sine_within_quarter_turn(turns: float) -> float:
    square = turns * turns
    total = _SINE[0] * square + _SINE[1]
    for k in range(2, len(_SINE)):
        total = total * square + _SINE[k]
    return total * turns


@inner
def sin_turns(turns: float) -> float:
    """sin(2π · turns)."""
    rest = turns - np.rint(turns)
    folded = abs(rest) if abs(rest) < 0.25 else 0.5 - abs(rest)
    return _sine_within_quarter_turn(math.copysign(folded, rest))


@inner
def cos_turns(turns: float) -> float:
    """cos(2π · turns)."""
    return _sine_within_quarter_turn(0.25 - abs(turns - np.rint(turns)))


@inner
def haversine_turns(turns: float) -> float:
    """(1 − cos(2π · turns)) / 2, as sin²(π · turns), which keeps its precision near 0."""
    sine = _sine_within_quarter_turn(0.5 * (turns - np.rint(turns)))
    return sine * sine


@inner
def log(value: float) -> float:
    """The natural logarithm of a positive, normal number."""
    bits = np.float64(value).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)  # in [√½, √2)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    total = _ATANH[0]
    for k in range(1, len(_ATANH)):
        total = total * square + _ATANH[k]
    return float(total * ratio + np.int32(exponent) * _LOG_TWO)
