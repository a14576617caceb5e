-- Those who came and those who left, by ward and day, in `stays` or `spells`. Any already in come on the first day.
WITH spans AS (
    SELECT ward, greatest(admitted::DATE, $first) AS began, discharged::DATE AS ended, count(*) AS n
    FROM query_table($relation) WHERE coalesce(discharged >= $first, true) GROUP BY ALL
)
SELECT ward, date, sum(arriving)::BIGINT AS arriving, sum(leaving)::BIGINT AS leaving FROM (
    SELECT ward, began AS date, n AS arriving, 0 AS leaving FROM spans
    UNION ALL SELECT ward, ended, 0, n FROM spans WHERE ended IS NOT NULL
) GROUP BY ALL;
