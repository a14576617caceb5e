import tomllib

import pytest

from pipelines.cli import main
from pipelines.demo import write_demo
from tests.support import BRISTOL, NEURO, SHARED, as_settings, needs_shared, save


def init(folder, capsys, *extracts):
    status = main(["init", *map(str, extracts), "--out", str(folder / "proposed.toml")])
    shown = capsys.readouterr()
    assert shown.out == (folder / "proposed.toml").read_text()
    return status, shown


def check(folder, *extracts):
    return main(["check", *map(str, extracts), "--config", str(folder / "proposed.toml")])


def test_unusual_names_are_found_by_what_the_columns_hold(tmp_path, capsys):
    extract, settings = write_demo(tmp_path)
    status, shown = init(tmp_path, capsys, extract)
    assert status == 0 and '"99" (4 rows)' in shown.out
    assert as_settings(shown.out).extract.columns == as_settings(settings).extract.columns


def test_it_asks_what_it_cannot_know_and_overwrites_nothing(tmp_path, capsys):
    extract = save(tmp_path, "urgency,admitted,discharged\nelective,01/02/2023,03/02/2023\n")
    status, shown = init(tmp_path, capsys, extract)
    assert status == 2 and "date_order" in shown.err and "TO DECIDE" in shown.out
    (tmp_path / "proposed.toml").write_text("# mine")
    main(["init", str(extract), "--out", str(tmp_path / "proposed.toml")])
    assert (tmp_path / "proposed.toml").read_text() == "# mine"


@needs_shared
def test_bristol_needs_only_its_urgency(tmp_path, capsys):
    status, shown = init(tmp_path, capsys, BRISTOL[0])
    assert status == 2 and shown.out.count("TO DECIDE:") == 1 and "urgency" in shown.err
    answered = as_settings(shown.out.replace("# urgency =", "urgency ="))
    assert answered.extract.columns == as_settings(BRISTOL[1]).extract.columns


@needs_shared
@pytest.mark.parametrize(
    "files",
    [
        ["neuro/discharges.csv"],
        ["episodes"],
        ["mimic4-demo/admissions.csv.gz", "mimic4-demo/transfers.csv.gz"],
    ],
)
@pytest.mark.slow
def test_the_other_public_sets_get_working_settings(tmp_path, capsys, files):
    extracts = [SHARED / name for name in files]
    status, shown = init(tmp_path, capsys, *extracts)
    assert status == 0 and check(tmp_path, *extracts) == 0
    proposed = tomllib.loads(shown.out)["extract"]
    if extracts == [NEURO[0]]:
        known = tomllib.loads(NEURO[1].read_text())["extract"]
        assert all(proposed[key] == known[key] for key in ("transfers", "date_order", "selected_by", "urgency"))
    if len(files) == 2:
        assert {"Discharge Lounge", "Emergency Department"} <= set(proposed["wards"]["ignore"])
        assert "ward" not in proposed["columns"]
