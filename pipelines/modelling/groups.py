"""Lays out each group's counts for `fitting`, and has every group fitted."""

import numpy as np
import polars as pl

from data_contracts.errors import InputError
from data_contracts.frames import daily
from data_contracts.names import Group
from data_contracts.settings import Settings
from fitting.borrowing import Stays, borrow
from fitting.groups import Evidence, GroupModel, choose_models, fit_group, score_models
from fitting.nights import Nights
from fitting.sample import Sample
from fitting.stay_models import weekday_patterns
from fitting.transfers import HOME, STILL_IN, Movements, weekday_factors
from pipelines.runtime.parallel import cores, each_of
from pipelines.values import Counts

_WORTH_PROCESSES = 200
"""Groups. Starting processes takes some seconds, which fewer would not win back."""


def by_group(frame: pl.DataFrame, groups: int) -> list[pl.DataFrame]:
    parts = frame.partition_by("g", as_dict=True)
    empty = frame.clear()
    return [parts.get((g,), empty) for g in range(groups)]


def nights_of(rows: pl.DataFrame) -> Nights:
    return Nights.of(*(rows[name].to_numpy() for name in ("fold", "weekday", "last_day", "ended", "weight")))


def _own_stays(nights: pl.DataFrame, durations: pl.DataFrame) -> Stays:
    elapsed = Sample(durations["days"].to_numpy(), durations["ended"].to_numpy(), durations["weight"].to_numpy())
    return Stays(nights_of(nights), elapsed, float(nights["timed"].sum()))


def _movements(group: Group, stints: pl.DataFrame, present: pl.DataFrame) -> Movements:
    ward, after, still_in = (stints[name].to_list() for name in ("ward", "after", "open"))
    now = present.filter(present["origin"] == 0)["ward"].to_list()
    wards = (group.ward, *sorted({*ward, *after, *now} - {group.ward, None}))
    position = {name: index for index, name in enumerate(wards)}
    ends = [STILL_IN if is_open else position.get(name, HOME) for name, is_open in zip(after, still_in, strict=True)]
    weekday, first, last, weight = (stints[name].to_numpy() for name in ("weekday", "first", "last", "weight"))
    return Movements.of(
        wards,
        weekday,
        np.array([position[name] for name in ward], int),
        first,
        last,
        np.array(ends, int),
        weight,
    )


def _gather(counts: Counts, settings: Settings) -> list[Evidence]:
    groups, window = counts.groups, counts.window
    nights, durations, stints, present = (
        by_group(frame, len(groups)) for frame in (counts.nights, counts.durations, counts.stints, counts.present)
    )
    own = list(map(_own_stays, nights, durations))
    if not any(stays.finished for stays in own):
        raise InputError("No stay of the window has ended. Raise [fit] window_weeks, or check the discharge column.")
    stays = borrow(groups, own, settings.fit.min_stays)
    ward_of = np.unique([group.ward for group in groups], return_inverse=True)[1]
    patterns = weekday_patterns([each.nights for each in own], ward_of)
    admissions = counts.admissions.partition_by(Group._fields, as_dict=True)
    nobody = counts.admissions.clear()
    finished_only = settings.extract.selected_by == "discharge"
    counted = "finished" if finished_only else "admissions"
    return [
        Evidence(
            group=group,
            stays=stays[g],
            own_stays=int(nights[g]["stays"].sum()),
            open_stays=int(nights[g]["stays"].to_numpy()[nights[g]["ended"].to_numpy() == 0].sum()),
            patterns=patterns[g],
            movements=_movements(group, stints[g], present[g]),
            admissions=daily(admissions.get(group, nobody), counted, window.first, window.days),
            usable=window.usable(group.ward),
            first_weekday=window.first.weekday(),
            finished_only=finished_only,
        )
        for g, group in enumerate(groups)
    ]


def fit_groups(counts: Counts, settings: Settings) -> list[GroupModel]:
    evidence = _gather(counts, settings)
    processes = cores(settings) if len(evidence) >= _WORTH_PROCESSES else 1
    if settings.fit.stay_model == "auto":
        scores = each_of(score_models, [(one,) for one in evidence], processes)
        models = choose_models(counts.groups, scores)
    else:
        scores = [{} for _ in evidence]
        models = [settings.fit.stay_model for _ in evidence]
    factors = weekday_factors([one.movements for one in evidence])
    jobs = [
        (one, model, scored, {ward: factors[ward] for ward in one.movements.wards}, settings.fit.min_stays)
        for one, model, scored in zip(evidence, models, scores, strict=True)
    ]
    return each_of(fit_group, jobs, processes)
