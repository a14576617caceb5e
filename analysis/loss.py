"""Refused admissions, and the beds or the load that meet a target for them."""

import math

from scipy.optimize import brentq
from scipy.special import gammaincc, gammaln

_REGULAR = 1e-9
"""A peakedness below this is rounding error about 0."""


def erlang_b(servers: float, load: float) -> float:
    """B(s, a) = aˢ e⁻ᵃ / Γ(s + 1, a), for any real s ≥ 0."""
    if load <= 0:
        return 0.0
    tail = gammaincc(servers + 1, load)
    if tail > 1e-200:
        return min(1.0, math.exp(servers * math.log(load) - load - gammaln(servers + 1) - math.log(tail)))
    # Far above capacity Γ underflows. There 1/B = 1 + s/a + s(s - 1)/a² + ... converges quickly.
    total = term = 1.0
    left = servers
    while left > 0 and term > 1e-17:
        term *= left / load
        total += term
        left -= 1
    return 1 / total


def refused_fraction(beds: float, load: float, z: float) -> float:
    """Equation 2 (Hayward): B(s/z, ρ/z). As z falls to 0 it becomes the share of load above the beds."""
    if load <= 0:
        return 0.0
    return max(0.0, 1 - beds / load) if z < _REGULAR else erlang_b(beds / z, load / z)


def beds_needed(load: float, z: float, max_refused: float) -> int:
    """The fewest beds at which no more than `max_refused` of admissions are refused."""
    beds = max(0, math.floor(load * (1 - max_refused)) - 1)
    while refused_fraction(beds, load, z) > max_refused + 1e-12:
        beds += 1
    return beds


def highest_load(beds: float, z: float, max_refused: float) -> float:
    """The highest offered load that `beds` carry within `max_refused`, at the same peakedness."""
    floor = 1e-12
    ceiling = beds / (1 - max_refused)
    if beds <= 0 or refused_fraction(beds, floor, z) >= max_refused:
        return 0.0
    return float(brentq(lambda load: refused_fraction(beds, load, z) - max_refused, floor, ceiling + 1))


def square_root_beds(load: float, z: float, safety: float) -> int:
    """The square-root staffing rule: ρ + β √(zρ), rounded up."""
    return math.ceil(load + safety * math.sqrt(z * load) - 1e-9)
