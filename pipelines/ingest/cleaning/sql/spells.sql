-- Makes each stay's pieces follow one another without overlap, and adds them to the spells.
CREATE OR REPLACE TABLE ordered AS
WITH following AS (
    SELECT *, row_number() OVER in_order AS place, lead(began) OVER in_order AS next_began
    FROM pieces JOIN (SELECT stay_id, ended AS stay_ended FROM parents) USING (stay_id)
    WINDOW in_order AS (PARTITION BY stay_id ORDER BY began, ended IS DISTINCT FROM began, row_id, step)
), short_gaps AS (
    -- Chance puts one night's leave in thirty at a month's end. Where under one in ten is there, none is a cut.
    SELECT avg(is_month_cut(ended, next_began)::INTEGER) >= 0.1 AS has_cuts FROM following WHERE next_began::DATE = ended::DATE + 1
)
SELECT *, CASE
        WHEN is_month_cut(ended, next_began) AND (FROM short_gaps) IS NOT false THEN next_began
        WHEN next_began IS NULL THEN coalesce(ended, stay_ended)
        ELSE least(ended, next_began)
    END AS until,
    max(ended) OVER so_far AS longest_end,
    arg_max(ward, ended) OVER so_far AS longest_ward, arg_max(row_id, ended) OVER so_far AS longest_row
FROM following WINDOW so_far AS (PARTITION BY stay_id ORDER BY place ROWS UNBOUNDED PRECEDING);

INSERT INTO notes SELECT 'blank_end_closed', count(*) FROM ordered WHERE ended IS NULL AND next_began IS NOT NULL;
INSERT INTO notes SELECT 'cut_at_month_end', count(*) FROM ordered WHERE until > ended;
INSERT INTO notes SELECT 'overlapping_spells', count(*) FROM ordered WHERE ended > next_began;
INSERT INTO notes SELECT 'discharge_ward_differs', count(*)
FROM ordered JOIN parents USING (stay_id) JOIN ward_names w ON discharge_ward = w.code
WHERE next_began IS NULL AND until IS NOT NULL AND ward <> w.name;

CREATE OR REPLACE TABLE chained AS
WITH resumed AS (
    SELECT row_id, stay_id, 2 * place AS place, ward, began, until FROM ordered
    UNION ALL
    SELECT longest_row, stay_id, 2 * place + 1, longest_ward, until, least(longest_end, next_began) FROM ordered
    WHERE least(longest_end, next_began) > until
), gaps AS (
    SELECT *, began - lag(until) OVER (PARTITION BY stay_id ORDER BY place) AS gap FROM resumed
)
SELECT *, count(*) FILTER (gap > INTERVAL 7 DAYS) OVER (PARTITION BY stay_id ORDER BY place) AS visit FROM gaps;

INSERT INTO notes SELECT 'stay_id_reused', count(*) FROM chained WHERE gap > INTERVAL 7 DAYS;
INSERT INTO notes SELECT 'gaps_between_spells', count(*) FROM chained WHERE gap > INTERVAL 0 DAYS AND gap <= INTERVAL 7 DAYS;
INSERT INTO night_counts
SELECT CASE WHEN gap > INTERVAL 7 DAYS THEN 'stay_id_reused' ELSE 'gaps_between_spells' END, sum(nights(began - gap, began))
FROM chained WHERE gap > INTERVAL 0 DAYS GROUP BY ALL
UNION ALL SELECT 'ignored_ward', sum(nights(began, until)) FROM chained WHERE ward = ''
UNION ALL SELECT 'gaps_between_spells', sum(greatest(0, nights(began, first_began)) + greatest(0, nights(last_until, ended)))
FROM parents JOIN (
    SELECT stay_id, min(began) AS first_began, arg_max(coalesce(until, getvariable('cutoff')), place) AS last_until
    FROM chained GROUP BY stay_id
) USING (stay_id);
INSERT INTO set_aside SELECT row_id, 'ignored_ward' FROM chained GROUP BY row_id HAVING bool_and(ward = '');

-- A stay takes the type and urgency of its first row; the first row is also what identifies it.
INSERT INTO spells
SELECT row_id, first(row_id) OVER stay, row_number() OVER stay, stay_id, parents.patient_id, chained.ward,
    coalesce(first(CASE WHEN visit > 0 THEN linked.patient_type END) OVER stay, parents.patient_type, getvariable('blank_patient_type')),
    coalesce(first(CASE WHEN visit > 0 THEN linked.urgency END) OVER stay, parents.urgency, getvariable('blank_urgency')),
    chained.began, until, last(until) OVER stay, count(*) OVER stay > 1
FROM chained JOIN parents USING (stay_id) JOIN linked USING (row_id, stay_id) WHERE chained.ward <> ''
WINDOW stay AS (PARTITION BY stay_id, visit ORDER BY place ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING);
