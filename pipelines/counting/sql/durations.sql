-- Elapsed days, rounded more coarsely as they grow. Odd steps keep clear of the rhythm of ward rounds.
-- The step is a quarter of an hour up to 6 hours, an hour up to 3 days, 5 hours up to 14 days, and then 23 hours.
WITH elapsed AS (
    SELECT g, ended, weight, datediff('minute', admitted, coalesce(discharged, getvariable('as_of') + 1)) AS minutes
    FROM cohort
), stepped AS (
    SELECT *, CASE WHEN minutes < 360 THEN 15 WHEN minutes < 4320 THEN 60 WHEN minutes < 20160 THEN 300 ELSE 1380 END AS step
    FROM elapsed
)
SELECT g, sum(minutes * weight) / sum(weight) / 1440 AS days, ended, sum(weight) AS weight
FROM stepped GROUP BY g, ended, step, round(minutes / step) ORDER BY g, days, ended DESC;
