-- The past's spells, tallied by type, urgency, step and ward. Those that began in the window are also by period, and by
-- the wards that the patient was on just before and just after within it. `is_last` is null while a spell lasts.
WITH linked AS (
    SELECT *, lag(ward) OVER in_order AS ward_before, lead(ward) OVER in_order AS ward_after FROM spells
    WHERE has_others AND (stay_discharged IS NULL OR stay_discharged >= getvariable('past_start'))
    WINDOW in_order AS (PARTITION BY stay ORDER BY step)
    UNION ALL
    SELECT *, NULL, NULL FROM spells WHERE NOT has_others AND (discharged IS NULL OR discharged >= getvariable('past_start'))
)
SELECT patient_type, urgency, step = 1 AS is_first, is_last_step(discharged, stay_discharged) AS is_last, ward,
    CASE WHEN admitted >= getvariable('start') THEN period_of(admitted) END AS period, ward_before,
    CASE WHEN period_of(discharged) = period_of(admitted) AND ward_after IS DISTINCT FROM ward_before THEN ward_after END
        AS ward_after,
    count(*)::DOUBLE AS spells
FROM linked GROUP BY ALL ORDER BY ALL;
