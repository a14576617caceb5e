"""The tables say where the records lack patients, or may have them under the wrong urgency."""

import numpy as np
import polars as pl
import pytest

import bedquota
from data_contracts.findings import cautions
from data_contracts.settings import parse_settings
from pipelines import api
from pipelines.cli import main
from tests.support import arrivals, day, save, stays

DAYS = 280


def counted(records, settings=None):
    settings = parse_settings(settings or {})
    with api.ingest(records, settings) as read:
        return api.count(api.clean(read, settings, day(DAYS - 1)), settings)


def patients(name, rates, at_hour=None, dates_only=False):
    rng = np.random.default_rng(len(name))
    times = arrivals(rng, rates, DAYS)
    if at_hour:
        times = np.floor(times) + at_hour / 24
    return stays(times, rng.gamma(2, 2, len(times)), "A", name, "elective", dates_only, DAYS)


def doubts(counts):
    return [found.message for found in counts.findings if getattr(found, "warning", "") == "doubtful_electives"]


def test_electives_who_come_by_night_on_every_day_are_doubted_and_a_seven_day_list_is_not():
    kinds = patients("colic", [1] * 7), patients("seven-day", [1] * 7, 8), patients("hip", [2] * 5 + [0, 0], 8)
    (message,) = doubts(counted(pl.concat(kinds)))
    assert "emergencies do: colic." in message


def test_a_type_of_which_a_third_are_emergencies_is_doubted_and_one_with_a_few_is_not():
    listed = patients("hip", [3] * 5 + [0, 0], 8)

    def with_emergencies(a_day):
        return pl.concat([listed, patients("fall", [a_day] * 7).with_columns(patient_type=pl.lit("hip"))])

    assert doubts(counted(with_emergencies(1.1)))
    assert not doubts(counted(with_emergencies(0.1)))


def test_check_doubts_them_too(tmp_path, capsys):
    assert main(["check", str(save(tmp_path, patients("colic", [1] * 7)))]) == 0
    shown = capsys.readouterr()
    assert "emergencies do: colic." in " ".join((shown.out + shown.err).split())


def test_usual_hours_stand_in_for_no_recorded_time_of_arrival():
    usual = {"fit": {"usual_hours": {"admitted": 3, "discharged": 11}}}
    assert not doubts(counted(patients("colic", [1] * 7, dates_only=True), usual))
    assert not doubts(counted(patients("seven-day", [1] * 7, 8), usual))
    assert doubts(counted(patients("colic", [1] * 7), usual))


def test_with_dates_alone_only_a_default_urgency_is_doubted():
    records = patients("colic", [1] * 7, dates_only=True)
    assert not doubts(counted(records))
    assert doubts(counted(records.drop("urgency"), {"extract": {"defaults": {"urgency": "elective"}}}))


@pytest.mark.parametrize("selected_by", ["admission", "discharge", "presence"])
def test_the_census_is_marked_wherever_it_is_notably_too_low(selected_by):
    everyone = patients("hip", [8] * 5 + [0, 0], dates_only=True)
    began, ended = pl.col("admitted"), pl.col("discharged")
    kept = {
        "admission": began >= day(70),
        "discharge": ended >= day(70),
        "presence": (ended >= day(70)) | ended.is_null(),
    }
    given = {"extract": {"selected_by": selected_by}}
    census = api.estimate(counted(everyone.filter(kept[selected_by]), given), parse_settings(given)).tables["census"]
    true = [everyone.filter(began <= night, ended.is_null() | (ended > night)).height for night in census["date"]]
    census = census.with_columns(lacking=pl.Series(true) - pl.col("beds"))
    assert census["lacking"].max() > 5 and census.filter(incomplete=False)["lacking"].max() <= 1
    assert census["incomplete"].mean() < 0.2


def warned_of(result):
    return {caution.warning for caution in cautions(result.findings)}


@pytest.mark.parametrize("end", range(DAYS - 7, DAYS))
def test_selection_by_discharge_is_seen_whichever_day_the_extract_ends_on(end):
    everyone = patients("colic", [5] * 7)
    present = everyone.filter(pl.col("admitted") < day(end), pl.col("discharged").fill_null(day(DAYS)) >= day(70))
    if end % 2:
        present = present.filter(pl.col("admitted") >= day(70))
    settings = parse_settings({})
    for records, is_selected in [(present.filter(pl.col("discharged") < day(end)), True), (present, False)]:
        with api.ingest(records, settings) as read:
            counts = api.count(api.clean(read, settings, day(end - 3)), settings)
        assert ("selected_by_discharge" in warned_of(counts)) == is_selected == counts.window.coverage.finished_only


def coverage_of(records, settings):
    settings = parse_settings(settings)
    with api.ingest(records, settings) as read:
        return api.clean(read, settings).coverage


@pytest.mark.parametrize("end", range(DAYS - 7, DAYS))
def test_a_few_old_rows_that_were_never_closed_do_not_hide_a_selection_by_discharge(end):
    rng = np.random.default_rng(end)
    times = arrivals(rng, [16, 16, 16, 16, 12, 3, 3], DAYS)
    finished = stays(times, 0.8 + rng.gamma(2, 2, len(times))).filter(pl.col("discharged") < day(end))
    never_closed = pl.int_range(pl.len()).is_in(range(1000, 1800, 100))
    assert coverage_of(finished.with_columns(pl.when(~never_closed).then("discharged")), {}).finished_only


def test_a_ward_that_sent_everyone_home_lacks_nobody_if_the_settings_say_so():
    everyone = patients("hip", [6, 6, 5, 5, 3, 0, 0], dates_only=True).filter(pl.col("admitted") < day(DAYS - 9))
    emptied = everyone.with_columns(pl.min_horizontal("discharged", day(DAYS - 7)))
    closures = {"closures": [{"first": day(DAYS - 9), "last": day(DAYS + 4)}]}
    assert coverage_of(emptied, {}).finished_only
    assert not coverage_of(emptied, {"wards": {"A": closures}}).ends_empty
    assert not coverage_of(emptied, {"extract": {"selected_by": "presence"}}).finished_only


def test_selection_by_discharge_is_seen_on_a_ward_where_nobody_leaves_within_a_fortnight():
    rng, settings = np.random.default_rng(0), parse_settings({})
    times = arrivals(rng, [1.5] * 7, DAYS)
    everyone = stays(times, 15 + rng.gamma(2, 8, len(times)), dates_only=True).filter(pl.col("discharged") >= day(70))
    for end, is_selected in [(DAYS, True), (2 * DAYS, False)]:
        records = everyone.filter(pl.col("discharged") < day(end))
        with api.ingest(records, settings) as read:
            assert api.count(api.clean(read, settings), settings).window.coverage.finished_only == is_selected


def test_a_later_ward_spell_is_no_admission_so_it_neither_ends_the_records_nor_looks_like_a_cut_off():
    rng, settings = np.random.default_rng(0), parse_settings({})
    times = arrivals(rng, [8] * 7, DAYS)
    first = stays(times, 1 + rng.gamma(2, 3, len(times)), dates_only=True)
    second = first.with_columns(
        ward=pl.lit("B"), admitted="discharged", discharged=pl.col("discharged").dt.offset_by("2d")
    )
    with api.ingest(pl.concat([first, second]), settings) as read:
        counts = api.count(api.clean(read, settings), settings)
    assert counts.window.as_of == day(DAYS - 1)
    assert not warned_of(counts) & {"selected_by_discharge", "feed_gap"}


def test_excluded_days_are_incomplete_if_their_records_are_lost_and_not_otherwise():
    records = patients("colic", [5] * 7).with_columns(urgency=pl.lit("emergency"))
    given = {"fit": {"exclude": [{"first": day(first), "last": day(first + 13)} for first in (100, 200)]}}
    counts = counted(records.filter(~pl.col("admitted").is_between(day(100), day(114))), given)
    census = api.estimate(counts, parse_settings(given)).tables["census"].filter(pl.col("date") > day(70))
    assert census.filter("incomplete")["date"].to_list() == [day(at) for at in range(100, 121)]


def test_an_as_of_date_years_after_the_records_is_moved_back_to_their_end():
    settings = parse_settings({})
    with api.ingest(patients("colic", [5] * 7), settings) as read:
        spells = api.clean(read, settings, day(DAYS + 900))
    assert spells.as_of == day(DAYS - 1) and "stale_extract" in warned_of(spells) and not spells.faults


@pytest.mark.slow
@pytest.mark.parametrize("selected_by", [None, "discharge"])
@pytest.mark.parametrize("kind", ["a stray open stay", "beside a whole ward"])
def test_finished_stays_give_the_right_forecast_whatever_comes_with_them(kind, selected_by):
    everyone = patients("colic", [7] * 7, dates_only=True).with_columns(urgency=pl.lit("emergency"))
    other = everyone.with_columns(pl.col("stay_id", "patient_id") + "b", ward=pl.lit("B"))
    added = everyone.filter(pl.col("discharged").is_null())[-1:] if kind == "a stray open stay" else other
    settings = {"extract": {"selected_by": selected_by}}
    tables = bedquota.run(pl.concat([everyone.drop_nulls(), added]), settings, day(DAYS - 1)).tables
    tomorrow = tables["forecast"].filter(date=day(DAYS))
    assert tomorrow["expected_beds"].to_list() == pytest.approx([7 * 4] * tomorrow.height, rel=0.25)
    assert tables["census"].filter(ward="A")["incomplete"][-1]
    assert ("selected_by_discharge" in tables["warnings"]["warning"]) == (selected_by is None)
