"""Sites are known from night to night by `sites.csv`, which is also written for Excel."""

import polars as pl

from pipelines.storage.sites import SiteOutcome, known_sites, site_folder, write_outcomes
from pipelines.storage.status import record, status_table

NAMES = ["-1", "@Home", "North;+Annex", "=A;-B", "St Mary's", "'t Gooi"]


def test_a_site_that_excel_would_take_for_a_formula_keeps_its_name_and_its_folder(tmp_path):
    for name in NAMES:
        site_folder(tmp_path, name).mkdir(parents=True)
        record(site_folder(tmp_path, name), "failed", "No rows.")
    write_outcomes(tmp_path, [SiteOutcome(name, 2, "No rows.") for name in NAMES])
    assert pl.read_csv(tmp_path / "sites.csv")["site"][0] == "'-1"
    assert known_sites(tmp_path) == NAMES
    assert status_table(tmp_path).select("site", "state").rows() == [(name, "failed") for name in NAMES]


def test_a_site_that_was_listed_with_and_without_its_apostrophe_is_one(tmp_path):
    write_outcomes(tmp_path, [SiteOutcome("'-1", 2, "No rows."), SiteOutcome("-1", 0, "Published.")])
    assert known_sites(tmp_path) == ["-1"]
