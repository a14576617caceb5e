-- Each visit that holds a bed, in days from the period's first. With dates alone, that is one that sees a midnight.
WITH held AS (
    SELECT ward, entered, left_at, true AS is_timed FROM clocked
    UNION ALL
    SELECT ward, entered::DATE, left_at::DATE, false FROM visits ANTI JOIN clocks USING (ward)
), counted AS (
    SELECT ward, is_timed, epoch(entered - getvariable('start')::TIMESTAMP) / 86400 AS came,
        coalesce(epoch(left_at - getvariable('start')::TIMESTAMP) / 86400, 'inf') AS went
    FROM held
)
FROM counted WHERE went > came AND went >= 0 ORDER BY ALL;
