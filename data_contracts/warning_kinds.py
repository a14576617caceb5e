"""Every kind of warning, the most important first: how much it matters, who can act on it, and what it means."""

from dataclasses import dataclass

SEVERITIES = ("urgent", "check", "note")
READERS = ("planner", "booking office", "analyst")
_PLANNER, _OFFICE, _ANALYST = READERS

_URGENT = {
    "stale_extract": (_ANALYST, "The records are out of date"),
    "missing_nights": (_ANALYST, "Some nights' records have not come"),
    "refused_file": (_ANALYST, "A file was refused, so its patients are missing"),
    "too_many_faults": (_ANALYST, "Too many records are faulty, so the beds are too low"),
    "stale_bookings": (_ANALYST, "The bookings are out of date, so open slots may be taken"),
    "bookings_fell": (_ANALYST, "Many bookings have gone, so open slots may be taken"),
    "many_bad_bookings": (_ANALYST, "Many bookings are not understood, so open slots may be taken"),
    "stale_quota": (_ANALYST, "The quota could not be renewed, and is an old one"),
    "not_planned": (_ANALYST, "No quota could be made"),
}
_TO_CHECK = {
    "looking_back": (_ANALYST, "This run looks back in time, and is not in force"),
    "sensitive_column": (_ANALYST, "Patients may be grouped by a personal trait"),
    "small_counts": (_ANALYST, "The tables could show one patient's stay"),
    "awaiting_approval": (_PLANNER, "A new quota awaits approval"),
    "often_full": (_PLANNER, "The ward is often full, and may need more beds"),
    "admits_by_free_beds": (_PLANNER, "A rigid quota would be worse than today's practice"),
    "peak_rises": (_PLANNER, "The fullest day gets fuller with the quota"),
    "new_days": (_PLANNER, "The quota uses a day on which that work is not done now"),
    "busy_days": (_PLANNER, "The quota has busier days than the ward is used to"),
    "volume_not_made_up": (_PLANNER, "Some patients have no place in the next six weeks"),
    "case_mix_by_weekday": (_PLANNER, "Different days have different patients, so those are not moved"),
    "booked_on_closed_day": (_OFFICE, "Patients are booked on closed days"),
    "booked_over_quota": (_OFFICE, "More patients are booked than the quota"),
    "booking_in_past": (_OFFICE, "Some bookings' dates have passed with no admission"),
    "bad_bookings": (_OFFICE, "Some bookings are not understood, and are not counted"),
    "no_bookings": (_ANALYST, "Bookings are missing, so open slots may be taken"),
    "bookings_already_admitted": (_ANALYST, "Bookings may be mistaken for patients who have come"),
    "too_little": (_ANALYST, "There are too few records to plan from"),
    "model_differs": (_ANALYST, "The model does not match the ward's records, so its figures may be out"),
    "doubtful_electives": (_ANALYST, "Emergencies may be counted as electives, and given a quota"),
    "midnight_count": (_ANALYST, "Day cases are left out, so more beds may be needed"),
    "selected_by_discharge": (_ANALYST, "Patients who are still in seem to be missing"),
    "many_faults": (_ANALYST, "Some records are faulty, so the beds may be too low"),
    "unknown_urgency": (_ANALYST, "Stays that are neither elective nor emergency are left out"),
    "faulty_corrections": (_ANALYST, "Stays were lost to faulty corrections"),
    "nights_set_aside": (_ANALYST, "Some nights are on no ward, so the beds may be too low"),
    "time_without_transfer": (_ANALYST, "The ward of some nights is not known"),
    "no_nights": (_ANALYST, "Hardly anyone stays a night, which may be a misreading"),
    "future_dates": (_ANALYST, "The records have dates far in the future"),
    "times_at_night": (_ANALYST, "The records' times may be in another zone"),
    "open_for_long": (_ANALYST, "Many patients seem never to have left"),
    "cut_at_month_end": (_ANALYST, "Stays may be cut at the ends of months"),
    "extract_date_as_end": (_ANALYST, "Patients still in seem to carry the extract's date"),
    "many_overlaps": (_ANALYST, "Different stays may share an id"),
    "many_readmissions": (_ANALYST, "Transfers may be counted as new stays"),
    "wards_merged": (_ANALYST, "Several hospitals' wards are counted as one"),
    "small_file": (_ANALYST, "A file is much shorter than usual"),
    "idle_file": (_ANALYST, "A file adds nothing to the records"),
    "late_file": (_ANALYST, "A file came late, and newer ones stand"),
    "stays_withdrawn": (_ANALYST, "Stays have been deleted at source"),
    "settings_not_applied": (_ANALYST, "Changed settings do not reach the stored records"),
    "site_expectation": (_ANALYST, "One of the site's own checks failed"),
    "history_behind": (_ANALYST, "The history could not be updated"),
    "silent_ward": (_ANALYST, "The ward has stopped taking patients"),
    "volume_shift": (_ANALYST, "Admissions have changed lately, and the figures may lag"),
    "stay_shift": (_ANALYST, "Stays have changed lately, and the figures may lag"),
    "short_history": (_ANALYST, "There are few weeks of records, so every figure is rough"),
    "little_history": (_ANALYST, "The ward admits few patients, so its figures are rough"),
    "longer_cycle": (_ANALYST, "The lists follow a rota that is longer than the quota"),
    "target_mismatch": (_ANALYST, "The target does not fit the number of patients"),
    "poor_fit": (_ANALYST, "Some lengths of stay are modelled poorly"),
    "regional_holidays": (_ANALYST, "Some public holidays may be missing"),
}
_NOTES = {
    "no_gain": (_PLANNER, "No change of days is worth making"),
    "trend": (_PLANNER, "Demand has risen or fallen"),
    "no_season": (_PLANNER, "Winter is not allowed for"),
    "closed_nights": (_PLANNER, "The ward is taken to close on some nights"),
    "plan_differs": (_PLANNER, "The plan has other numbers of patients, or lengths of stay, than the records"),
    "typed_in": (_PLANNER, "Some lengths of stay are assumed, and not from the records"),
    "new_ward": (_PLANNER, "The ward is new"),
    "types_pooled": (_OFFICE, "Rare procedures share a quota"),
    "rare_types": (_ANALYST, "Some electives are too rare to have a quota"),
    "small_counts_pooled": (_ANALYST, "Wards and types with few patients are pooled"),
    "boarding": (_ANALYST, "Patients lodged elsewhere count on their own ward"),
    "paused": (_ANALYST, "Admissions stopped for a time"),
    "unusual_weeks": (_ANALYST, "Some weeks were unusual"),
    "feed_gap": (_ANALYST, "The records have a gap"),
    "inpatients_missing": (_ANALYST, "The forecast does not know who is in a bed now"),
    "selected_by_admission": (_ANALYST, "The records begin with empty wards"),
    "lead_times_guessed": (_ANALYST, "Cancellations and late bookings are still guessed"),
    "booking_ids_shared": (_ANALYST, "Bookings share a stand-in id"),
    "variance_disagrees": (_ANALYST, "The ward varies more or less than the formula says"),
    "conflicting_ends": (_ANALYST, "Some stays have two different ends"),
    "encoding": (_ANALYST, "A file's letters were guessed"),
    "other_tables": (_ANALYST, "Some files hold no stays, and are passed over"),
    "undone_file": (_ANALYST, "A file that was taken out is still delivered"),
    "unused_ward": (_ANALYST, "A ward in the settings has no patients"),
    "not_converged": (_ANALYST, "The paper's model of stays did not settle"),
}


@dataclass(frozen=True)
class Kind:
    title: str
    severity: str
    addressed_to: str
    order: int
    """Its place among all kinds, from 0 for the most important."""


def _ranked_kinds() -> dict[str, Kind]:
    kinds: dict[str, Kind] = {}
    for severity, described in zip(SEVERITIES, (_URGENT, _TO_CHECK, _NOTES), strict=True):
        for name, (reader, title) in described.items():
            kinds[name] = Kind(title, severity, reader, order=len(kinds))
    return kinds


KINDS = _ranked_kinds()


def kind_of(warning: str) -> Kind:
    """A program may add warnings of its own, which rank just below the urgent ones."""
    return KINDS.get(warning) or Kind(warning.replace("_", " ").capitalize(), "check", _ANALYST, order=len(_URGENT))
