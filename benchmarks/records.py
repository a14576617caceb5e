"""Large made-up extracts: 200 wards of five groups each, over five years, with timestamps and both ids."""

from pathlib import Path

import duckdb

DAYS, WARDS = 1820, 200
_STAYS = """
WITH drawn AS (
    SELECT i, hash(i, 1) % {wards} AS ward, hash(i, 2) % 5 AS kind, kind < 3 AS elective,
        i * {days} // {stays} + {first_day} AS any_day,
        CASE WHEN elective AND any_day % 7 > 4 THEN any_day - any_day % 7 + hash(i, 3) % 3 ELSE any_day END AS day,
        CASE WHEN elective THEN 420 + hash(i, 4) % 180 ELSE hash(i, 4) % 1440 END AS minute,
        (1 + kind + ward % 4) * (0.5 + 3 * (hash(i, 6) % 8 = 0)::INTEGER) AS mean,
        day + floor(elective::INTEGER - mean * ln((1 + hash(i, 5) % 999999) / 1e6))::BIGINT AS due,
        due + CASE WHEN due % 7 > 4 AND hash(i, 7) % 2 = 0 THEN 7 - due % 7 ELSE 0 END AS last_day,
        TIMESTAMP '2020-01-06' + to_minutes((1440 * day + minute)::BIGINT) AS admitted,
        TIMESTAMP '2020-01-06' + to_minutes((1440 * last_day + 600 + hash(i, 9) % 480)::BIGINT) AS leaves
    FROM range({stays}) stays(i)
)
SELECT 'S' || lpad((i + {first_id})::VARCHAR, 9, '0') AS stay_id,
    'P' || lpad((hash(i + {first_id}, 8) % {patients})::VARCHAR, 9, '0') AS patient_id,
    'Ward ' || ward AS ward, 'Type ' || kind AS patient_type,
    CASE WHEN elective THEN 'elective' ELSE 'emergency' END AS urgency, admitted,
    CASE WHEN last_day < {first_day} + {days} THEN greatest(admitted + INTERVAL 1 MINUTE, leaves) END AS discharged
    {site}
FROM drawn
"""


def write_stays(path: Path, stays: int, *, wards: int = WARDS, sites: int = 0, next_night: bool = False) -> Path:
    """With `next_night`, the admissions of the one day after the others."""
    query = _STAYS.format(
        stays=stays,
        wards=wards,
        days=1 if next_night else DAYS,
        first_day=DAYS * next_night,
        first_id=10**8 * next_night,
        patients=10**8 if next_night else stays,
        site=f", 'Site ' || drawn.ward % {sites} AS site" if sites else "",
    )
    with duckdb.connect() as db:
        db.execute("SET enable_progress_bar = false")
        db.sql(query).write_csv(str(path))
    return path
