"""Quotas on wards whose truth is known: no harm, usual days, case mix, and surgeons' lists."""

import numpy as np
import polars as pl
import pytest

import bedquota
from tests.support import day, small_hospital, stays, warned, warned_of

pytestmark = pytest.mark.slow
WEEKS = 52
AS_OF = day(7 * WEEKS - 1)
WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri"]


def patients(rng, week, nights, name="planned", ward="A", held=0.0, urgency="elective", **columns):
    """Lists that are nine tenths full. `held` is the chance that a weekend's discharge waits for Monday."""
    came = np.repeat(np.arange(7.0 * WEEKS), rng.binomial(np.resize(week, 7 * WEEKS), 0.9))
    left = came + np.maximum(1, np.rint(nights * rng.lognormal(-0.06, 0.35, len(came))))
    left = np.where((left % 7 >= 5) & (rng.random(len(came)) < held), left + 7 - left % 7, left)
    rows = stays(came, left - came, ward, name, urgency, dates_only=True, end=7 * WEEKS)
    rows = rows.with_columns(pl.col("stay_id") + f"-{rng.integers(1e9)}").drop("patient_id")
    return rows.with_columns(**{column: pl.lit(value) for column, value in columns.items()})


def planned(*parts, **settings):
    return bedquota.run(pl.concat(parts), settings, AS_OF).tables


def week_of(tables, name, column="quota"):
    return tables["quota"].filter(patient_type=name)[column].to_list()


def rises(tables):
    peaks = tables["load"].group_by("ward").agg(pl.max("quota_beds") - pl.max("current_beds"))
    return dict(peaks.rows())


def test_an_empty_weekend_is_no_reason_to_overfill_friday():
    rows = patients(np.random.default_rng(0), [10] * 5 + [0, 0], 2)
    tables, paper = planned(rows), planned(rows, plan={"gain_share": 1})
    assert rises(tables)["A"] < 0.36 and "peak_rises" not in warned(tables)
    assert rises(paper)["A"] > 0.4 and "gain_share" in warned_of(paper, "A")["peak_rises"]
    assert tables["quota"]["optimal_admissions"].equals(paper["quota"]["optimal_admissions"])
    forced = planned(rows, plan={"closed_days": ["Fri"]}, wards={"A": {"max_per_day": 15}})
    assert rises(forced)["A"] > 1 and "settings" in warned_of(forced, "A")["peak_rises"]


def test_a_downstream_wards_peak_is_spared_whatever_its_weight():
    def scenario(share):
        stay = {"kind": "deterministic", "mean": 1}
        route = [{"ward": "ICU", "stay": stay}, {"ward": "Ward", "stay": {"kind": "exponential", "mean": 3}}]
        types = {"heart": {"volume": 15, "arrivals": [3] * 5 + [0, 0], "route": route}}
        return bedquota.plan(
            {"types": types, "wards": {"ICU": {"weight": 0}, "Ward": {}}, "plan": {"gain_share": share}}
        )

    assert rises(scenario(1).tables)["ICU"] >= 1
    spared = scenario(0.85).tables
    assert (
        week_of(spared, "heart") == [3] * 5 + [0, 0] and "Keep today's pattern" in warned_of(spared, "ICU")["no_gain"]
    )


def test_a_level_ward_is_told_to_keep_todays_pattern():
    rng = np.random.default_rng(1)
    times = np.sort(rng.uniform(0, 7 * WEEKS, 7 * WEEKS * 8))
    acute = stays(times, rng.exponential(5, len(times)), dates_only=True, end=7 * WEEKS).drop("patient_id")
    tables = planned(patients(rng, [3] * 7, 4), acute)
    assert "Keep today's pattern" in warned_of(tables, "A")["no_gain"] and tables["moves"].is_empty()
    assert (tables["quota"]["quota"] - tables["quota"]["current_admissions"]).abs().max() < 0.8
    assert week_of(tables, "planned") == week_of(tables, "planned", "usual_admissions")


def test_a_small_list_on_a_quiet_day_is_neither_moved_for_that_nor_added_to():
    rng = np.random.default_rng(5)
    rows = patients(rng, [5, 4, 2, 1, 0, 1, 0], 2, "hip"), patients(rng, [5, 5, 5, 5, 0, 0, 0], 2, "knee")
    tables = planned(*rows)
    assert [week_of(tables, name, "quota_high")[5] for name in ("hip", "knee")] == [1, 0]
    assert week_of(tables, "hip")[5] == 1


def test_a_type_takes_a_new_day_only_if_the_settings_open_it_or_leave_no_other():
    rng = np.random.default_rng(2)
    rows = patients(rng, [0, 6, 6, 0, 0, 0, 0], 4, "hip"), patients(rng, [2] * 5 + [0, 0], 1, "hand")
    assert np.flatnonzero(week_of(planned(*rows), "hip", "quota_high")).tolist() == [1, 2]
    opened = planned(*rows, types={"hip": {"days": WEEKDAYS}})
    assert sum(week_of(opened, "hip")[1:3]) < 9 and "new_days" not in warned(opened)
    busier = planned(*rows, types={"hip": {"volume": 24}})
    assert sum(week_of(busier, "hip")[1:3]) == 24 and "busy_days" in warned(busier)
    forced = planned(*rows, types={"hip": {"max_per_day": 4}})
    assert max(week_of(forced, "hip")) <= 4 and "hip" in warned_of(forced, "A")["new_days"]


def test_the_moves_end_at_the_quota_with_its_share_of_the_gain():
    tables = bedquota.run(small_hospital(wards=("A", "B"), scale=3), as_of=day(200)).tables
    moves, cell = tables["moves"], ["ward", "patient_type", "cycle_day"]
    schedule = {tuple(key): usual for *key, usual in tables["quota"].select(*cell, "usual_admissions").rows()}
    for ward, name, source, goal, count in moves.select(*cell[:2], "from_day", "to_day", "patients").rows():
        schedule[ward, name, source] -= count
        schedule[ward, name, goal] += count
    assert list(schedule.values()) == tables["quota"]["quota"].to_list()
    assert moves["step"].to_list() == list(range(1, moves.height + 1)) and set(moves["ward"]) == {"A", "B"}
    assert moves["gain_share"].is_sorted() and 0.85 <= moves["gain_share"][-1] <= 1
    assert moves["advice"].str.contains(r"^Move \d+ (hip|knee) patients? from \w+day to \w+day\.").all()


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("held", [0, 0.7])
def test_a_friday_surgeon_is_told_from_a_slow_weekend_and_not_planned_on(seed, held):
    rng = np.random.default_rng(seed)
    tables = planned(
        patients(rng, [5, 5, 5, 5, 0, 0, 0], 2.5, held=held),
        patients(rng, [0, 0, 0, 0, 5, 0, 0], 6, held=held),
        patients(rng, [3, 6, 6, 4, 2, 0, 0], 3, ward="B", held=0.7),
    )
    assert "Friday" in warned_of(tables, "A")["case_mix_by_weekday"]
    assert "case_mix_by_weekday" not in warned_of(tables, "B") and set(tables["moves"]["ward"]) == {"B"}
    kept = tables["quota"].filter(ward="A")
    assert (kept["quota"] - kept["current_admissions"]).abs().max() < 1
    gains = tables["fits"].filter(ward="B").row(0, named=True)
    assert gains["calendar_gain"] > 50 and gains["case_mix_gain"] < 5


def test_the_load_with_the_same_nights_is_that_of_moving_the_real_patients():
    rng = np.random.default_rng(3)
    rows = pl.concat([patients(rng, [10, 10, 10, 10, 0, 0, 0], 2), patients(rng, [0, 0, 0, 0, 10, 0, 0], 7)])
    tables = planned(rows, wards={"A": {"schedule": {"planned": [18, 9, 9, 9, 0, 0, 0]}}})
    done = rows.drop_nulls("discharged")
    came, nights = (
        (done["admitted"].dt.weekday() - 1).to_numpy(),
        (done["discharged"] - done["admitted"]).dt.total_days(),
    )
    census = np.zeros(7)
    for first, length in zip(np.where(came == 4, 0, came), nights, strict=True):
        np.add.at(census, (first + np.arange(length)) % 7, 45 / done.height)
    assert tables["load"]["quota_beds_same_nights"].to_numpy() == pytest.approx(census, abs=0.7)
    assert np.abs(tables["load"]["quota_beds"].to_numpy() - census).max() > 4


@pytest.fixture(scope="module")
def lists():
    """The long stays come on Monday, into a ward that the other lists fill until Friday."""
    rng = np.random.default_rng(4)
    return pl.concat(
        [
            patients(rng, [4, 0, 0, 0, 0, 0, 0], 4, "hip", consultant="Long"),
            patients(rng, [2, 0, 0, 0, 0, 0, 0], 4, "knee", consultant="LONG "),
            patients(rng, [0, 0, 0, 0, 6, 0, 0], 1, "hip", consultant="Short"),
            patients(rng, [0, 5, 5, 0, 0, 0, 0], 2, "hip", consultant="Middle"),
            patients(rng, [1] * 7, 3, "acute", urgency="emergency", consultant="Middle"),
        ]
    )


BY_SURGEON = {"columns": {"surgeon": "consultant"}}


def test_whole_lists_are_swapped_within_the_surgeons_days_and_take_their_stays_along(lists):
    available = {name: {"days": ["Mon", "Fri"]} for name in ("long", "Short")}
    limits = {"wards": {"A": {"max_per_day": 6}}, "types": {"knee": {"volume": 2}}}
    tables = planned(lists, extract=BY_SURGEON, surgeons=available, **limits)
    move = tables["moves"].row(0, named=True)
    assert {move["surgeon"], move["swapped_with"]} == {"Long", "Short"} and move["advice"].startswith("Swap ")
    assert week_of(tables, "knee (Long)") == [0, 0, 0, 0, 2, 0, 0]
    assert [np.flatnonzero(week_of(tables, f"hip ({name})")).tolist() for name in ("Long", "Short")] == [[4], [0]]
    assert tables["load"]["quota_beds"][5] > tables["load"]["current_beds"][5] + 4 and rises(tables)["A"] < -3
    assert "case_mix_by_weekday" not in warned(tables) and "case_mix_by_weekday" in warned(planned(lists))


def test_no_list_moves_to_a_day_that_its_surgeon_is_not_known_to_have(lists):
    for share in (0.85, 1):
        tables = planned(lists, extract=BY_SURGEON, wards={"A": {"days": WEEKDAYS}}, plan={"gain_share": share})
        assert tables["quota"].filter(pl.col("quota") > 0, pl.col("current_admissions") == 0).is_empty()
    with pytest.raises(bedquota.InputError, match='"hip" goes by surgeon'):
        planned(lists, extract=BY_SURGEON, wards={"A": {"schedule": {"hip": [4] * 5 + [0, 0]}}})
    with pytest.raises(bedquota.InputError, match=r"surgeons\.Lung: the records have no such name"):
        planned(lists, extract=BY_SURGEON, surgeons={"Lung": {"days": ["Fri"]}})


def test_a_list_whose_day_is_withdrawn_moves_whole(lists):
    tables = planned(lists, extract=BY_SURGEON, surgeons={"Long": {"days": ["Wed", "Thu"]}})
    days = tables["quota"].filter(pl.col("quota") > 0, surgeon="Long")["weekday"]
    assert days.n_unique() == 1 and "Long's whole list from Monday" in " ".join(tables["moves"]["advice"])


def test_the_store_keeps_the_surgeon_and_a_swapped_quota_stands(lists, tmp_path):
    available = {name: {"days": ["Mon", "Fri"]} for name in ("Long", "Short")}
    settings = {"extract": BY_SURGEON, "surgeons": available, "store": {"path": tmp_path / "private" / "stays.duckdb"}}
    first = bedquota.run(lists, settings, day(7 * WEEKS - 15)).publish(tmp_path / "out").tables
    second = bedquota.run(None, settings, AS_OF, follows=tmp_path / "out").tables
    assert second["quota"]["quota"].equals(first["quota"]["quota"]) and second["moves"]["surgeon"][0] is not None
