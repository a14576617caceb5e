-- For the wards in `ceilings`, by hour of the week since each one's `since`: the hours with no free bed, and the admissions.
WITH own AS MATERIALIZED (
    FROM clocked JOIN ceilings USING (ward)
), changes AS (
    SELECT ward, beds, since, moment, sum(CASE WHEN kind = 'entered' THEN 1 ELSE -1 END) AS change
    FROM (UNPIVOT (SELECT ward, beds, since, entered, left_at FROM own) ON entered, left_at INTO NAME kind VALUE moment) GROUP BY ALL
), spans AS (
    SELECT ward, greatest(moment, since::TIMESTAMP) AS began,
        coalesce(lead(moment) OVER in_order, getvariable('as_of') + INTERVAL 1 DAY) AS ended
    FROM changes WINDOW in_order AS (PARTITION BY ward ORDER BY moment)
    QUALIFY sum(change) OVER in_order >= beds AND began < ended
), by_hour AS (
    SELECT *, unnest(generate_series(date_trunc('hour', began), ended, INTERVAL 1 HOUR)) AS hour FROM spans
)
SELECT ward, 'full' AS what, (isodow(hour) - 1) * 24 + hour(hour) AS hour_of_week,
    sum(datediff('second', greatest(began, hour), least(ended, hour + INTERVAL 1 HOUR))) / 3600 AS amount
FROM by_hour GROUP BY ALL
UNION ALL
SELECT ward, urgency, (isodow(entered) - 1) * 24 + hour(entered), count(*) FROM own WHERE is_first AND entered >= since GROUP BY ALL;
