-- For each loaded file: how many of its stays were known, and how many it gives another patient or another month.
-- It is set against the store, or against the file that came before it. Further spells may begin long after the first.
WITH versions AS (
    SELECT stay_id, source, min(patient_id) AS patient_id, min(admitted) AS admitted,
        max(coalesce(discharged, 'infinity'::TIMESTAMP)) AS discharged
    FROM (
        SELECT * REPLACE (CASE WHEN $reused THEN stay_id ELSE given_id(stay_id) END AS stay_id)
        FROM (SELECT * REPLACE (0 AS source) FROM in_force UNION ALL FROM loaded)
    )
    WHERE problem IS NULL AND stay_id IS NOT NULL AND part_of(role) = 'stay' GROUP BY ALL
), paired AS (
    SELECT *, lag(patient_id) OVER in_order AS was_patient, lag(admitted) OVER in_order AS was_admitted,
        lag(CASE WHEN $adds THEN discharged ELSE admitted END) OVER in_order AS was_until
    FROM versions WINDOW in_order AS (PARTITION BY stay_id ORDER BY source)
)
SELECT source, count(*), count(DISTINCT was_patient) FILTER (was_patient <> patient_id),
    count(*) FILTER (admitted < was_admitted - to_days($days) OR admitted - to_days($days) > was_until)
FROM paired WHERE was_admitted IS NOT NULL GROUP BY source;
