-- By ward and day, in `stays` or `spells`: those who came, with any already in on the first day; those who left; and
-- those of them who did not leave in the small hours, which the night before's export may have caught.
WITH spans AS (
    SELECT ward, admitted::DATE AS began, discharged::DATE AS ended, count(*) AS n,
        count(*) FILTER (urgency = 'elective') AS planned,
        count(*) FILTER (discharged::TIME NOT BETWEEN '00:00:01' AND '07:00') AS by_day
    FROM query_table($relation) WHERE coalesce(discharged >= $first, true) GROUP BY ALL
)
SELECT ward, date, sum(COLUMNS(* EXCLUDE (ward, date)))::BIGINT FROM (
    SELECT ward, greatest(began, $first) AS date, n AS arriving, CASE WHEN began >= $first THEN planned END AS electives,
        CASE WHEN began >= $first THEN n - planned END AS emergencies FROM spans
    UNION ALL BY NAME SELECT ward, ended AS date, n AS gone, by_day AS leaving FROM spans WHERE ended IS NOT NULL
) GROUP BY ALL;
