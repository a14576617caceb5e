-- By ward and day, in `stays` or `spells`: those who came, with any already in on the first day; those who left; and
-- those of them who did not leave in the small hours, which the night before's export may have caught.
WITH spans AS (
    SELECT ward, greatest(admitted::DATE, $first) AS began, discharged::DATE AS ended, count(*) AS n,
        count(*) FILTER (discharged::TIME NOT BETWEEN '00:00:01' AND '07:00') AS by_day
    FROM query_table($relation) WHERE coalesce(discharged >= $first, true) GROUP BY ALL
)
SELECT ward, date, sum(arriving)::BIGINT AS arriving, sum(gone)::BIGINT AS gone, sum(leaving)::BIGINT AS leaving FROM (
    SELECT ward, began AS date, n AS arriving, 0 AS gone, 0 AS leaving FROM spans
    UNION ALL SELECT ward, ended, 0, n, by_day FROM spans WHERE ended IS NOT NULL
) GROUP BY ALL;
