-- The days that each ward's own patients spent on each ward in the window.
SELECT ward, lay_on, sum(datediff('minute', greatest(admitted, getvariable('start')::TIMESTAMP),
    coalesce(discharged, getvariable('as_of') + INTERVAL 1 DAY))) / 1440 AS days
FROM spells WHERE discharged IS NULL OR discharged >= getvariable('start') GROUP BY ALL ORDER BY ALL;
