-- The visits that hold a bed on the wards in `clocks`. Where that gives usual hours, in minutes, they stand in for
-- times that are missing: electives come at theirs, emergencies at any hour, and transfers at the hour of discharge.
CREATE OR REPLACE VIEW clocked AS
WITH began AS (
    SELECT * REPLACE (CASE WHEN entered::TIME > TIME '00:00' THEN entered ELSE entered + to_minutes(CASE
        WHEN NOT is_first THEN discharge WHEN urgency = 'elective' THEN admit
        ELSE (hash(entered, row_number() OVER (PARTITION BY ward, entered, is_first, urgency ORDER BY left_at, stay)) % 1440)::INTEGER
    END) END AS entered)
    FROM visits JOIN clocks USING (ward) WHERE admit IS NOT NULL AND (left_at IS NULL OR left_at >= getvariable('start'))
), timed AS (
    SELECT * REPLACE (CASE
        WHEN left_at::TIME > TIME '00:00' THEN left_at
        WHEN left_at > entered OR left_at IS DISTINCT FROM stay_discharged THEN greatest(entered, left_at + to_minutes(discharge))
        WHEN urgency = 'elective' THEN greatest(entered, left_at + to_minutes(day_case_discharge))
        ELSE least(entered + to_minutes(day_case_discharge - admit), left_at + to_minutes(1439))
    END AS left_at) FROM began WHERE left_at IS NOT NULL
    UNION ALL FROM began WHERE left_at IS NULL
    UNION ALL FROM visits JOIN clocks USING (ward) WHERE admit IS NULL AND (left_at IS NULL OR left_at >= getvariable('start'))
)
FROM timed WHERE NOT (trolleys AND urgency = 'elective' AND stay_discharged::DATE IS NOT DISTINCT FROM stay_admitted::DATE);
