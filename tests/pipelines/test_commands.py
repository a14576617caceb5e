"""What the commands do with the files about them."""

import pytest

from pipelines.cli import main
from tests.support import save, small_hospital


@pytest.mark.parametrize(
    ("extract", "target"),
    [
        ("in/stays.csv", "in/stays.csv"),
        ("in", "in/stays.csv"),
        ("in/*.csv", "in/stays.csv"),
        ("in", "booked.csv"),
        ("in", "stays.duckdb"),
        ("in", "site.toml"),
    ],
)
def test_the_cleaned_spells_overwrite_no_input(tmp_path, monkeypatch, capsys, extract, target):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    save(tmp_path / "in", small_hospital(weeks=2), "stays.csv")
    save(tmp_path, "ward,patient_type,planned_date\n", "booked.csv")
    save(tmp_path, "a store", "stays.duckdb")
    save(tmp_path, '[store]\npath = "stays.duckdb"', "site.toml")
    before = (tmp_path / target).read_bytes()
    assert main(["check", extract, "--config", "site.toml", "--bookings", "booked.csv", "--spells", target]) == 2
    assert "would overwrite" in capsys.readouterr().err and (tmp_path / target).read_bytes() == before


def test_status_takes_no_stray_file_for_a_site(tmp_path, capsys):
    (tmp_path / "sites" / "north").mkdir(parents=True)
    (tmp_path / "sites" / "Thumbs.db").touch()
    main(["status", "--out", str(tmp_path)])
    shown = capsys.readouterr().out
    assert "north" in shown and "Thumbs.db" not in shown
