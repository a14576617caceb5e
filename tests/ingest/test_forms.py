"""One clean extract, saved in every form that a hospital might use, gives identical spells."""

import csv
import gzip
import io
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
import xlsxwriter

from data_contracts.errors import InputError
from pipelines.sources import delimited, limits
from tests.support import COLUMNS, HEADER, clean, save

ZONE = ZoneInfo("Europe/Amsterdam")
IN_ZONE = '[extract]\ntimezone = "Europe/Amsterdam"\n'
ISO = "%Y-%m-%d %H:%M:%S"


def make_rows():
    rng, rows = np.random.default_rng(0), []
    for number in range(60):
        began = datetime(2023, 1, 2, 4) + timedelta(6 * number, minutes=int(rng.integers(1190)))
        ended = None if number == 59 else began.replace(hour=12) + timedelta(int(rng.integers(1, 9)))
        ward, kind = ["Chirurgie é", "4B", "12"][number % 3], ["hip, left", "knee"][number % 2]
        rows.append(
            [
                f"{number:05d}",
                f"0{number}7",
                ward,
                kind,
                ["elective", "emergency"][number % 4 == 0],
                began,
                ended,
            ]
        )
    return rows


ROWS = make_rows()
SPELLS = pl.DataFrame(ROWS, schema=COLUMNS, orient="row")


def text(form=ISO, header=COLUMNS, blank="", rows=ROWS, change=lambda row: row, **dialect):
    write = form if callable(form) else lambda moment: moment.strftime(form)
    out = io.StringIO()
    body = [change([*row[:5], *(write(moment) if moment else blank for moment in row[5:])]) for row in rows]
    csv.writer(out, **dialect).writerows([header, *body])
    return out.getvalue()


def serial(moment):
    return f"{(moment - datetime(1899, 12, 30)) / timedelta(1):.8f}"


def in_utc(form):
    return lambda moment: moment.replace(tzinfo=ZONE).astimezone(UTC).strftime(form)


def split_times(form):
    return {
        "form": form,
        "header": [*COLUMNS[:5], "Admission Date", "Admission Time", "Discharge Date", "Discharge Time"],
        "blank": "|",
        "change": lambda row: [*row[:5], *row[5].split("|"), *row[6].split("|")],
    }


FORMS = {
    "plain": text(),
    "bom": text().encode("utf-8-sig"),
    "utf-16": text(delimiter="\t").encode("utf-16"),
    "utf-16 unmarked": text().encode("utf-16-be"),
    "cp1252": text(delimiter=";").encode("cp1252"),
    "empty text as NUL": text(blank="NUL").replace("NUL", "\0"),
    "open as infinity": text(blank="infinity"),
    "nhs wordings": text(
        change=lambda row: [
            *row[:4],
            {"elective": "12 - Booked", "emergency": "Other Admission: A birth"}[row[4]],
            *row[5:],
        ]
    ),
    "gzip": gzip.compress(text(delimiter="\t").encode("utf-16")),
    "pipe, quoted": text(delimiter="|", quoting=csv.QUOTE_ALL),
    "old mac lines": text(lineterminator="\r"),
    "titles": 'Admissions "2023\nRun by: BI, 3 March\n\n' + text(),
    "excel's hint": "sep=;\n" + text(delimiter=";"),
    "blank rows and totals": text().replace("\r\n", "\r\n,,,,,,\r\n\r\n", 5) + "\nTotal,60,,,,,\n(60 rows affected)\n",
    "two exports joined": text(rows=ROWS[:30]) + text(rows=ROWS[30:]),
    "trailing commas": text().replace("\r\n", ",\r\n"),
    "header case": text(header=[f" {name.upper().replace('_', ' ')} " for name in COLUMNS]),
    "usual names": text(header=["Spell Number", "MRN", "Ward Name", "Specialty", "ADMIMETH", "admittime", "dischtime"]),
    "stray spaces and case": text(
        change=lambda row: [
            f" {row[0]}",
            row[1],
            row[2].upper() + "\xa0" if row[0] < "00009" else row[2],
            row[3],
            row[4].title(),
            f" {row[5]} ",
            row[6],
        ]
    ),
    "nhs codes": text(change=lambda row: [*row[:4], {"elective": "11.0", "emergency": "2a"}[row[4]], *row[5:]]),
    "hl7 codes": text(change=lambda row: [*row[:4], {"elective": "R", "emergency": "E"}[row[4]], *row[5:]]),
    "ids as formulas": text(change=lambda row: [f'="{row[0]}"', *row[1:]]),
    **{
        f"open as {blank}": text(blank=blank)
        for blank in (
            "NA",
            "NULL",
            "\\N",
            "9999-12-31",
            "1900-01-01 00:00:00",
            "31/12/9999",
            "0000-00-00",
            "1970-01-01",
        )
    },
    **{
        form: text(form)
        for form in (
            "%Y-%m-%dT%H:%M",
            "%Y-%m-%d %H:%M:%S.000",
            "%Y/%m/%d %H:%M",
            "%d/%m/%Y %H:%M",
            "%m/%d/%Y %I:%M %p",
            "%m/%d/%y %I:%M:%S%p",
            "%d-%m-%y %H:%M",
            "%d.%m.%Y %H.%M",
            "%Y%m%d%H%M",
            "%Y%m%dT%H%M%S",
            "%d-%b-%Y %H:%M",
            "%d%b%Y:%H:%M:%S",
            "%d-%b-%y %I.%M.%S %p",
            "%d-%b-%y %I.%M.%S.000000 %p",
            "%d%m%Y %H:%M",
            "%Y-%m-%d %H:%M:%S CEST",
            "%A, %B %d, %Y %I:%M %p",
            "%a %d %B %Y %H:%M",
            "Donnerstag, %d.%m.%Y %H:%M",
            "Miércoles %d/%m/%Y %H:%M",
            "Пт, %d.%m.%Y %H:%M",
            "segunda-feira, %d/%m/%Y %H:%M",
            "LUNEDI %d/%m/%Y %H:%M",
            "Thurs. %d %b %Y %H:%M",
        )
    },
    "serials": text(serial),
    "serials with commas": text(lambda moment: serial(moment).replace(".", ","), delimiter=";"),
    "offsets as written": text(lambda moment: moment.replace(tzinfo=ZONE).isoformat()),
    "time columns": text(**split_times("%d/%m/%Y|%H:%M")),
    "time columns of numbers": text(**split_times(lambda m: f"{m:%Y%m%d}|{100 * m.hour + m.minute}")),
    "time columns from excel": text(**split_times("%Y-%m-%d 00:00:00|1899-12-31 %H:%M:%S")),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_text_form_gives_the_same_spells(tmp_path, form):
    spells, rows = clean(save(tmp_path, FORMS[form]), as_of=datetime(2024, 1, 20).date())
    assert spells.equals(SPELLS)
    assert rows["rows_read"] == rows["rows_used"] == 60


def same(paths, settings=None):
    return clean(paths, settings, datetime(2024, 1, 20).date())[0].equals(SPELLS)


@pytest.mark.parametrize(
    "form",
    ["plain", "cp1252", "pipe, quoted", "blank rows and totals", "two exports joined", "trailing commas"],
)
def test_the_bulk_reader_agrees_with_the_careful_one(tmp_path, monkeypatch, form):
    monkeypatch.setattr(delimited, "BULK_LINES", 1)
    assert same(save(tmp_path, FORMS[form]))


@pytest.mark.parametrize(
    ("form", "setting"),
    [
        ("%Y-%m-%dT%H:%M:%SZ", ""),
        ("%d/%m/%Y %H:%M UTC", ""),
        ("%Y%m%d%H%M%S+0000", ""),
        (ISO, 'source_timezone = "UTC"'),
    ],
)
def test_utc_is_converted_to_the_sites_zone_in_winter_and_summer(tmp_path, form, setting):
    assert same(save(tmp_path, text(in_utc(form))), IN_ZONE + setting)


def test_dates_alone_work_in_any_form(tmp_path):
    expected = SPELLS.with_columns(pl.col("admitted", "discharged").dt.truncate("1d"))
    for form in ("%Y-%m-%d", "%Y%m%d", "%d %b %Y", "%m/%d/%Y", lambda moment: serial(moment)[:5]):
        assert clean(save(tmp_path, text(form)), as_of=datetime(2024, 1, 20).date())[0].equals(expected)


@pytest.mark.parametrize("date", ["25/03/2023", "2023-03-25 10:00", "25 Mar 2023", "March 25, 2023"])
def test_a_discharge_behind_a_word_that_is_no_weekday_is_not_taken_to_have_happened(tmp_path, date):
    words = ["Expected", "Provisional", "Est.", "EDD", "ca.", "due", "voorlopig"]
    more = "".join(f'{word},{word}1,4B,knee,elective,20/03/2023,"{word} {date}"\n' for word in [*words, "Sat"])
    _, rows = clean(save(tmp_path, text("%d/%m/%Y") + more), "[extract]\nmax_set_aside = 0.5", ROWS[-1][5].date())
    assert (rows["unreadable_discharge"], rows["rows_used"]) == (len(words), 61)


@pytest.mark.parametrize(("after", "is_read"), [("est", False), ("Est", False), ("CET", True), ("10:00 est", True)])
def test_a_word_after_a_date_is_a_time_zone_only_in_capitals_or_after_a_time(tmp_path, after, is_read):
    _, rows = clean(
        save(tmp_path, text() + f"a,b,4B,knee,elective,2023-03-20,2023-03-25 {after}"), as_of=ROWS[-1][5].date()
    )
    assert rows["rows_used"] == 60 + is_read


def test_no_usable_rows_gives_every_reason_and_the_remedy_for_the_commonest(tmp_path):
    settings = '[extract.wards]\nignore = ["4B", "12", "Chirurgie é"]'
    with pytest.raises(InputError, match=r"rows.\n  40 after_as_of.*later --as-of.\n  20 ignored_ward.*ignore.\n"):
        clean(save(tmp_path, text()), settings, ROWS[19][5].date())


def test_parquet_folders_and_globs(tmp_path):
    SPELLS[:20].write_parquet(tmp_path / "part1.parquet")
    zoned = pl.col("admitted", "discharged").dt.replace_time_zone("Europe/Amsterdam")
    SPELLS[20:40].with_columns(zoned, pl.col("ward").cast(pl.Categorical)).write_parquet(tmp_path / "part2.parquet")
    save(tmp_path, gzip.compress(text(rows=ROWS[40:]).encode()), "part10.csv.gz")
    save(tmp_path, "not records", "~$part1.xlsx")
    assert same(tmp_path, IN_ZONE) and same(tmp_path / "part*", IN_ZONE)


def workbook(path, *sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy hh:mm"}) as book:
        book.add_worksheet("Notes").write(0, 0, "Exported on Monday")
        for name in sheets:
            sheet = book.add_worksheet(name)
            sheet.write(0, 1, "Admissions")
            for at, row in enumerate([COLUMNS, *ROWS, ["Total", 60]]):
                sheet.write_row(at + 2, 1, [12 if cell == "12" else cell for cell in row])
    return path


@pytest.mark.parametrize(
    ("encoding", "wards"),
    [
        ("cp1251", ["Хирургия", "Терапия"]),
        ("gbk", ["外科", "内科"]),
        ("cp949", ["외과", "내과"]),
        ("cp932", ["外科病棟", "リハビリ"]),
        ("cp1253", ["Χειρουργική", "Παθολογική"]),
        ("cp1250", ["Oddział chirurgiczny", "Położnictwo"]),
        ("cp1254", ["Göğüs Cerrahisi", "Kadın Doğum"]),  # noqa: RUF001
        ("cp1252", ["Gefäßchirurgie", "Øre-nese-hals", "Unità", "Niños", "Internação"]),
    ],
)
def test_a_legacy_encoding_is_guessed_from_a_few_names(tmp_path, encoding, wards):
    rows = [[*row[:2], wards[number % len(wards)], *row[3:]] for number, row in enumerate(ROWS)]
    assert set(clean(save(tmp_path, text(rows=rows).encode(encoding)))[0]["ward"]) == set(wards)


@pytest.mark.parametrize("form", ["%y%m%d%H%M", "%H:%M on day %j of %Y", "%d/%m/%y %H:%M"])
def test_an_explicit_date_format(tmp_path, form):
    assert same(save(tmp_path, text(form, blank="9999-12-31")), f'[extract]\ndate_format = "{form}"')
    with pytest.raises(InputError, match="date_format is not a format"):
        same(save(tmp_path, text(form)), '[extract]\ndate_format = "dd/mm/yyyy"')


def test_a_file_without_a_header_loses_no_row_and_shows_none(tmp_path):
    path = save(tmp_path, text().split("\n", 1)[1])
    with pytest.raises(InputError) as raised:
        clean(path)
    assert "Chirurgie" not in raised.value.private
    assert same(path, "[extract.columns]\n" + "".join(f'{name} = "column{n}"\n' for n, name in enumerate(COLUMNS, 1)))


def test_a_workbook_with_titles_typed_cells_and_other_sheets(tmp_path):
    assert same(workbook(tmp_path / "one.xlsx", "Data"))
    with pytest.raises(InputError, match=r"several sheets.*\[extract\] sheet"):
        clean(workbook(tmp_path / "two.xlsx", "2023", "2024"))
    assert same(tmp_path / "two.xlsx", '[extract]\nsheet = "2024"')


def test_separate_admission_and_discharge_files(tmp_path):
    admissions = save(tmp_path, SPELLS.drop("discharged"), "in.csv")
    for columns in (["stay_id", "discharged"], ["stay_id", "admitted", "discharged"]):
        discharges = save(tmp_path, SPELLS.drop_nulls().select(columns).reverse(), "out.csv")
        assert same([admissions, discharges]) and same([discharges, admissions])


EARLY = [[*row[:5], row[5].replace(day=2), None] for row in ROWS]
REFUSED = {
    "ambiguous order": (text("%d/%m/%Y", rows=EARLY), "ambiguous.*date_order"),
    "year first or last": (text("%y-%m-%d"), "the year or the day.*date_order"),
    "mixed orders": (text("%d/%m/%Y", rows=ROWS[:30]) + text("%m/%d/%Y", rows=ROWS[30:]), "mixes day-first"),
    "utc without a zone": (text(in_utc("%Y-%m-%dT%H:%MZ")), "timezone"),
    "mixed encodings": (text().encode() + text().encode("cp1252"), r"mixes UTF-8.*\[extract\] encoding"),
    "unreadable dates": (
        text("week %W"),
        "no usable rows.*\n.*unreadable_admission, first on line 2 of extract.csv",
    ),
    "six digits": (text("%y%m%d").replace("23", "26"), "unreadable_admission"),
    "unknown codes": (
        text().replace("elective", "E").replace("emergency", "U"),
        r"unknown_urgency.*\[extract.urgency\]",
    ),
    "rounded ids": (text().replace("00007", "1.23E+11"), "Line 9 .* rounded the ids"),
    "open quote": (
        text().replace("knee", '"knee', 1).replace('"hip, left"', "hip"),
        "line 3 .* never closed",
    ),
    "no discharge column": (
        text(header=[*COLUMNS[:6], "gone"]),
        r'no "discharged" column.*\[extract.columns\]',
    ),
    "no urgency column": (text(header=[*COLUMNS[:4], "how", *COLUMNS[5:]]), r"\[extract.defaults\] urgency"),
    "no header": (text().split("\n", 1)[1], 'no "admitted" column.*no header row.*"column7"'),
    "buddhist years": (text("%d/%m/%Y").replace("/2023", "/2566"), "another calendar: the Buddhist era"),
    "persian years": (text("%Y/%m/%d").replace("2023/", "1402/"), "another calendar: the Persian"),
    "taiwanese years": (text("%Y%m%d").replace(",2023", ",112"), "another calendar: Taiwan's"),
    "half swapped": (text(lambda m: f"{m:%Y-%d-%m}" if m.day <= 12 else f"{m:%d/%m/%Y}"), "Excel does that"),
    "one fhir bundle": ('{"resourceType": "Bundle", "entry": []}', "Export it as NDJSON"),
    "a column twice": (text(header=["ward", *COLUMNS[1:]]), '2 columns named "ward"'),
    "header only": (HEADER, "no usable rows"),
    "empty": ("", "is empty"),
    "binary": (bytes(range(256)) * 4, "not a text file"),
    "cut gzip": (gzip.compress(text().encode())[:-20], "cut short"),
    "cut parquet": (b"PAR1" + bytes(100), "cut short"),
    "cut workbook": (b"PK\x03\x04" + bytes(100), "cut short"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(100), "damaged or password-protected"),
    "long line": (HEADER + "\n" + "x" * 2**21, "Line 2 .* over 1 MiB"),
    "wide": (HEADER + ",x" * 5000, "more than 4096 columns"),
    "packed too well": (gzip.compress(b"\n" * 2**20) * 200, "unpacks to over"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_what_is_ambiguous_or_broken_is_refused_with_its_cause(tmp_path, form):
    with pytest.raises(InputError, match=REFUSED[form][1]):
        clean(save(tmp_path, REFUSED[form][0]))


def test_a_setting_or_another_file_settles_the_order(tmp_path):
    assert same(save(tmp_path, text("%y-%m-%d %H:%M")), '[extract]\ndate_order = "ymd"')
    files = [save(tmp_path, text("%m/%d/%Y %H:%M", rows=rows), f"{len(rows)}.csv") for rows in (ROWS[:1], ROWS[1:])]
    assert same(files)


def test_size_limits_hold_for_files_and_workbooks(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="more than 64 GiB"):
        clean(tmp_path / "huge.csv")
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(2**27))
    with pytest.raises(InputError, match="unpacks to over"):
        clean(tmp_path / "big.xlsx")


@pytest.mark.parametrize("form", ["20230314", "14 March 2023", "44999", "14/03/2023"])
def test_a_last_record_that_opens_like_a_footer_is_kept(tmp_path, form):
    rows = f"patient_type,urgency,admitted,discharged\nTotal hip,elective,{form},\nTotal,1,,\n"
    spells, counted = clean(save(tmp_path, rows), as_of=datetime(2023, 3, 20).date())
    assert spells["admitted"].to_list() == [datetime(2023, 3, 14)] and counted["footer_lines"] == 1
