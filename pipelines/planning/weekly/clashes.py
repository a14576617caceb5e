"""Says in a planner's words why a plan is impossible."""

from collections import defaultdict

from data_contracts.settings.values import WEEKDAYS
from quota.feasibility import Clash
from quota.problem import Limit

_WORDING = {
    "closed": "{subject} is closed on {days} (closed_days, or the days of its type, ward or surgeon)",
    "type_min": "{subject} needs at least {bound:g} on {days} (types.{subject}.min_per_day)",
    "type_max": "{subject} takes at most {bound:g} on {days} (types.{subject}.max_per_day)",
    "ward_max": "{subject} admits at most {bound:g} on {days} (wards.{subject}.max_per_day)",
    "closed_night": "{subject} takes at most {bound:g} on {days}, to be gone by a closed night (closed_nights)",
    "theatre": "{subject} has {bound:g} theatre minutes on {days} (theatres.{subject}.minutes)",
    "list": "{subject}'s list on {days} has room for {bound:g} minutes (surgeons.{subject}.minutes)",
    "schedule": "{subject} takes {bound:g} on {days} (the ward's schedule)",
    "habit": "{subject} takes at most {bound:g} on {days}, since its patients differ by day (case_mix_by_weekday)",
}
_ASSUMED = {
    "closed": "{subject} seldom or never has electives on {days}",
    "ward_max": "{subject} seldom admits over {bound:g} on {days}",
    "type_max": "{subject} seldom has over {bound:g} in a day ({days})",
    "list": "{subject}'s list on {days} has room for about {bound:g} minutes",
    "habit": "{subject} is seldom or never done on {days}",
}
"""The wording of limits that come from practice, and that a schedule in the settings overrides."""
_REGULARS = "{subject} has about {bound:g} on {days}, when its ward does little else"
"""The wording for a day that is assumed closed, but for the few patients who come on it regularly."""
_MIX = "{subject}'s list on {days} can hold no more, by number and by mix, than those on record"
"""The wording for a list whose minutes are not known."""


def each_cycle(cycle_days: int) -> str:
    """The words that follow a volume."""
    return "a week" if cycle_days == 7 else f"every {cycle_days} days"


def _headline(clash: Clash, cycle_days: int) -> str:
    cycle = each_cycle(cycle_days)
    volumes = {planned.key: planned.volume for planned in clash.types}
    names = list(dict.fromkeys(name for _, name in volumes))
    needs, its = (f"{names[0]} needs", "its") if len(names) == 1 else (f"{', '.join(names)} need", "their")
    total = sum(volumes.values())
    kinds = {limit.kind for limit in clash.limits} - {"closed"}
    bounds = [limit for limit in clash.limits if limit.kind != "closed"]
    if kinds == {"type_min"} and (least := sum(limit.bound for limit in bounds)) > total:
        return f"{needs} {total} {cycle}; {its} daily minimums add up to {least:g}."
    if not kinds & {"type_min", "list"} and len(names) == 1:
        allowed = sum(limit.bound // min(limit.use.values()) for limit in bounds)
        if allowed < total:
            return f"{needs} {total} {cycle}; its open days allow {allowed:g}."
    if len(kinds) == 1 and not kinds & {"type_min", "list"} and len({limit.subject for limit in bounds}) == 1:
        wanted = sum(volumes[key] * use for key, use in bounds[0].use.items())
        unit = " theatre minutes" if kinds == {"theatre"} else ""
        if wanted > (room := sum(limit.bound for limit in bounds)):
            return f"{needs} {wanted:g}{unit} {cycle}; {its} open days allow {room:g}."
    each = ", ".join(f"{name} {volume}" for (_, name), volume in volumes.items())
    return f"these volumes {cycle} do not fit in whole patients: {each}."


def day_name(day: int, cycle_days: int) -> str:
    """A day of the cycle, as in Mon, or Mon (day 8) in a longer one."""
    return WEEKDAYS[day] if cycle_days == 7 else f"{WEEKDAYS[day % 7]} (day {day + 1})"


def _wording(limit: Limit, as_assumed: bool) -> str:
    if limit.kind == "list" and not limit.in_minutes:
        return _MIX
    return _ASSUMED.get(limit.kind, _WORDING[limit.kind]) if as_assumed else _WORDING[limit.kind]


def explain_limit(limit: Limit, cycle_days: int) -> str:
    """One limit in words, with the setting that it comes from."""
    wording = _wording(limit, limit.assumed)
    if limit.bound and limit.kind in ("closed", "habit"):
        wording = _REGULARS if limit.kind == "closed" else _WORDING["habit"]
    return wording.format(subject=limit.subject, bound=limit.bound, days=day_name(limit.day, cycle_days))


def explain_clash(clash: Clash, cycle_days: int) -> str:
    """The message for an impossible plan: what does not fit, the limits that clash, and what to do."""
    alike: dict[tuple[str, str, float], list[Limit]] = defaultdict(list)
    for limit in sorted(clash.limits, key=lambda limit: limit.day):
        alike[limit.kind, limit.subject, limit.bound].append(limit)
    lines = [f"The plan is impossible: {_headline(clash, cycle_days)}", "These limits clash:"]
    for (_, subject, bound), limits in alike.items():
        days = ", ".join(day_name(limit.day, cycle_days) for limit in limits)
        lines.append("  " + _wording(limits[0], as_assumed=False).format(subject=subject, bound=bound, days=days))
    return "\n".join([*dict.fromkeys(lines), "Lower a volume, or relax one of them."])
