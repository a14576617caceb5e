-- Where one id stands for several stays, gives each further stay in `loaded` that id, a tab, and its first day.
-- Rows are of different stays if they begin on different days and have different patients; or, where a patient is not
-- known, if one begins weeks after the other ended. `earlier_rows` are those of the store.
CREATE OR REPLACE TABLE contested AS
WITH pool AS NOT MATERIALIZED (
    SELECT given_id(stay_id) AS id, stay_id AS stored_id, 0 AS source, role, problem, patient_id, admitted, discharged
    FROM earlier_rows WHERE given_id(stay_id) IN (SELECT stay_id FROM loaded)
    UNION ALL SELECT stay_id, NULL, source, role, problem, patient_id, admitted, discharged FROM loaded
    WHERE stay_id IS NOT NULL
)
FROM pool WHERE id IN (
    SELECT id FROM pool GROUP BY id HAVING bool_or(stored_id <> id) OR max(admitted)::DATE - min(admitted)::DATE > 1
        AND (min(patient_id) <> max(patient_id) OR max(admitted)::DATE - min(discharged)::DATE >= getvariable('days_apart'))
);

CREATE OR REPLACE TABLE stays_of_ids AS
WITH spans AS (
    -- An end that is still to come is only expected, and a row of discharges may give the end of an admission.
    SELECT * REPLACE (CASE WHEN problem IS NULL AND coalesce(discharged, now()::TIMESTAMP) <= now()::TIMESTAMP THEN coalesce(
        discharged, (SELECT min(d.discharged) FROM contested d WHERE d.id = c.id AND d.role = 'discharge' AND d.discharged >= c.admitted)
    ) END AS discharged)
    FROM contested c WHERE part_of(role) = 'stay' AND admitted IS NOT NULL
), paused AS (
    -- One file's rows of one patient are one stay, unless the settings say that ids are reused.
    SELECT *, getvariable('reused_ids') AND admitted::DATE - lag(discharged::DATE) OVER (
        PARTITION BY id, stored_id, source, patient_id ORDER BY admitted, discharged
    ) >= getvariable('days_apart') AS begins_anew FROM spans
), visits AS (
    SELECT id, stored_id, source, patient_id, min(admitted)::DATE AS began, arg_max_null(discharged, admitted)::DATE AS ended
    FROM (
        SELECT *, count(*) FILTER (begins_anew) OVER (PARTITION BY id, stored_id, source, patient_id ORDER BY admitted) AS visit
        FROM paused
    ) GROUP BY id, stored_id, source, patient_id, visit
), days AS (
    SELECT id, began, max(ended) AS ended, min(stored_id) AS stored_id, max(source) AS source,
        list(patient_id) FILTER (patient_id IS NOT NULL) AS patients
    FROM visits GROUP BY id, began
), marked AS (
    -- A later file that moves a stay back in time corrects it.
    SELECT *, CASE WHEN patients IS NOT NULL AND lag(patients) OVER by_day IS NOT NULL
        THEN began - lag(began) OVER by_day > 1 AND NOT list_has_any(patients, lag(patients) OVER by_day)
        ELSE began - lag(ended) OVER by_day >= getvariable('days_apart') AND (
            getvariable('reused_ids') OR source > lag(source) OVER by_day AND NOT getvariable('adds')
        )
    END OR stored_id <> id AND stored_id IS DISTINCT FROM lag(stored_id) OVER by_day AND split_part(stored_id, chr(9), 2) = began::VARCHAR AS is_new
    FROM days WINDOW by_day AS (PARTITION BY id ORDER BY began)
), stays AS (
    SELECT id, min(began) AS began, min(stored_id) AS stored_id
    FROM (SELECT *, count(*) FILTER (is_new) OVER (PARTITION BY id ORDER BY began) AS nth FROM marked) GROUP BY id, nth
), placed AS (
    SELECT *, began = min(began) OVER own AS is_first, coalesce(bool_or(stored_id = id) OVER own, false) AS is_taken,
        lead(began) OVER (PARTITION BY id ORDER BY began) AS next_began
    FROM stays WINDOW own AS (PARTITION BY id)
)
SELECT id, CASE WHEN NOT is_first THEN began END AS since, next_began AS until,
    coalesce(stored_id, CASE WHEN is_first AND NOT is_taken THEN id ELSE id || chr(9) || began END) AS own_id
FROM placed;

UPDATE loaded SET stay_id = own_id FROM stays_of_ids
WHERE stay_id = id AND own_id <> id AND coalesce(coalesce(admitted, discharged, 'infinity')::DATE >= since, true)
    AND coalesce(coalesce(admitted, discharged, 'infinity')::DATE < until, true);
