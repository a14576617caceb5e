import tomllib
from datetime import timedelta

import polars as pl
import pytest

from data_contracts.errors import InputError
from pipelines.cli import main
from pipelines.demo import write_demo
from pipelines.proposal.draft import propose_settings
from tests.ingest.exports import Stay, make_stays, table
from tests.support import BRISTOL, NEURO, SHARED, as_settings, needs_shared, save
from tests.theatres.department import department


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


STAYS = make_stays(0)


def chosen(folder, columns):
    """From each column's name, and how to make its value from a stay."""
    rows = [[value(stay) for value in columns.values()] for stay in STAYS]
    text, _ = propose_settings([str(save(folder, table(",".join(columns), rows)))])
    return tomllib.loads(text)["extract"].get("columns", {}), text


def cycling(*values):
    return lambda stay: values[int(stay.id) % len(values)]


URGENCY = {"urgency": Stay.urgency}
DATES = {"admitted": lambda stay: stay.admitted, "discharged": lambda stay: stay.discharged}


def test_actual_dates_beat_planned_ones_by_name_or_by_contents_and_the_losers_are_shown(tmp_path):
    planned = {
        "Planned Admission": lambda stay: stay.admitted - timedelta(1),
        "admission_date": lambda _: "00000000",
        "Date of Birth": lambda stay: stay.admitted - timedelta(20_000 + int(stay.id) % 999),
        "Disch Dt A": lambda stay: stay.admitted + timedelta(4),
        "EDD": lambda stay: stay.admitted + timedelta(int(stay.id) % 5),
    }
    columns, text = chosen(tmp_path, URGENCY | planned | {"Came": DATES["admitted"], "Disch Dt B": DATES["discharged"]})
    assert (columns["admitted"], columns["discharged"]) == ("Came", "Disch Dt B")
    assert '"Planned Admission" (planned, not actual)' in text and '"Disch Dt A" (fits less well)' in text


def test_one_column_is_never_both_dates_and_a_planned_end_is_asked_about(tmp_path):
    for more in ({}, {"Expected Discharge": lambda stay: stay.admitted + timedelta(int(stay.id) % 5)}):
        columns, text = chosen(tmp_path, URGENCY | {"Admit Discharge Date": DATES["admitted"]} | more)
        assert "discharged" not in columns and "TO DECIDE: Which column is `discharged`" in text
    with pytest.raises(InputError, match="admitted and discharged are one column"):
        as_settings('[extract.columns]\nadmitted = "day"\ndischarged = "day"')


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Ethnic Group", "ABC"),
        ("religion_type", "XY"),
        ("Sex Group", "12"),
        ("Nationality Group", ("NL", "BE")),
        ("Insurance Type", ("X", "Y")),
        ("Surname Group", ("Ab", "Cd")),
        ("Address Ward", ("Hill", "Dale")),
        ("Patient Group", ("Male", "Female")),
        ("Unit", ("White British", "Asian", "Black African")),
        ("Surgeon", ("S1", "S2")),
    ],
)
def test_who_a_patient_is_is_never_proposed_as_a_type_or_a_ward(tmp_path, name, values):
    columns, text = chosen(tmp_path, URGENCY | DATES | {name: cycling(*values)})
    assert not {"ward", "patient_type"} & set(columns) and (name == "Surgeon" or name not in text)


def test_contents_outweigh_names(tmp_path):
    columns, _ = chosen(
        tmp_path,
        DATES
        | {
            "Patient Encounter No": lambda stay: stay.id,
            "Admission Type": cycling("Inpatient", "Day case"),
            "How": Stay.urgency,
            "Ward Days": cycling(0, 1, 2),
            "Department": lambda _: "Surgery",
            "Nursing Ward Code": lambda stay: stay.ward,
        },
    )
    assert (columns["stay_id"], columns["urgency"], columns["ward"]) == (
        "Patient Encounter No",
        "How",
        "Nursing Ward Code",
    )
    assert "patient_id" not in columns


def test_a_time_is_paired_with_its_own_date_and_an_encounters_ward_is_no_count(tmp_path):
    def part(moment, form):
        return lambda stay: (when := moment(stay)) and when.strftime(form)

    dates = {
        f"{name} {kind}": part(moment, form)
        for name, moment in (("Leaving Out", DATES["discharged"]), ("Arrival", DATES["admitted"]))
        for kind, form in (("Tm", "%H:%M"), ("Dt", "%Y-%m-%d"))
    }
    columns, _ = chosen(tmp_path, URGENCY | dates | {"Encounter Location": lambda stay: stay.ward})
    assert (columns["admitted_time"], columns["discharged_time"]) == ("Arrival Tm", "Leaving Out Tm")
    assert columns["ward"] == "Encounter Location"


def test_a_header_with_no_names_is_asked_about(tmp_path):
    _, questions = propose_settings([str(save(tmp_path, "?,#\n"))])
    assert "Which column is `admitted`" in questions[0]


def test_control_characters_in_a_header_leave_the_settings_readable(tmp_path):
    columns, _ = chosen(tmp_path, URGENCY | DATES | {"ward\x7f": cycling("A", "B"), "Un\x1bit": cycling("C", "D")})
    assert columns["ward"] == "ward\x7f"


def test_ids_that_restart_at_each_hospital_are_found_where_the_discharges_are_in_another_file(tmp_path):
    ids = [(number // 2, "NS"[number % 2]) for number in range(len(STAYS))]
    admissions = [[*key, "elective", stay.admitted] for key, stay in zip(ids, STAYS, strict=True)]
    discharges = [[*key, "", "", stay.discharged] for key, stay in zip(ids, STAYS, strict=True) if stay.discharged]
    files = [
        save(tmp_path, table("stay_id,hospital,urgency,admitted", admissions), "in.csv"),
        save(tmp_path, table("stay_id,hospital,a,b,discharged", discharges), "out.csv"),
    ]
    text, _ = propose_settings(list(map(str, files)))
    assert tomllib.loads(text)["extract"]["columns"]["facility"] == "hospital"


@pytest.mark.parametrize(("codes", "is_asked"), [(("WL", "A&E", "WL"), False), (("P", "N", "T"), True)])
def test_an_urgency_under_an_odd_name_is_found_or_offered(tmp_path, codes, is_asked):
    rows = "".join(
        f"{n},Cedar,{'ab'[n % 2]},{codes[n % 3]},2024-01-{n % 20 + 1:02},2024-01-{n % 20 + 3:02}\n" for n in range(90)
    )
    text, questions = propose_settings(
        [str(save(tmp_path, "stay_id,ward,procedure,Source,admitted,discharged\n" + rows))]
    )
    assert ('here: urgency = "Source"' if is_asked else '\nurgency = "Source"') in text and bool(questions) == is_asked
    assert not is_asked or all(f'"{code}"' in text for code in codes)


def test_it_proposes_the_theatres_columns_and_the_procedure_before_the_specialty(tmp_path, capsys):
    rows = department(weeks=12, lead=1)
    is_elective = pl.col("urgency") == "elective"
    export = rows.select(
        "stay_id",
        "urgency",
        "admitted",
        "discharged",
        pl.when(is_elective).then(pl.lit("Orthopaedics")).otherwise(pl.lit("Medicine")).alias("Specialty"),
        pl.col("operated").alias("Planned Op Date"),
        pl.col("operated").alias("Op Date"),
        pl.when(is_elective).then(pl.lit("08:30")).alias("Theatre Start Time"),
        pl.col("theatre_minutes").alias("Op Duration"),
        pl.col("surgeon").alias("Assistant Surgeon"),
        pl.col("surgeon").alias("Lead Surgeon"),
        pl.when(is_elective).then("patient_type").alias("Procedure"),
    )
    status, shown = init(tmp_path, capsys, save(tmp_path, export))
    columns = as_settings(shown.out).extract.columns
    assert status == 0 and "Surgeons' names will be published" in shown.out and columns.patient_type == "Procedure"
    assert (columns.surgeon, columns.theatre_minutes, columns.operated) == ("Lead Surgeon", "Op Duration", "Op Date")


def test_a_flag_is_not_offered_as_an_urgency(tmp_path, capsys):
    site = pl.when(pl.int_range(pl.len()) % 3 == 0).then(pl.lit("Hip")).otherwise(pl.lit("Not hip"))
    export = department(weeks=12).select("stay_id", "patient_type", "admitted", "discharged", hip_site=site)
    shown = init(tmp_path, capsys, save(tmp_path, export))[1].out
    assert "[extract.defaults]" in shown and 'urgency = "hip_site"' not in shown
