-- Stays by the day on which they ended or were last seen. Their week of admission gives their fold, for held-out
-- scores. `timed` have a time of day at both ends.
SELECT g, ((began - DATE '1900-01-01') // 7) % getvariable('folds') AS fold, weekday, last_day, ended::BIGINT AS ended,
    sum(weight) AS weight, count(*) AS stays,
    count(*) FILTER (admitted::TIME > TIME '00:00' AND coalesce(discharged::TIME > TIME '00:00', true)) AS timed,
    began > getvariable('as_of') - getvariable('lately_days')::INTEGER AS lately
FROM cohort GROUP BY ALL ORDER BY ALL;
