-- The change in each ward's recorded census by the start of each hour of the window.
WITH moments AS (
    UNPIVOT (SELECT ward, entered, left_at FROM clocked WHERE admit IS NULL) ON entered, left_at INTO NAME kind VALUE moment
)
SELECT ward, greatest(0, ceil(datediff('second', getvariable('first')::TIMESTAMP, moment) / 3600))::INTEGER AS hour,
    sum(CASE WHEN kind = 'entered' THEN 1 ELSE -1 END)::INTEGER AS change
FROM moments GROUP BY ALL;
