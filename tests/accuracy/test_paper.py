"""The paper's tables, through `plan` and the shipped scenarios."""

import runpy

import pytest

from tests.support import ROOT, plan

PAPER = ROOT / "examples" / "paper"
PRINTED = runpy.run_path(PAPER / "printed.py")["PRINTED"]


def current(tables):
    return {row["ward"]: row for row in tables["capacity"].filter(schedule="current").iter_rows(named=True)}


def test_table_1_matches_to_the_printed_digits(tmp_path):
    wards = current(plan(tmp_path, PAPER / "table_1.toml"))
    ours = {name: [round(row["sd_beds"], 2), round(100 * row["refused_fraction"], 2)] for name, row in wards.items()}
    assert ours == PRINTED["table_1"]


def test_table_2_matches_by_formula(tmp_path):
    wards = current(plan(tmp_path, PAPER / "table_2.toml"))
    for first, printed in PRINTED["table_2"].items():
        for second, sd in zip(("Det", "Exp", "H2"), printed, strict=True):
            # The paper's simulation is off in this one cell.
            expected = (
                pytest.approx(4.49, abs=0.005) if (first, second) == ("5 / Exp", "H2") else pytest.approx(sd, abs=0.04)
            )
            assert wards[f"{first} / {second}"]["sd_beds"] == expected


@pytest.mark.slow
def test_table_3_matches_by_formula_and_by_simulation(tmp_path):
    wards = current(plan(tmp_path, PAPER / "table_3.toml", simulate=True))
    for name, (sd, simulated_sd, refused, simulated_refused) in PRINTED["table_3"].items():
        row = wards[name]
        assert (round(row["sd_beds"], 2), round(100 * row["refused_fraction"], 2)) == (sd, refused)
        assert row["simulated_sd_beds"] == pytest.approx(simulated_sd, abs=0.15)
        assert row["simulated_sd_beds_low"] <= row["simulated_sd_beds"] <= row["simulated_sd_beds_high"]
        if name != "Det / Det":  # Its census peaks at exactly 28, so its loss depends on how ties are broken.
            assert 100 * row["simulated_refused_fraction"] == pytest.approx(simulated_refused, abs=0.5)


def test_figure_1_matches_the_recomputed_loads(tmp_path):
    load = plan(tmp_path, PAPER / "figure_1.toml")["load"]
    for ward, beds in (
        ("after 3", [22.796, 22.793, 23.118, 23.605, 24.153, 24.149, 23.386]),
        ("after 4", [22.972, 22.929, 23.151, 23.523, 23.967, 24.010, 23.449]),
    ):
        assert load.filter(ward=ward)["current_beds"].to_list() == pytest.approx(beds, abs=6e-4)


@pytest.mark.parametrize(
    ("closed", "fractional", "whole"), [(0, 9.8749, 10.0356), (2, 2.5792, 2.8004), (4, 1.9596, 2.0627)]
)
def test_table_4_matches(tmp_path, closed, fractional, whole):
    tables = plan(tmp_path, PAPER / f"table_4_reduction_{closed}.toml")
    load = tables["load"]
    assert ((load["optimal_beds"] - load["target_beds"]) ** 2).sum() == pytest.approx(fractional, abs=2e-4)
    assert ((load["quota_beds"] - load["target_beds"]) ** 2).sum() == pytest.approx(whole, abs=2e-4)
    printed_load = 12
    for name, printed in PRINTED["table_4"][str(closed)].items():
        ours = tables["quota"].filter(patient_type=name)
        assert ours["quota"].sum() == 10
        if closed < 4:
            assert ours["optimal_admissions"].to_list() == pytest.approx([*printed, 0, 0], abs=0.06)
        beds = tables["footprint"].filter(patient_type=name)["beds_per_admission"].to_numpy().reshape(7, 7)
        printed_load += printed @ beds[:5]
    assert load["optimal_beds"].to_list() == pytest.approx(printed_load, abs=0.15)
