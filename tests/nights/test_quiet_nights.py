"""Correct files raise no alarm and lose no patient, however quiet the ward; and their dates outrank their rows."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import bedquota
from tests.nights.site import LOADED, Site, changes, date_of, dump
from tests.support import BRISTOL, NEURO, as_settings, needs_shared, small_hospital
from tests.support import stays as made_stays

pytestmark = pytest.mark.slow
QUIET = small_hospital(5, 30, scale=0.2)
BUSY = small_hospital(3, 26, scale=6)
YESTERDAY = date.today() - timedelta(1)


def known(stays, day):
    return stays.filter(pl.col("admitted") <= day).with_columns(pl.when(pl.col("discharged") <= day).then("discharged"))


def of_the_day(stays, day):
    return known(stays, day).filter((pl.col("admitted") == day) | (pl.col("discharged") == day))


def fed(folder, stays, first, last, name="adt_{:%Y%m%d}.csv", lag=0):
    """A site, and its files: all that was known on the `first` day, and then each night's changes."""
    site, days = Site(folder), [first + timedelta(n) for n in range((last - first).days + 1)]
    rows = [known(stays, first), *(of_the_day(stays, day) for day in days[1:])]
    return site, [site.file(name.format(day + timedelta(lag)), own) for day, own in zip(days, rows, strict=True)]


def in_bed(stays, day):
    return known(stays, day)["discharged"].null_count()


@pytest.mark.parametrize("lag", [0, 1])
def test_a_quiet_ward_has_its_exact_census_on_every_night_and_misses_any_file_at_once(tmp_path, lag):
    site, files = fed(tmp_path, QUIET, date_of(0), date_of(24), lag=lag)
    assert sum(changes(night, QUIET).is_empty() for night in range(4, 25)) >= 2
    site.load(*files[:4])
    for night in range(4, 24):
        if night % 4 == 0:
            assert f"{date_of(night)} have not come" in site.seen(files[night + 1])[2]["missing_nights"]
        site.load(files[night])
        assert site.seen() == (date_of(night), in_bed(QUIET, date_of(night)), {})


def test_without_a_store_the_empty_files_count_though_they_are_all_alike(tmp_path):
    last = max(date_of(night) for night in range(25) if changes(night, QUIET).is_empty())
    _, files = fed(tmp_path, QUIET, date_of(0), last)
    assert bedquota.read(files, {"nightly": {"stale_days": 99999}})["discharged"].null_count() == in_bed(QUIET, last)
    assert bedquota.run(files).as_of == last


def test_a_feed_that_rests_at_weekends_lacks_nothing_on_its_first_monday(tmp_path):
    stays = QUIET.with_columns(pl.col("discharged").replace([date_of(6), date_of(7)], date_of(8)))
    site, files = fed(tmp_path, stays, date_of(0), date_of(5))
    monday = site.file(f"adt_{date_of(8):%Y%m%d}.csv", pl.concat(of_the_day(stays, date_of(n)) for n in (6, 7, 8)))
    assert site.seen(*files, monday) == (date_of(8), in_bed(stays, date_of(8)), {})


def test_weekly_files_that_are_days_behind_their_names_end_with_their_records(tmp_path):
    site = Site(tmp_path)
    files = [site.file(named, dump(night, BUSY)) for named, night in ((3, 0), (10, 5))]
    assert site.seen(*files) == (date_of(5), in_bed(BUSY, date_of(5)), {})


@pytest.mark.parametrize(("a_day", "as_of"), [(1, 1), (20, 0)])
def test_a_dated_file_whose_times_stop_early_is_whole_on_a_quiet_ward_and_not_on_a_busy_one(tmp_path, a_day, as_of):
    rng, site = np.random.default_rng(0), Site(tmp_path)
    times = np.append(np.arange(0, LOADED + 1, 1 / a_day) + 0.8 / a_day, LOADED + 1.35)
    lengths = rng.integers(2, 9, len(times)) + 0.01
    files = [site.file(0, made_stays(times[:-1], lengths[:-1], end=LOADED + 1))]
    is_new = pl.max_horizontal("admitted", "discharged") >= date_of(1)
    files.append(site.file(1, made_stays(times, lengths, end=LOADED + 1.4).filter(is_new)))
    assert site.seen(*files)[0] == date_of(as_of)


@pytest.mark.parametrize("has_store", [True, False])
@pytest.mark.parametrize("name", ["{:%d-%m-%Y}.csv", "adt {:%m.%d.%Y}.csv"])
def test_names_that_can_be_read_two_ways_date_quiet_and_empty_files_as_the_others(tmp_path, name, has_store):
    site, files = fed(tmp_path, QUIET, date_of(0), date_of(20), name)
    assert any(changes(night, QUIET).is_empty() for night in range(9, 21))  # From 1 to 12 June.
    if has_store:
        site.load(*files[:9])
    assert site.seen(*files) == (date_of(20), in_bed(QUIET, date_of(20)), {})
    assert f"{date_of(15)} have not come" in site.seen(*files[:15], *files[16:])[2]["missing_nights"]


def test_a_lost_file_is_no_loss_where_the_next_ones_reach_back_past_it(tmp_path):
    site = Site(tmp_path)
    lost = next(night for night in range(5, 20) if QUIET.filter(discharged=date_of(night)).is_empty())
    for night in set(range(lost + 2)) - {lost}:
        rows = dump(night, QUIET)
        week = (pl.col("admitted") > date_of(night - 7)) | (pl.col("discharged") > date_of(night - 7))
        site.file(night, rows.filter(week) if night else rows)
    assert site.seen(site.folder / "in") == (date_of(lost + 1), in_bed(QUIET, date_of(lost + 1)), {})


@pytest.mark.parametrize("is_declared", [True, False])
def test_a_day_on_which_nobody_leaves_ends_no_stay_and_is_soon_forgotten(tmp_path, is_declared):
    holiday = date(2021, 5, 31)
    stays = BUSY.with_columns(pl.col("discharged").replace(holiday, holiday + timedelta(1)))
    site, files = fed(tmp_path, stays, holiday - timedelta(3), holiday + timedelta(4))
    site.configure('[fit]\nholidays = "GB-ENG"' * is_declared)
    as_of, beds, warnings = site.seen(*files[:4])
    assert (as_of, beds) == (holiday, in_bed(stays, holiday))
    assert set(warnings) == (set() if is_declared else {"missing_nights"})
    assert site.seen(*files)[1:] == (in_bed(stays, holiday + timedelta(4)), {})


def test_empty_files_from_a_busy_ward_do_not_carry_the_as_of_date_on(tmp_path):
    site, files = fed(tmp_path, BUSY, date_of(0), date_of(3))
    as_of, beds, warnings = site.seen(*files, *(site.file(night, BUSY.clear()) for night in (4, 5)))
    assert (as_of, beds) == (date_of(3), in_bed(BUSY, date_of(3))) and "stale_extract" in warnings


def ending_yesterday(stays, last=None):
    return stays.with_columns(pl.col("admitted", "discharged") + (YESTERDAY - (last or date_of(0))))


def test_two_quiet_days_are_not_stale_and_a_stopped_export_is(tmp_path):
    def is_stale(files, settings=""):
        site.settings = as_settings(settings)
        return "stale_extract" in site.seen(*files)[2]

    site, files = fed(tmp_path, ending_yesterday(QUIET), YESTERDAY - timedelta(6), YESTERDAY - timedelta(2))
    assert is_stale(files)
    assert not is_stale([*files, *(site.file(f"adt_{YESTERDAY - timedelta(n):%Y%m%d}.csv", QUIET[:0]) for n in (1, 0))])
    quiet, busy = (
        site.file(f"{name}.csv", known(ending_yesterday(stays), YESTERDAY - timedelta(3)))
        for name, stays in (("quiet", QUIET), ("busy", BUSY))
    )
    assert not is_stale([quiet]) and is_stale([quiet], "nightly.stale_days = 2") and is_stale([busy])


@pytest.mark.parametrize("name", ["adt_{:%Y%m%d}.csv", "export-{:%j}.csv"])
@pytest.mark.parametrize("slipped", [["admitted"], ["admitted", "discharged"]])
def test_a_date_typed_ahead_does_not_move_the_as_of_date(tmp_path, name, slipped):
    stays = ending_yesterday(small_hospital(4, 21, scale=0.5), date_of(1))
    site, files = fed(tmp_path, stays, YESTERDAY - timedelta(1), YESTERDAY, name)
    dates = {"discharged": pl.lit(None, pl.Date)} | dict.fromkeys(slipped, YESTERDAY + timedelta(6))
    slip = stays[:1].with_columns(stay_id=pl.lit("X"), patient_id=pl.lit("X"), **dates)
    assert (
        site.seen(files[0], site.file(files[1].name, pl.concat([of_the_day(stays, YESTERDAY), slip])))[0] == YESTERDAY
    )


def test_nor_does_it_pass_the_date_in_an_old_files_name(tmp_path):
    slip = BUSY[:1].with_columns(
        stay_id=pl.lit("X"), patient_id=pl.lit("X"), admitted=date_of(5), discharged=date_of(6)
    )
    site = Site(tmp_path)
    assert site.seen(site.file(0, pl.concat([dump(0, BUSY), slip])))[0] == date_of(0)
    assert site.seen(site.file(f"since {date_of(-139)}.csv", dump(0, BUSY)))[0] == date_of(0)


def test_records_from_after_today_are_left_out_and_the_clock_is_doubted(tmp_path):
    site = Site(tmp_path)
    as_of, _, warnings = site.seen(site.file("all.csv", ending_yesterday(dump(0, BUSY), date_of(-20))))
    assert as_of == date.today() and "wrong_clock" in warnings


def test_a_lone_elective_ward_stops_for_christmas_with_no_alarm():
    stop = pl.col("admitted").is_between(date(2021, 12, 20), date(2022, 1, 4))
    stays = small_hospital(1, 56, scale=2).filter(~stop, urgency="elective")
    for day in (date(2021, 12, 24), date(2022, 1, 12)):
        warnings = bedquota.run(known(stays, day), {"plan": {"prove": False}}, day).tables["warnings"]["warning"]
        assert not {"feed_gap", "selected_by_discharge", "stale_extract"} & set(warnings)


@needs_shared
@pytest.mark.filterwarnings("ignore::bedquota.RecordsWarning")
@pytest.mark.parametrize(
    ("source", "first", "last"),
    [(BRISTOL, date(2020, 6, 1), date(2020, 6, 28)), (NEURO, date(2023, 9, 12), date(2023, 9, 19))],
)
def test_real_quiet_days_are_no_missing_nights(tmp_path, source, first, last):
    stays = bedquota.read(*source).with_columns(pl.col("admitted", "discharged").dt.date())
    whole = pl.first("ward", "patient_type", "urgency"), pl.min("admitted"), pl.max("discharged")
    stays = stays.group_by("stay_id").agg(*whole)
    site, files = fed(tmp_path, stays, first, last)
    as_of, beds, warnings = site.seen(*files)
    assert (as_of, beds) == (last, in_bed(stays, last)) and not {"missing_nights", "stale_extract"} & set(warnings)
