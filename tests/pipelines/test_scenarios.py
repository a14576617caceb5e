import numpy as np
import polars as pl
import pytest

from data_contracts.errors import InputError
from tests.support import ROOT, plan, warned

STAY = '{ kind = "exponential", mean = 4 }'
HIP = f'[types.hip]\nvolume = 12\nroute = [{{ ward = "A", stay = {STAY} }}]\n'
KNEE = HIP.replace("hip", "knee")


def quota(tables, name="hip"):
    return tables["quota"].filter(patient_type=name)["quota"].to_numpy()


def hospital(seed):
    """60 types on 20 wards, two of them intensive care units, with emergencies everywhere."""
    rng, lines = np.random.default_rng(seed), []

    def step(ward, low, high):
        return f'{{ ward = "W{ward}", stay = {{ kind = "exponential", mean = {rng.uniform(low, high):.2f} }} }}'

    for ward in range(20):
        lines.append(f"[wards.W{ward}]\nweekend_reduction = {rng.integers(1, 4)}\nmax_per_day = 10")
        lines.append(f"[types.e{ward}]\narrivals = 2\nroute = [{step(ward, 3, 6)}]")
    for kind in range(60):
        route = [step(kind % 18, 1, 8)]
        if rng.random() < 0.5:
            route += [step(18 + kind % 2, 1, 2), step(rng.integers(18), 1, 4)]
        lines.append(f"[types.t{kind}]\nvolume = {rng.integers(3, 12)}\nroute = [{', '.join(route)}]")
    return "\n".join(lines)


@pytest.mark.slow
def test_a_hospital_sized_quota_is_within_6_percent_of_the_bound(tmp_path):
    tables = plan(tmp_path, hospital(0))
    load, parts = tables["load"], tables["optimality"].unique("problem")
    whole, bound = (((load[name] - load["target_beds"]) ** 2).sum() for name in ("quota_beds", "optimal_beds"))
    assert bound <= whole <= 1.06 * bound
    assert (parts["quota_objective"].sum(), parts["fractional_objective"].sum()) == pytest.approx(
        (whole, bound), rel=1e-5
    )
    assert not parts["proven_optimal"].all()
    assert tables["quota"].group_by("ward", "cycle_day").agg(pl.sum("quota"))["quota"].max() <= 10


def test_the_shipped_example_keeps_every_limit_and_agrees_with_simulation(tmp_path):
    tables = plan(tmp_path, ROOT / "examples" / "cardiac.toml", simulate=True)
    bypass, valve = quota(tables, "bypass"), quota(tables, "valve")
    assert (240 * bypass + 300 * valve <= [960, 960, 480, 960, 720, 0, 0]).all()
    assert (bypass.sum(), valve.sum(), valve[2], valve.max()) == (9, 4, 0, 2)
    icu = tables["capacity"].filter(ward="ICU", schedule="quota").row(0, named=True)
    assert icu["offered_load"] == pytest.approx(9 / 7 * 1.6 + 4 / 7 * (2 + 0.1 * 3) + 2 * 0.25 * 3)
    assert icu["simulated_sd_beds"] == pytest.approx(icu["sd_beds"], rel=0.06)
    assert tables["limits"].filter(limit="theatre", weekday="Wed")["gain"].item() > 0
    assert tables["weekend"].filter(ward="Ward")["weekend_reduction"].to_list() == [0, 2, 4, 6, 8]


@pytest.mark.slow
def test_the_weekend_table_gives_the_result_of_each_reduction(tmp_path):
    row = plan(tmp_path, HIP + KNEE)["weekend"].filter(weekend_reduction=4).row(0, named=True)
    load = plan(tmp_path, HIP + KNEE + "[wards.A]\nweekend_reduction = 4")["load"]
    assert row["peak_beds"] == pytest.approx(load["optimal_beds"].max(), abs=1e-3)


def test_another_weekend_moves_the_target_and_the_closed_days(tmp_path):
    usual = plan(tmp_path, HIP + "[wards.A]\nweekend_reduction = 2")
    moved = plan(tmp_path, HIP + '[wards.A]\nweekend_reduction = 2\n[plan]\nweekend = ["Fri", "saturday"]')
    assert quota(moved).tolist() == np.roll(quota(usual), -1).tolist()
    assert usual["load"]["target_beds"].to_list() == pytest.approx([48 / 7 + 4 / 7] * 5 + [48 / 7 - 10 / 7] * 2)


def test_a_target_given_day_by_day_is_followed(tmp_path):
    own = plan(tmp_path, HIP.replace("volume", "arrivals = [1, 5, 0, 2, 4, 0, 0]\nvolume"))["load"]["current_beds"]
    assert quota(plan(tmp_path, HIP + f"[wards.A]\ntarget = {own.to_list()}")).tolist() == [
        1,
        5,
        0,
        2,
        4,
        0,
        0,
    ]
    assert "target_mismatch" in warned(plan(tmp_path, HIP + "[wards.A]\ntarget = 20"))


@pytest.mark.parametrize("cycle", [14, 28])
def test_longer_cycles_take_cycle_days_and_daily_limits(tmp_path, cycle):
    limits = (
        f'days = ["Mon", "Thu", 2]\nmin_per_day = 1\nmax_per_day = {{ Mon = 2 }}\n[plan]\ncycle_days = '
        f"{cycle}\nclosed_days = [11]"
    )
    found = quota(plan(tmp_path, HIP + limits))
    assert set(np.flatnonzero(found) + 1) == {2, *range(1, cycle + 1, 7), *range(4, cycle + 1, 7)} - {11}
    assert found.sum() == 12 and found[::7].max() <= 2


@pytest.mark.slow
def test_a_heavier_ward_gets_the_more_level_load(tmp_path):
    route = HIP.replace("}]", '}, { ward = "B", stay = { kind = "deterministic", mean = 1 } }]').replace(
        STAY, '{ kind = "deterministic", mean = 3 }'
    )

    def spread(weight):
        load = plan(tmp_path, f"{route}[wards.A]\n[wards.B]\nweight = {weight}")["load"]
        return dict(load.group_by("ward").agg(pl.std("optimal_beds")).rows())

    assert spread(50)["B"] < spread(0.02)["B"] and spread(50)["A"] > spread(0.02)["A"]


def test_without_a_current_schedule_or_beds_those_columns_are_null(tmp_path):
    tables = plan(tmp_path, HIP)
    assert tables["load"]["current_beds"].null_count() == tables["quota"]["current_admissions"].null_count() == 7
    assert tables["capacity"].select("refused_fraction", pl.col("beds_needed") > 0).rows() == [
        (None, None),
        (None, True),
    ]


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (HIP + 'days = ["Mon", "Tue", "Wed"]\nmax_per_day = 3', "hip needs 12 a week; its open days allow 9"),
        (HIP + "days = []", "hip needs 12 a week; its open days allow 0"),
        (HIP + "min_per_day = 3", "its daily minimums add up to 15"),
        (HIP + KNEE + "[wards.A]\nmax_per_day = 4", "hip, knee need 24 a week; their open days allow 20"),
        (
            HIP + 'specialty = "o"\nminutes = 100\n[theatres.o]\nminutes = 290',
            "allow 10.*\n.*\n(.*\n)*.*theatres.o.minutes",
        ),
        (
            HIP + "min_per_day = { Mon = 3 }\n[wards.A]\nmax_per_day = { Mon = 2 }",
            "(?s)min_per_day.*wards.A.max_per_day",
        ),
        (HIP + "[wards.A]\nweekend_reduction = 30", "wards.A.weekend_reduction"),
        (HIP + "[wards.Ab]", r'types.hip.route\[1\].ward: unknown ward "A". Did you mean "Ab"'),
        (HIP + "arrivals = [1, 1, 1, -1, 1, 1, 1]", "types.hip.arrivals: .*not negative"),
        (HIP + "arrivals = [1, 1]", "types.hip.arrivals: has 2 numbers"),
        (HIP + 'days = ["Mond"]', r'types.hip.days\[1\]: .*Did you mean "Mon"'),
        (HIP + 'specialty = "o"\nminutes = 9', "types.hip.specialty"),
        (HIP.replace("mean = 4", "mean = -4"), r"types.hip.route\[1\].stay.mean"),
        (HIP.replace("mean = 4", "means = [4]"), "needs mean"),
        (
            HIP.replace(STAY, '{ kind = "hyperexponential", probabilities = [0.5, 0.4], means = [1, 2] }'),
            r"stay.probabilities: .* sum to 0.9",
        ),
        (HIP.replace(STAY, '{ kind = "phase_type", probabilities = [1], generator = [[0]] }'), "never left"),
        (HIP.replace(STAY, STAY + ", next = { home = 0.5 }"), r"route\[1\]: in next, .* sum to 0.5"),
        (HIP.replace(STAY, STAY + ", next = { ICU = 1 }"), r'route\[1\].next names "ICU"'),
        (HIP.replace("volume = 12", ""), "needs volume"),
        ("[types.hip]\nvolume = 3", "types.hip.route: is missing"),
        ("", "the scenario has none"),
        ("[fit]\nwindow_week = 3", 'fit.window_week: unknown setting. Did you mean "window_weeks"'),
        ("[ward.A]", 'Did you mean "wards"'),
        ('[extract]\ntimezone = "Europe/Amsterdan"', 'Did you mean "Europe/Amsterdam"'),
        ('[fit]\nholidays = "XX"', "fit.holidays"),
    ],
)
def test_mistakes_and_impossible_plans_name_their_cause(tmp_path, scenario, message):
    with pytest.raises(InputError, match=message):
        plan(tmp_path, scenario)
    assert not (tmp_path / "out" / "latest").exists()
