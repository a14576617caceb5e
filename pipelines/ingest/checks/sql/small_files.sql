-- Of the given sources, those with under a third of the rows of a quiet night: the tenth percentile of the
-- fortnight's files before them. Under five such files, or under ten rows a night, nothing is usual.
-- A file of corrections, which ends before the others do, is small by right.
SELECT file, n, median(n) OVER before FROM sources WHERE NOT is_undone
WINDOW before AS (PARTITION BY role ORDER BY place ROWS BETWEEN 14 PRECEDING AND 1 PRECEDING)
QUALIFY count(*) OVER before >= 5 AND median(n) OVER before >= 10 AND 3 * n < quantile_disc(n, 0.1) OVER before
    AND list_contains(?, source) AND coalesce(last_day >= max(sure_day) OVER before, true)
ORDER BY source;
