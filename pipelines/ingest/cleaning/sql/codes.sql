-- Every code as written, with its rows up to the as-of date.
WITH combinations AS (
    SELECT ward, patient_type, urgency, discharge_ward,
        count(*) FILTER (admitted < getvariable('cutoff') AND problem IS NULL) AS n
    FROM records GROUP BY ALL
), moved AS (
    SELECT unnest(moves) AS move FROM records WHERE moves IS NOT NULL
)
SELECT field, code, sum(n)::BIGINT FROM (
    SELECT 'ward' AS field, ward AS code, n FROM combinations
    UNION ALL SELECT 'ward', discharge_ward, 0 FROM combinations
    UNION ALL SELECT 'ward', nullif(move.ward, ''), coalesce(move.entered < getvariable('cutoff'), false)::INTEGER FROM moved
    UNION ALL SELECT 'patient_type', patient_type, n FROM combinations
    UNION ALL SELECT 'urgency', urgency, n FROM combinations
) WHERE code IS NOT NULL GROUP BY ALL;
