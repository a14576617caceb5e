"""Fits every group: its stays, its way through the wards, and its arrivals."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
import polars as pl

from analysis.arrays import Floats
from analysis.nightly import NightlyRoute
from data_contracts.settings import Settings
from fitting.arrivals import Arrivals
from fitting.bootstrap import Estimate
from fitting.hyperexponential import HyperexponentialFit, fit_sample
from fitting.kaplan_meier import StaySummary, summarise_stays
from fitting.nights import Nights
from fitting.sample import Sample
from fitting.stay_models import (
    Candidates,
    StayChoice,
    best_model,
    describe,
    held_out_scores,
    weekday_patterns,
)
from fitting.transfers import HOME, STILL_IN, Movements, weekday_factors
from pipelines.counting.stage import Counts
from pipelines.counting.window import Window, daily
from pipelines.modelling.borrowing import Stays, borrow
from pipelines.parallel import cores, each_of
from pipelines.planning.demand import Group

_WHERE_NOTHING_IS_SCORED = "coxian"
_WORTH_PROCESSES = 200


@dataclass(frozen=True)
class GroupModel:
    group: Group
    stays: Stays
    own_stays: int
    open_stays: int
    summary: StaySummary
    phases: HyperexponentialFit
    choice: StayChoice
    route: NightlyRoute
    arrivals: Arrivals
    ca2: Estimate


def by_group(frame: pl.DataFrame, groups: int) -> list[pl.DataFrame]:
    parts, empty = frame.partition_by("g", as_dict=True), frame.clear()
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


def _exposure(group: Group, route: NightlyRoute, window: Window, by_discharge: bool) -> Floats:
    """Of rows selected by discharge, only the finished are counted, against the chance of having finished."""
    exposure = window.usable(group.ward).astype(float)
    if by_discharge:
        survival = np.pad(route.presence.sum(axis=-1), ((0, 0), (0, window.days)))
        day = np.arange(window.days)
        exposure *= (1 - survival[(window.first.weekday() + day) % 7, day[::-1]]).clip(0)
    return exposure


def _choose(groups: list[Group], scores: list[dict[str, float]], setting: str) -> list[str]:
    """A group too thin to be scored takes the model that scores best on its ward, or else on the site."""
    if setting != "auto":
        return [setting] * len(groups)
    pooled: dict[str | None, Counter] = defaultdict(Counter)
    for group, own in zip(groups, scores, strict=True):
        for key in (group.ward, None):
            pooled[key].update(own)
    chosen = []
    for group, own in zip(groups, scores, strict=True):
        ward = dict(pooled[group.ward] or pooled[None])
        chosen.append(best_model(own or ward, best_model(ward) == "weekday") if ward else _WHERE_NOTHING_IS_SCORED)
    return chosen


@dataclass(frozen=True)
class _Evidence:
    """All that the records hold of one group."""

    group: Group
    stays: Stays
    own_stays: int
    open_stays: int
    patterns: Floats
    movements: Movements
    admissions: Floats
    """By day of the window; only the finished, where rows were selected by discharge."""


def _score(evidence: _Evidence) -> dict[str, float]:
    return {} if evidence.stays.borrowed_from else held_out_scores(evidence.stays.nights, evidence.patterns)


def _fit(
    evidence: _Evidence,
    model: str,
    scores: dict[str, float],
    factors: dict[str, Floats],
    window: Window,
    settings: Settings,
) -> GroupModel:
    candidates, lengths = Candidates(evidence.stays.nights, evidence.patterns[-1]), evidence.stays.lengths
    choice = describe(candidates, model, scores)
    route = evidence.movements.route(choice.hazard, factors if model == "weekday" else None)
    exposure = _exposure(evidence.group, route, window, settings.extract.selected_by == "discharge")
    arrivals = Arrivals(evidence.admissions, exposure, window.first.weekday())
    return GroupModel(
        group=evidence.group,
        stays=evidence.stays,
        own_stays=evidence.own_stays,
        open_stays=evidence.open_stays,
        summary=summarise_stays(lengths),
        phases=candidates.hyperexponential if lengths.whole_nights else fit_sample(lengths, None, lengths.days[-1]),
        choice=choice,
        route=route,
        arrivals=arrivals,
        ca2=arrivals.ca2(poisson_share=max(0.0, 1 - evidence.own_stays / settings.fit.min_stays)),
    )


def _gather(counts: Counts, settings: Settings) -> list[_Evidence]:
    groups, window = counts.groups, counts.window
    nights, durations, stints, present = (
        by_group(frame, len(groups)) for frame in (counts.nights, counts.durations, counts.stints, counts.present)
    )
    own = list(map(_own_stays, nights, durations))
    stays = borrow(groups, own, settings.fit.min_stays)
    ward_of = np.unique([group.ward for group in groups], return_inverse=True)[1]
    patterns = weekday_patterns([each.nights for each in own], ward_of)
    admissions, nobody = counts.admissions.partition_by(Group._fields, as_dict=True), counts.admissions.clear()
    counted = "finished" if settings.extract.selected_by == "discharge" else "admissions"
    evidence = []
    for g, group in enumerate(groups):
        each, ended = nights[g]["stays"].to_numpy(), nights[g]["ended"].to_numpy()
        movements = _movements(group, stints[g], present[g])
        by_day = daily(admissions.get(group, nobody), counted, window.first, window.days)
        evidence.append(
            _Evidence(group, stays[g], int(each.sum()), int(each @ (1 - ended)), patterns[g], movements, by_day)
        )
    return evidence


def fit_groups(counts: Counts, settings: Settings) -> list[GroupModel]:
    evidence, setting = _gather(counts, settings), settings.fit.stay_model
    processes = cores(settings) if len(evidence) >= _WORTH_PROCESSES else 1
    scores = each_of(_score, [(one,) for one in evidence], processes) if setting == "auto" else [{} for _ in evidence]
    factors = weekday_factors([one.movements for one in evidence])
    jobs = [
        (one, model, scored, {ward: factors[ward] for ward in one.movements.wards}, counts.window, settings)
        for one, model, scored in zip(evidence, _choose(counts.groups, scores, setting), scores, strict=True)
    ]
    return each_of(_fit, jobs, processes)
