"""A quota changes little, with notice, and where wanted only once it is approved."""

import json

import polars as pl
import pytest

import bedquota
from pipelines.cli import main
from tests.support import day, read_folder, run, small_hospital, warned

pytestmark = pytest.mark.slow
RECORDS = small_hospital(weeks=40, wards=("A", "B"), scale=3)
PINNED = "[wards.A.schedule]\nhip = [5, 5, 5, 5, 5, 0, 0]\n"
APPROVAL = "[publish]\napproval = true\n"


def cells(tables, ward="A"):
    return tables["quota"].filter(ward=ward)["quota"].to_list()


def week(tables, monday, ward="A", table="calendar"):
    dates = pl.col("date").is_between(day(monday), day(monday + 6))
    return tables[table].filter(dates, ward=ward)["quota"].to_list()


def latest(tmp_path):
    return read_folder(tmp_path / "out" / "latest")


def test_one_more_patient_changes_one_slot(tmp_path):
    before = run(tmp_path, RECORDS, as_of=day(202))["quota"]
    hips = before.filter(patient_type="hip")["quota"].sum()
    for more in (1, 2, 1):
        after = run(tmp_path, RECORDS, f"[types.hip]\nvolume = {hips + more}", day(202))["quota"]
        assert after.filter(patient_type="hip")["quota"].sum() == hips + more
        assert (after["quota"] - before["quota"]).abs().sum() == 1
        before = after


@pytest.mark.parametrize("plan", ["", "[plan]\ngain_share = 1\n"])
def test_an_edit_leaves_other_wards_and_the_next_fortnight_alone_and_can_be_undone(tmp_path, plan):
    first = run(tmp_path, RECORDS, plan, day(160))
    edited = run(tmp_path, RECORDS, plan + PINNED, day(203))
    assert cells(edited)[:7] == [5, 5, 5, 5, 5, 0, 0] and cells(edited, "B") == cells(first, "B")
    assert edited["ward_status"]["effective_date"].to_list() == [day(224), day(161)]
    assert week(edited, 217) == cells(first) == edited["quota"].filter(ward="A")["quota_in_force"].to_list()
    assert week(edited, 224) == cells(edited)
    undone = run(tmp_path, RECORDS, plan, day(213))
    assert cells(undone) == week(undone, 224) == week(undone, 231) == cells(first)
    assert "back to those of an earlier quota" in undone["ward_status"]["reason"][0]


def test_a_change_that_is_announced_keeps_its_date_and_adherence_follows_the_calendar(tmp_path):
    first = run(tmp_path, RECORDS, as_of=day(195))
    second = run(tmp_path, RECORDS, PINNED, day(202))
    third = run(tmp_path, RECORDS, PINNED.replace("5, 5, 0", "6, 4, 0"), day(209))
    assert [week(third, monday) for monday in (210, 217, 224)] == [cells(first), cells(second), cells(third)]
    last = run(tmp_path, RECORDS, PINNED + "[publish]\nnotice_days = 0", day(230))
    assert [week(last, monday, table="adherence") for monday in (210, 217, 224)] == [
        week(third, m) for m in (210, 217, 224)
    ]
    assert week(last, 231) == cells(last) != cells(third)


def test_another_gain_share_starts_again_from_todays_pattern(tmp_path):
    run(tmp_path, RECORDS, "[plan]\ngain_share = 1", day(200))
    fresh = bedquota.run(RECORDS, None, day(200)).tables
    assert cells(run(tmp_path, RECORDS, as_of=day(200))) == cells(fresh)


def test_a_proposal_waits_for_approval_and_an_earlier_quota_can_be_put_back(tmp_path, capsys):
    out = tmp_path / "out"
    first = run(tmp_path, RECORDS, APPROVAL, day(195))
    assert first["calendar"].is_empty() and "awaiting_approval" in warned(first)
    assert main(["approve", "--out", str(out), "--ward", "b"]) == 0 and "B: the proposed" in capsys.readouterr().out
    assert set(latest(tmp_path)["calendar"]["ward"]) == {"B"}
    assert bedquota.approve(out) == {"A": day(196)} and bedquota.approve(out) == {}
    assert week(latest(tmp_path), 196) == cells(first) and "awaiting_approval" not in warned(latest(tmp_path))

    for night in (202, 209):
        proposed = run(tmp_path, RECORDS, APPROVAL + PINNED, day(night))
        assert week(proposed, 245) == cells(first) != cells(proposed)
        assert proposed["warnings"].filter(warning="awaiting_approval")["ward"].to_list() == ["A"]
    published_at = json.loads((out / "latest" / "manifest.json").read_text())["published_at"]
    assert bedquota.approve(out) == {"A": day(224)}
    approved, manifest = latest(tmp_path), json.loads((out / "latest" / "manifest.json").read_text())
    assert [week(approved, 217), week(approved, 224)] == [cells(first), cells(proposed)]
    assert {table["run_id"][0] for table in approved.values() if table.height} == {manifest["run_id"]}
    assert manifest["published_at"] == published_at and 'data-type="0"' in (out / "latest" / "report.html").read_text()
    assert approved["load"].drop("run_id").equals(proposed["load"].drop("run_id"))
    assert week(run(tmp_path, RECORDS, APPROVAL + PINNED, day(230)), 231) == cells(proposed)

    assert bedquota.approve(out, back=True) == {"A": day(245)}
    for tables in (latest(tmp_path), run(tmp_path, RECORDS, APPROVAL + PINNED, day(237))):
        assert [week(tables, 238), week(tables, 245)] == [cells(proposed), cells(first)]
        assert "awaiting_approval" in warned(tables) and tables["approvals"].height == 4
    settled = run(tmp_path, RECORDS, APPROVAL, day(238))
    assert cells(settled) == cells(first) and "awaiting_approval" not in warned(settled)
    assert bedquota.approve(out, "A", run=proposed["quota"]["run_id"][0]) == {"A": day(239)}


def test_approve_says_what_is_wrong_and_changes_nothing(tmp_path, capsys):
    def refusal(*arguments):
        assert main(["approve", "--out", str(tmp_path / "out"), *arguments]) == 2
        return capsys.readouterr().err

    assert "holds no quota" in refusal() and not (tmp_path / "out").exists()
    run(tmp_path, RECORDS, as_of=day(195))
    assert "approval = true" in refusal()
    before = run(tmp_path, RECORDS, APPROVAL, day(196))
    assert "awaiting_approval" not in warned(before)
    assert 'no ward called "C"' in refusal("--ward", "C") and 'no run "x"' in refusal("--run", "x")
    assert "none to put back" in refusal("--back") and latest(tmp_path)["quota"].equals(before["quota"])
