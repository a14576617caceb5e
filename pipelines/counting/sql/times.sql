-- When each group's patients come and go, in quarters of an hour. `kind` is that of a visit which sees no midnight
-- (analysis.hours.Brief), or -1 for the start of any other and -2 for its end.
WITH own AS (
    SELECT g, ward, entered::DATE = left_at::DATE AS is_brief, entered = left_at AS is_instant,
        CASE WHEN ended AND last_day = 0 THEN 0 WHEN entered::DATE = began THEN 1 ELSE 2 END AS kind,
        ceil(epoch(entered::TIME) / 900)::INTEGER AS came, ceil(epoch(left_at::TIME) / 900)::INTEGER AS went
    FROM clocked JOIN cohort USING (stay)
), grouped AS MATERIALIZED (
    SELECT g, ward, is_brief, kind, came, went, count(*) AS n FROM own WHERE is_instant IS NOT true GROUP BY ALL
)
SELECT g, ward, kind, came, went, sum(n)::BIGINT AS visits FROM (
    SELECT g, ward, kind, came, went, n FROM grouped WHERE is_brief
    UNION ALL SELECT g, ward, -1, came, came, n FROM grouped WHERE is_brief IS NOT true
    UNION ALL SELECT g, ward, -2, went, went, n FROM grouped WHERE NOT is_brief
) GROUP BY ALL ORDER BY ALL;
