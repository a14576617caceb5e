-- The open stays, and those of them that have lasted three weeks and twice as long as 99 in 100 of their ward's
-- finished ones. A ward whose records are too short to show its long stays ending is not judged.
WITH still_in AS (
    SELECT ward, nights(admitted, discharged) AS nights FROM stays WHERE discharged IS NULL
), lengths AS (
    SELECT ward, nights(admitted, discharged) AS nights, count(*) AS n, min(admitted) AS first FROM stays
    WHERE discharged IS NOT NULL GROUP BY ALL
), usual AS (
    SELECT ward, min(nights) AS longest FROM (
        SELECT ward, nights, sum(n) OVER (PARTITION BY ward ORDER BY nights) AS so_far, sum(n) OVER whole AS total,
            nights(min(first) OVER whole, NULL::TIMESTAMP) AS span
        FROM lengths WINDOW whole AS (PARTITION BY ward)
    ) WHERE total >= 30 AND so_far >= 0.99 * total AND 3 * nights < span GROUP BY ward
)
SELECT count(*), count(*) FILTER (nights > greatest(21, 2 * coalesce(longest, nights))) FROM still_in LEFT JOIN usual USING (ward);
