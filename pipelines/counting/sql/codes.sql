-- Each code that a ward admits: its stays in the window, and the nights of all those since the past's start.
SELECT ward, urgency, patient_type, count(*) FILTER (admitted >= getvariable('start')) AS lately, count(*) AS stays,
    avg(nights) AS mean_nights, coalesce(var_samp(nights), 0) AS variance
FROM (SELECT *, coalesce(discharged::DATE, getvariable('as_of')) - admitted::DATE AS nights FROM stays)
WHERE discharged IS NULL OR discharged >= getvariable('past_start') GROUP BY ALL ORDER BY ALL;
