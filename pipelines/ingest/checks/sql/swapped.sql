-- One file's finished rows; those that end before they begin or last four weeks; and those that would with day and
-- month swapped wherever that gives a date.
WITH spans AS (
    SELECT admitted::DATE AS began, discharged::DATE AS ended, count(*) AS n FROM loaded
    WHERE source = ? AND admitted IS NOT NULL AND discharged IS NOT NULL GROUP BY ALL
), nights AS (
    SELECT n, ended - began AS as_read,
        CASE WHEN day(ended) <= 12 THEN make_date(year(ended), day(ended), month(ended)) ELSE ended END
            - CASE WHEN day(began) <= 12 THEN make_date(year(began), day(began), month(began)) ELSE began END AS swapped
    FROM spans
)
SELECT coalesce(sum(n), 0), coalesce(sum(n) FILTER (as_read NOT BETWEEN 0 AND 27), 0),
    coalesce(sum(n) FILTER (swapped NOT BETWEEN 0 AND 27), 0)
FROM nights;
