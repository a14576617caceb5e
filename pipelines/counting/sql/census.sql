-- Patients in a bed at the midnight that ends each date, from the first admission to the as-of date.
WITH spans AS (
    SELECT ward, admitted::DATE AS began, discharged::DATE AS ended, count(*) AS n FROM spells GROUP BY ALL
), changes AS (
    SELECT ward, date, sum(n) AS n FROM (
        SELECT ward, began AS date, n FROM spans UNION ALL SELECT ward, ended, -n FROM spans
    ) GROUP BY ALL
), dates AS (
    SELECT unnest(generate_series(min(began), getvariable('as_of'), INTERVAL 1 DAY))::DATE AS date FROM spans
)
SELECT ward, date, coalesce(sum(n) OVER (PARTITION BY ward ORDER BY date), 0)::BIGINT AS beds
FROM (SELECT DISTINCT ward FROM spans) CROSS JOIN dates LEFT JOIN changes USING (ward, date)
ORDER BY ward, date;
