"""Warnings about time: seasons that cannot be learnt, trends, pauses, and rotas that the cycle cannot hold."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from data_contracts.errors import first_few
from data_contracts.findings import Caution
from data_contracts.settings import Settings
from fitting.groups import GroupModel
from fitting.rhythm import Rhythm
from fitting.seasons import SEASON_WEEKS, Course
from pipelines.values import Counts


def _of_course(course: Course, subject: str, counts: Counts, ward: str) -> Iterator[Caution]:
    if course.yearly_change:
        direction = "rising" if course.yearly_change > 0 else "falling"
        pace = f"by {abs(course.yearly_change):.0%} a year" if course.yearly_change > -1 else "toward none"
        trend = f"{subject} are {direction} {pace}"
        if course.is_doubtful:
            remark = "With so few weeks that may be the season, so it only widens the likely range of the beds needed."
        else:
            remark = "The beds needed are for today's level. The plan for the next half year carries the trend on."
        yield Caution("trend", f"{trend}. {remark}", ward)
    elif course.step_day is not None and (day := counts.past.first + timedelta(course.step_day)) > counts.window.first:
        change = course.level[-1] / course.level[0] - 1
        message = f"{subject} {'rose' if change > 0 else 'fell'} by {abs(change):.0%} around {day}."
        yield Caution("trend", f"{message} The beds needed are for the new level.", ward)


def _of_pauses(rhythm: Rhythm, urgency: str, counts: Counts, ward: str) -> Iterator[Caution]:
    window = counts.window
    edges = np.flatnonzero(np.diff(rhythm.paused[: window.days] & window.usable(ward), prepend=False, append=False))
    dates = window.dates()
    if spans := [f"{dates[start]} to {dates[stop - 1]}" for start, stop in edges.reshape(-1, 2)[::-1]]:
        message = f"Its {urgency} admissions all but stopped from {first_few(spans, 3)}. The averages leave that out."
        if rhythm.paused[window.days]:
            message += " The forecast takes the pause to go on for two weeks. If it has an end, give it under closures."
        yield Caution("paused", message, ward)


def _of_episode(rhythm: Rhythm, urgency: str, counts: Counts, ward: str) -> Iterator[Caution]:
    if (episode := rhythm.episode) is None:
        return
    first, last = (counts.past.first + timedelta(int(day)) for day in (episode.days.start, episode.days.stop - 1))
    if last >= counts.window.first:
        size = f"{abs(episode.change):.0%} {'higher' if episode.change > 0 else 'lower'}"
        if rhythm.left_out[(last - counts.window.first).days]:
            remark = "The averages leave that out."
        else:
            remark = (
                "The volumes and the beds count those weeks in. If they will not recur, list them under [fit] exclude."
            )
        yield Caution("unusual_weeks", f"Its {urgency} admissions were {size} from {first} to {last}. {remark}", ward)


def calendar_cautions(counts: Counts, models: list[GroupModel], settings: Settings) -> Iterator[Caution]:
    known = np.flatnonzero(counts.past.known)
    if (weeks := (known[-1] - known[0]) // 7 + 1 if len(known) else 0) < SEASON_WEEKS:
        yield Caution(
            "no_season",
            f"Seasons are learnt from two years of records, and these have {weeks} weeks. The beds needed and the "
            "forecast know no winter, so keep some beds in hand for it.",
        )
    rhythms = {(model.group.ward, model.group.urgency): model.rhythm for model in models}
    for (ward, urgency), rhythm in rhythms.items():
        yield from _of_course(rhythm.of_admissions, f"Its {urgency} admissions", counts, ward)
        yield from _of_course(rhythm.of_stays, f"The nights of its {urgency} stays", counts, ward)
        yield from _of_pauses(rhythm, urgency, counts, ward)
        yield from _of_episode(rhythm, urgency, counts, ward)
    for model in models:
        period = len(model.rota.factors)
        if settings.plan.cycle_days % period:
            remedy = f"Set [plan] cycle_days = {period} to plan it." if period != 21 else "No cycle can hold that."
            message = (
                f"Its {model.group.patient_type} admissions follow a rota of {period // 7} weeks, which a cycle of "
                f"{settings.plan.cycle_days} days spreads over every week. {remedy}"
            )
            yield Caution("longer_cycle", message, model.group.ward)
