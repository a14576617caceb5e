"""Faults that go on from night to night are remembered, and cost no stored stay meanwhile."""

import polars as pl
import pytest

import bedquota
from data_contracts.errors import InputError, PassingError
from data_contracts.findings import Caution
from pipelines.modelling import models
from pipelines.outputs.steadying import NIGHTS_OF_EVIDENCE
from tests.booking_office import Office, on
from tests.nights.site import Site, changes, date_of, described, dump
from tests.support import small_hospital, warned

pytestmark = pytest.mark.slow
QUICK = {"plan": {"gain_share": 0.0, "prove": False}, "fit": {"stay_model": "exponential"}}


def test_thin_bookings_are_set_against_the_last_good_ones_until_mended_or_confirmed(tmp_path):
    office = Office.simulate(2, 220)

    def has_fallen(night, every, confirm=False, **options):
        bookings = office.bookings(night).gather_every(every) if every else None
        results = bedquota.run(office.records(night), QUICK, on(night), bookings, follows=tmp_path, **options)
        return "bookings_fell" in warned(results.publish(tmp_path, confirm=confirm).tables)

    bedquota.run(office.records(100), QUICK, on(100), office.bookings(100)).publish(tmp_path)
    assert not has_fallen(100, None, what_if={"types": {"hip": {"volume": 20}}})
    assert has_fallen(101, 4) and has_fallen(150, 4) and not has_fallen(151, 1)
    assert has_fallen(152, None) and has_fallen(170, None)
    assert not has_fallen(171, 4, confirm=True) and not has_fallen(172, 4)


def restarting(has_patients):
    """A ward whose ids begin again after night 0, and which admits too few a day for a file to be refused."""
    stays = small_hospital(4, 26, scale=0.12).with_columns(cancelled=pl.lit("N"))
    stays = stays.with_columns(stay_id=pl.int_range(pl.len()).over(pl.col("admitted") > date_of(0)))
    stays = stays.filter((pl.col("admitted") <= date_of(0)) | (pl.int_range(pl.len()).over("admitted") < 2))
    return stays if has_patients else stays.drop("patient_id")


@pytest.mark.parametrize("has_patients", [True, False])
def test_ids_that_begin_again_overwrite_nothing_add_up_and_are_all_kept_under_the_setting(tmp_path, has_patients):
    stays, site = restarting(has_patients), Site(tmp_path)
    site.load(site.file(0, dump(0, stays)))
    seen = []
    for night in range(1, 9):
        site.load(site.file(night, changes(night, stays)))
        held = dump(night, stays).filter(pl.col("admitted") > date_of(0)).height
        seen.append(({"id_of_another_stay", "reused_ids"} & set(site.seen()[2]), held))
    assert all(said == ({"reused_ids"} if held > 2 else {"id_of_another_stay"}) for said, held in seen if held)
    assert seen[-1][1] > 2 and site.stays() == described(dump(8, stays).filter(pl.col("admitted") <= date_of(0)))
    site.configure("[extract]\nreused_ids = true")
    assert site.stays() == described(dump(8, stays))
    site.load(*(site.file(night, changes(night, stays)) for night in range(9, 20)), site.file(20, dump(20, stays)))
    assert site.stays() == described(dump(20, stays)) and not site.seen()[2]
    both = bedquota.read(dump(20, stays), {"extract": {"reused_ids": True}, "nightly": {"stale_days": 99999}})
    assert both["stay_id"].n_unique() == both.height == dump(20, stays).height


def test_discharges_that_come_apart_find_their_own_stay_under_a_reused_id(tmp_path):
    stays, site = restarting(has_patients=True), Site(tmp_path)
    site.configure("[extract]\nreused_ids = true")
    for first, last in ((-999, 0), (1, 9), (10, 25)):
        came, left = (pl.col(column).is_between(date_of(first), date_of(last)) for column in ("admitted", "discharged"))
        site.load(
            site.file(f"in {date_of(last)}.csv", stays.filter(came).drop("discharged")),
            site.file(f"out {date_of(last)}.csv", stays.filter(left).select("stay_id", "discharged")),
        )
    assert site.stays() == described(dump(25, stays))


def test_a_merged_patient_and_a_mistyped_month_are_corrections_and_force_settles_the_rest(site):
    old = dump(0)[:3]
    moved = pl.col("admitted", "discharged").dt.offset_by("2mo")
    merged, mistyped = old[0].with_columns(patient_id=pl.lit("merged")), old[1].with_columns(moved)
    both = old[2].with_columns(moved, patient_id=pl.lit("another"))
    file = site.file(1, pl.concat([changes(1), merged, mistyped, both]))
    site.load(file)
    assert (
        site.stays() == described(pl.concat([merged, mistyped, dump(1)[2:]])) and "id_of_another_stay" in site.seen()[2]
    )
    assert site.command("store", "reload", "--force", file) == 0
    assert site.stays() == described(pl.concat([merged, mistyped, both, dump(1)[3:]])) and not site.seen()[2]


@pytest.mark.parametrize("name", ["{}.csv", "export.csv"])
def test_a_file_cut_anywhere_in_a_row_waits_and_the_whole_one_ends_the_matter(site, name):
    site.load(site.file(name.format(date_of(1)), changes(1)))
    text, file = changes(2).write_csv(), name.format(date_of(2))
    row = text.index("\n", len(text) // 2) + 1
    end = text.index("\n", row)
    for cut in (row + 3, (row + end) // 2, end - 5, end - 1):
        with pytest.raises(PassingError, match="Wait until it is written"):
            site.load(site.file(file, text[:cut]))
    assert "refused_file" not in site.load(site.file(file, text)) and site.stays() == described(dump(2))


def test_a_cut_file_is_not_forgotten_when_the_next_nights_has_its_name(site):
    site.load(site.file("export.csv", changes(1)))
    with pytest.raises(PassingError):
        site.load(site.file("export.csv", changes(2).write_csv()[:-30]))
    assert "refused_file" in site.load(site.file("export.csv", changes(3)))


def test_without_a_store_a_cut_row_stops_the_run_and_a_missing_line_break_or_a_trailer_does_not(tmp_path):
    site, text, settings = Site(tmp_path), dump(0).write_csv(), {"nightly": {"stale_days": 99999}}
    with pytest.raises(InputError, match=f"middle of line {dump(0).height + 1}"):
        bedquota.read(site.file("cut.csv", text[:-30]), settings)
    assert bedquota.read(site.file("whole.csv", text[:-1]), settings).height == dump(0).height
    with pytest.warns(bedquota.RecordsWarning, match="1 as wrong_number_of_fields"):
        assert bedquota.read(site.file("trailer.csv", f"{text}TRAILER,900"), settings).height == dump(0).height


def test_a_minor_warning_needs_some_nights_to_come_or_go_but_follows_the_settings_at_once(tmp_path, monkeypatch):
    def is_published(night, is_found, settings=QUICK):
        monkeypatch.setattr(models, "calendar_cautions", lambda *_: [Caution("trend", "It is busier.", "A")] * is_found)
        return "trend" in warned(bedquota.run(dump(20), settings, date_of(night), follows=out).publish(out).tables)

    out = tmp_path / "out"
    bedquota.run(dump(20), QUICK, date_of(0)).publish(out)
    assert NIGHTS_OF_EVIDENCE == 4
    assert [is_published(*night) for night in ((1, True), (2, False), (3, True), (5, True), (6, True))] == [
        0,
        0,
        0,
        0,
        1,
    ]
    assert [is_published(*night) for night in ((7, False), (10, False))] == [1, 0]
    assert is_published(11, True, QUICK | {"wards": {"A": {"max_refused": 0.1}}})
