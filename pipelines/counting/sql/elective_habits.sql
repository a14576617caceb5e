-- When the electives of each type come, in the window. A time of 00:00 or 00:01 stands for none.
WITH by_weekday AS (
    SELECT ward, patient_type, isodow(admitted) AS weekday, count(*) AS n,
        count(*) FILTER (admitted::TIME >= TIME '00:02') AS timed,
        count(*) FILTER (admitted::TIME BETWEEN TIME '00:02' AND TIME '05:00') AS in_small_hours
    FROM stays WHERE urgency = 'elective' AND admitted >= getvariable('start') GROUP BY ALL
)
SELECT ward, patient_type, sum(n)::BIGINT AS stays, CASE WHEN count(*) = 7 THEN min(n) ELSE 0 END AS on_quietest_day,
    sum(timed)::BIGINT AS timed, sum(in_small_hours)::BIGINT AS in_small_hours
FROM by_weekday GROUP BY ALL ORDER BY ALL;
