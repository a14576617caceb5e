"""A frame reads as the file of the same rows does, whatever its columns' types."""

from datetime import date

import pandas as pd
import polars as pl
import pytest

from pipelines.sources.frame import as_frame, frame_fingerprint
from tests.support import clean, save, small_hospital

ROWS = small_hospital(weeks=30).with_columns(
    pl.col("admitted").cast(pl.Datetime) + pl.duration(minutes=30),
    pl.col("discharged").cast(pl.Datetime) + pl.duration(hours=23),
    stay_id=pl.int_range(pl.len()).cast(pl.String),
)
DATES = ["admitted", "discharged"]


def in_pandas(**changes):
    return ROWS.to_pandas().assign(**changes)


def half_as_text(column):
    return lambda rows: (
        rows[column].astype(object).mask((rows.index % 2 == 0) & rows[column].notna(), rows[column].astype(str))
    )


FORMS = {
    "polars": lambda: ROWS,
    "lazy": lambda: ROWS.lazy(),
    "polars categories": lambda: ROWS.cast({"ward": pl.Categorical, "urgency": pl.Enum(["elective", "emergency"])}),
    "zoned": lambda: ROWS.with_columns(pl.col(DATES).dt.replace_time_zone("Europe/Amsterdam")),
    "times apart": lambda: ROWS.with_columns(
        pl.col(DATES).dt.date(),
        admitted_time=pl.col("admitted").dt.time(),
        discharged_time=pl.col("discharged").dt.time(),
    ),
    "pandas": in_pandas,
    "nanoseconds": lambda: in_pandas().astype(dict.fromkeys(DATES, "datetime64[ns]")),
    "pandas zoned": lambda: in_pandas(
        **{name: lambda rows, name=name: rows[name].dt.tz_localize("Asia/Tokyo") for name in DATES}
    ),
    "half-hour offset": lambda: in_pandas(
        **{name: lambda rows, name=name: rows[name].dt.tz_localize("+05:30") for name in DATES}
    ),
    "the end of time": lambda: in_pandas(
        discharged=lambda rows: rows["discharged"].astype("M8[ns]").fillna(pd.Timestamp.max)
    ),
    "pandas categories": lambda: in_pandas().astype({"ward": "category", "urgency": "category"}),
    "float ids": lambda: in_pandas().astype({"stay_id": float}),
    "nullable types": lambda: in_pandas().convert_dtypes(),
    "arrow types": lambda: in_pandas().convert_dtypes(dtype_backend="pyarrow"),
    "mixed objects": lambda: in_pandas(discharged=half_as_text("discharged")),
    "id as index": lambda: in_pandas().set_index("stay_id"),
    "shuffled": lambda: in_pandas().sample(frac=1, random_state=0),
    "other columns": lambda: in_pandas(
        notes=[[1, "a"]] * len(ROWS), month=pd.Period("2021-01"), blank=None, ratio=1j
    ).rename(columns={"blank": 0}),
}


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return clean(save(tmp_path_factory.mktemp("file"), ROWS), None, date(2021, 7, 20))


@pytest.mark.parametrize("form", FORMS)
def test_a_frame_reads_as_its_file(form, expected):
    spells, rows = clean(as_frame(FORMS[form](), "frame"), None, date(2021, 7, 20))
    assert spells.equals(expected[0]) and rows == expected[1]


def test_frames_and_files_join_on_the_stay_id(tmp_path, expected):
    parts = [as_frame(ROWS.drop("discharged"), "in"), save(tmp_path, ROWS.select("stay_id", "discharged").drop_nulls())]
    assert clean(parts, None, date(2021, 7, 20))[0].equals(expected[0])


def test_a_frame_is_known_by_its_rows():
    marks = [frame_fingerprint(as_frame(rows, "frame")).sha256 for rows in (ROWS[:9], ROWS[:9].clone(), ROWS[1:10])]
    assert marks[0] == marks[1] != marks[2]
