"""Beds at coming midnights: of patients yet to be admitted, and of those who are now in.

With p(w, i) the chance that a patient admitted on weekday w is on a ward at the i-th midnight after, admissions a(t)
hold Σₜ a(t) p(weekday of t, d - t) beds on day d. That is the paper's equation 4 on dates, with no cycle. The forecast,
the half-year plan, the dated optimiser and the backtest's replay all start from here.
"""

import numpy as np
from scipy import fft

from analysis.arrays import Floats, Ints
from analysis.nightly import NightlyRoute

_NOISE_BEDS = 1e-12
"""The transform's rounding error is below this. Taking it away leaves an empty ward exactly empty."""


def from_admissions(presence: Floats, admissions: Floats, first_weekday: int) -> Floats:
    """Beds by (..., day, ward), of `admissions` by (..., day) whose first day is `first_weekday`, from Monday as 0.

    `presence` is by (weekday of admission, days since then, ward).
    """
    days = admissions.shape[-1]
    presence = presence[:, :days]
    length = fft.next_fast_len(days + presence.shape[1], real=True)
    is_that_weekday = (first_weekday + np.arange(days)) % 7 == np.arange(7)[:, None]
    by_weekday = fft.rfft(admissions[..., None, :] * is_that_weekday, length)
    product = np.einsum("...wf,wfb->...fb", by_weekday, fft.rfft(presence, length, axis=1))
    beds = fft.irfft(product, length, axis=-2)[..., :days, :]
    return np.where(np.abs(beds) < _NOISE_BEDS, 0.0, beds)


def from_inpatients(route: NightlyRoute, weekday: int, day: Ints, present: Floats, horizon: int) -> Floats:
    """Beds by (origin, days ahead, ward), of the patients in a bed on the night of a `weekday`.

    They are `present` by (origin, entry of `day`, ward), where `day` lists the days of stay that they have reached.
    """
    steps = route.step((weekday - day) % 7, day + np.arange(1, horizon + 1)[:, None])
    state = present.transpose(1, 0, 2)
    if len(route.wards) == 1:
        return (np.cumprod(steps[..., 0, 0], axis=0) @ state[..., 0]).T[..., None]
    beds = []
    for step in steps:
        state = state @ step
        beds.append(state.sum(axis=0))
    return np.stack(beds, axis=1)


def after_steady_start(presence: Floats, admissions: Floats, first_weekday: int) -> Floats:
    """Beds by (day, ward) of `admissions` by day, as if their first week had gone on for ever before."""
    before = presence.shape[1] + -presence.shape[1] % 7
    with_past = np.concatenate([np.resize(admissions[:7], before), admissions])
    return from_admissions(presence, with_past, first_weekday)[before:].clip(0)


def emptying(presence: Floats, rates: Floats, days: int) -> Floats:
    """Beds by (day, ward), tonight and for so many more `days`, if admissions at these weekday `rates` now stopped.

    Tonight is taken to be an average weekday.
    """
    typical = np.broadcast_to(np.tensordot(rates / 7, presence, axes=1), presence.shape)
    before = presence.shape[1]
    return from_admissions(typical, np.repeat([1.0, 0.0], [before, days]), 0)[before - 1 :]
