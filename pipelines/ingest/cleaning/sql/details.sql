-- A stay takes each detail from the first of its spells to have it. Where transfers make all of its spells, its own
-- row is none of theirs, and comes last.
CREATE OR REPLACE TABLE details AS
SELECT stay, {firsts}
FROM detailed JOIN (
    SELECT stay, row_id, step AS turn FROM spells
    UNION ALL
    SELECT stay, first_row, 2147483647 FROM spells JOIN parents USING (stay_id)
    WHERE step = 1 AND admitted < parents.began + INTERVAL 7 DAYS
) USING (row_id)
GROUP BY stay;

-- Theatre times that cannot be right are counted and left out, and their stays are kept. Minutes are missed only where
-- other electives of that type have had them.
CREATE OR REPLACE TABLE doubtful_times AS
WITH timed_types AS (
    SELECT patient_type, min(admitted) AS since FROM stays JOIN details USING (stay)
    WHERE urgency = 'elective' AND theatre_minutes IS NOT NULL GROUP BY patient_type
)
SELECT stay, 'blank_theatre_minutes' AS rule
FROM stays JOIN timed_types USING (patient_type) LEFT JOIN details USING (stay)
WHERE urgency = 'elective' AND admitted >= since AND discharged IS NOT NULL AND theatre_minutes IS NULL
UNION ALL
SELECT stay, 'impossible_theatre_minutes' FROM stays JOIN details USING (stay)
WHERE NOT (theatre_minutes > 0 AND theatre_minutes <= 24 * 60)
UNION ALL
SELECT stay, 'operation_outside_stay' FROM stays JOIN details USING (stay)
WHERE operated::DATE < admitted::DATE OR operated::DATE > discharged::DATE;

INSERT INTO notes SELECT rule, count(*) FROM doubtful_times GROUP BY rule;
UPDATE details SET theatre_minutes = NULL
WHERE stay IN (SELECT stay FROM doubtful_times WHERE rule = 'impossible_theatre_minutes');
UPDATE details SET operated = NULL WHERE stay IN (SELECT stay FROM doubtful_times WHERE rule = 'operation_outside_stay');
