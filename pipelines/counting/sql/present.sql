-- Who was in a bed at the end of the as-of date (origin 0), and of the same weekday in each earlier week.
WITH located AS (
    SELECT g, ward, began, began AS entered, discharged::DATE AS until, n
    FROM (SELECT g, began, discharged::DATE AS discharged, count(*) AS n FROM recent WHERE NOT has_others GROUP BY ALL)
    JOIN groups USING (g)
    UNION ALL
    SELECT g, ward, began, s.admitted::DATE, s.discharged::DATE, 1
    FROM (SELECT * FROM spells WHERE has_others) s JOIN recent USING (stay)
), seen AS (
    SELECT *, unnest(range(
        coalesce((getvariable('as_of') - until) // 7 + 1, 0),
        least((getvariable('as_of') - entered) // 7 + 1, getvariable('origins'))
    )) AS origin FROM located
)
SELECT g, origin, ward, getvariable('as_of') - began - 7 * origin AS day, sum(n)::BIGINT AS patients
FROM seen GROUP BY ALL ORDER BY ALL;
