-- Lays the live linked rows out as pieces: a ward, a start and, where known, an end.
CREATE OR REPLACE TABLE parents AS
SELECT stay_id, min(row_id) AS first_row, min(admitted) AS began,
    CASE WHEN arg_max(discharged IS NULL, (admitted, discharged IS NULL)) THEN NULL ELSE max(discharged) END AS ended,
    max(patient_id) AS patient_id, max(discharge_ward) AS discharge_ward,
    arg_min(patient_type, (admitted, discharged IS NULL, discharged, row_id)) AS patient_type,
    arg_min(urgency, (admitted, discharged IS NULL, discharged, row_id)) AS urgency
FROM live WHERE is_parent GROUP BY stay_id;

INSERT INTO night_counts SELECT 'in_stays', sum(nights(began, ended)) FROM parents;
-- Stays that were lost whole, each counted once however many rows it has.
INSERT INTO night_counts SELECT unnest(['in_stays', reason]), sum(n) FROM (
    SELECT min(reason) AS reason, nights(min(admitted), max(coalesce(discharged, 'infinity'))) AS n
    FROM linked JOIN set_aside USING (row_id) ANTI JOIN parents USING (stay_id)
    WHERE is_parent AND row_fault(NULL, admitted, discharged) IS NULL AND NOT list_contains(getvariable('not_stays'), reason)
    GROUP BY stay_id
) GROUP BY reason;

INSERT INTO set_aside SELECT row_id, CASE
    WHEN ward IS NULL AND discharged IS NULL AND admitted::DATE >= ended::DATE THEN 'discharge_marker'
    WHEN settled_end(began, discharged) < began OR settled_end(admitted, ended) < admitted THEN 'transfer_outside_stay'
END AS reason FROM live JOIN parents USING (stay_id) WHERE role = 'transfer' AND reason IS NOT NULL;

CREATE OR REPLACE TABLE column_moves AS
SELECT row_id, stay_id, step, moves.ward, entered, discharged,
    least(greatest(admitted, max(entered) OVER (PARTITION BY row_id ORDER BY step)), discharged) AS began
FROM moves JOIN live USING (row_id);
INSERT INTO notes SELECT 'transfers_out_of_order', count(DISTINCT row_id) FROM column_moves WHERE began::DATE <> entered::DATE;

-- A transfer with no ward shows only that the one before it had ended.
CREATE OR REPLACE TABLE transferred AS
FROM (
    SELECT row_id, stay_id, ward, came_from, least(greatest(admitted, began), ended) AS entered,
        least(
            greatest(began, coalesce(discharged, 'infinity')), ended,
            CASE WHEN discharged IS NULL THEN greatest(began, lead(admitted, 1, 'infinity') OVER in_order) END
        ) AS left_at
    FROM live JOIN parents USING (stay_id)
    LEFT JOIN (SELECT code, name AS came_from FROM ward_names) ON code = live.discharge_ward WHERE role = 'transfer'
    WINDOW in_order AS (PARTITION BY stay_id ORDER BY admitted, row_id)
) WHERE ward IS NOT NULL;

CREATE OR REPLACE VIEW own_rows AS
SELECT row_id, stay_id, ward, admitted, least(first_move, discharged) AS ended,
    lead(admitted) OVER (PARTITION BY stay_id ORDER BY admitted, discharged IS NULL, row_id) AS next_admitted
FROM live LEFT JOIN (SELECT row_id, min(began) AS first_move FROM column_moves GROUP BY row_id) USING (row_id)
WHERE is_parent;

-- Time that no transfer covers is the stay's own row's. Up to three hours within one date are a difference of
-- clocks. A table that has few of the stays lists all the time on its wards, so the rest was not spent on them.
CREATE OR REPLACE TABLE uncovered AS
WITH gaps AS (
    SELECT stay_id, '-infinity'::TIMESTAMP AS since, min(entered) AS until, NULL AS ward_left,
        first(came_from ORDER BY entered, row_id) AS came_from
    FROM transferred GROUP BY stay_id
    UNION ALL
    SELECT stay_id, max(left_at) OVER in_order, lead(entered, 1, 'infinity') OVER in_order, arg_max(ward, left_at) OVER in_order, NULL
    FROM transferred WINDOW in_order AS (PARTITION BY stay_id ORDER BY entered, left_at, row_id ROWS UNBOUNDED PRECEDING)
), parts AS (
    SELECT row_id, stay_id, greatest(admitted, since) AS began, least(coalesce(ended, next_admitted, 'infinity'), until) AS ended,
        coalesce(came_from, ward) AS ward, ward_left, since = '-infinity' AS is_first
    FROM own_rows JOIN gaps USING (stay_id)
)
SELECT row_id, stay_id, began, nullif(ended, 'infinity') AS ended, is_first, CASE
    WHEN is_first THEN ward
    WHEN ward = ward_left AND (SELECT count(DISTINCT stay_id) FROM transferred)
        < 0.8 * ((SELECT count(*) FROM parents) + (SELECT count(*) FROM spells)) THEN NULL
    ELSE nullif(ward, '')
END AS ward
FROM parts
WHERE began < ended AND (
    is_first AND ward IS NOT NULL
    OR (ended::DATE > began::DATE OR ended > began + INTERVAL 3 HOURS) AND (ended = 'infinity' OR NOT is_month_cut(began, ended))
);
INSERT INTO notes SELECT 'time_without_transfer', count(DISTINCT stay_id) FROM uncovered WHERE NOT is_first OR ward IS NULL;

-- Nothing lies outside its stay, whatever its own dates say.
CREATE OR REPLACE TABLE pieces AS
SELECT row_id, step, stay_id, coalesce(p.ward, getvariable('blank_ward')) AS ward, least(p.began, parents.ended) AS began,
    CASE WHEN p.ended IS NOT NULL THEN least(p.ended, parents.ended) END AS ended
FROM (
    SELECT row_id, 0 AS step, stay_id, ward, admitted AS began, ended FROM own_rows ANTI JOIN transferred USING (stay_id)
    UNION ALL
    SELECT row_id, 0, stay_id, ward, began, ended FROM uncovered
    UNION ALL
    SELECT row_id, step, stay_id, ward, began, coalesce(lead(began) OVER (PARTITION BY row_id ORDER BY step), discharged)
    FROM column_moves
    UNION ALL
    SELECT row_id, 0, stay_id, ward, entered, nullif(left_at, 'infinity') FROM transferred
) p JOIN parents USING (stay_id);
