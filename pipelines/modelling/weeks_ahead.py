"""Each ward's load in the weeks of `bed_plan`, against its load in the window."""

from collections import defaultdict

import numpy as np

from analysis.arrays import Floats
from analysis.projection import emptying
from data_contracts.settings import Settings
from fitting.groups import GroupModel
from pipelines.modelling.calendar import AHEAD_DAYS, usual_admissions, without_leave
from pipelines.modelling.forecast import calendar_loads, missing_inpatients
from pipelines.values import PLAN_WEEKS, Counts

_BY_DAY_SHARE = 1e-3
"""Of a bed, for each patient on the day of admission. It decides only where no night is spent, as on a day unit."""


def weeks_ahead(counts: Counts, models: list[GroupModel], settings: Settings) -> dict[str, Floats]:
    """By ward, each coming week's load over the window's.

    If more are in a bed tonight than the calendar gives, that excess fades as they go home.
    """
    window = counts.window
    usual = without_leave(counts, models, usual_admissions(window, models, settings), settings)
    # Longer stays fill beds as more admissions would.
    as_admissions = [own * m.rhythm.stay_level * m.rhythm.stay_season for m, own in zip(models, usual, strict=True)]
    loads = calendar_loads(window, models, as_admissions)
    in_window: dict[str, float] = defaultdict(float)
    remaining: dict[str, Floats] = defaultdict(lambda: np.zeros(AHEAD_DAYS + 1))
    by_day: dict[str, Floats] = defaultdict(lambda: np.zeros(window.days + AHEAD_DAYS))
    for model, admissions in zip(models, as_admissions, strict=True):
        still_in = emptying(model.route.presence, model.arrivals.rates, AHEAD_DAYS)
        for ward, beds in zip(model.route.wards, still_in.T, strict=True):
            in_window[ward] += beds[0] + _BY_DAY_SHARE * model.arrivals.rates.mean()
            remaining[ward] += beds
            by_day[ward] += _BY_DAY_SHARE * admissions
    census = counts.window_census()
    lacks_inpatients = missing_inpatients(counts, models) > 0
    first_monday = 6 - window.as_of.weekday()
    coming = {}
    for ward in set(loads) & set(census):
        excess = 0 if lacks_inpatients else census[ward][-1] - loads[ward][window.days - 1]
        fading = remaining[ward][1:] / max(remaining[ward][0], 1e-9)
        ahead = ((loads[ward] + by_day[ward])[window.days :] + excess * fading).clip(0)
        weeks = ahead[first_monday : first_monday + 7 * PLAN_WEEKS].reshape(-1, 7).mean(axis=1)
        coming[ward] = weeks / max(in_window[ward], 1e-9)
    return coming
