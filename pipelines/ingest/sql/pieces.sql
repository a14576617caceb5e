-- Lays the live linked rows out as pieces: a ward, a start and, where known, an end.
CREATE OR REPLACE TABLE parents AS
SELECT stay_id, min(row_id) AS first_row, min(admitted) AS began,
    CASE WHEN arg_max(discharged IS NULL, (admitted, discharged IS NULL)) THEN NULL ELSE max(discharged) END AS ended,
    max(patient_id) AS patient_id, max(discharge_ward) AS discharge_ward,
    arg_min(patient_type, (admitted, discharged IS NULL, discharged, row_id)) AS patient_type,
    arg_min(urgency, (admitted, discharged IS NULL, discharged, row_id)) AS urgency
FROM live WHERE is_parent GROUP BY stay_id;

INSERT INTO set_aside SELECT row_id, 'transfer_outside_stay' FROM live JOIN parents USING (stay_id)
WHERE role = 'transfer' AND (settled_end(began, discharged) < began OR settled_end(admitted, ended) < admitted);

CREATE OR REPLACE TABLE column_moves AS
SELECT row_id, stay_id, step, moves.ward, entered, discharged,
    least(greatest(admitted, max(entered) OVER (PARTITION BY row_id ORDER BY step)), discharged) AS began
FROM moves JOIN live USING (row_id);
INSERT INTO notes SELECT 'transfers_out_of_order', count(DISTINCT row_id) FROM column_moves WHERE began::DATE <> entered::DATE;

CREATE OR REPLACE TABLE pieces AS
WITH transferred AS (
    SELECT row_id, stay_id, ward, least(greatest(admitted, began), ended) AS entered,
        least(
            greatest(began, coalesce(discharged, 'infinity')), ended,
            CASE WHEN discharged IS NULL THEN greatest(began, lead(admitted, 1, 'infinity') OVER in_order) END
        ) AS left_at
    FROM live JOIN parents USING (stay_id) WHERE role = 'transfer'
    WINDOW in_order AS (PARTITION BY stay_id ORDER BY admitted, row_id)
), first_move AS (
    SELECT row_id, min(began) AS began FROM column_moves GROUP BY row_id
), first_transfer AS (
    SELECT stay_id, min(entered) AS began FROM transferred GROUP BY stay_id
)
SELECT row_id, 0 AS step, stay_id, coalesce(ward, getvariable('blank_ward')) AS ward, admitted AS began,
    least(m.began, t.began, discharged) AS ended
FROM live LEFT JOIN first_move m USING (row_id) LEFT JOIN first_transfer t USING (stay_id)
WHERE is_parent AND (t.began IS NULL OR ward IS NOT NULL AND admitted < t.began)
UNION ALL
SELECT row_id, step, stay_id, ward, began, coalesce(lead(began) OVER (PARTITION BY row_id ORDER BY step), discharged)
FROM column_moves
UNION ALL
SELECT row_id, 0, stay_id, ward, entered, nullif(left_at, 'infinity') FROM transferred;
