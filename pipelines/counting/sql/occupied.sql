-- Each ward's census in each period of the past in which it changed: by how much, and the most that it reached. A
-- period is an hour, or a day if `per_day` is 1. Elective day cases on trolleys hold no bed.
WITH held AS (
    SELECT ward, admitted, discharged FROM spells
    WHERE (discharged IS NULL OR discharged >= getvariable('past_start')) AND NOT (
        list_contains(getvariable('trolleys')::VARCHAR[], ward) AND urgency = 'elective' AND step = 1
        AND stay_discharged::DATE IS NOT DISTINCT FROM admitted::DATE
    )
), changes AS (
    SELECT ward, period_of(moment) AS period, CASE WHEN getvariable('per_day') > 1 THEN moment END AS instant,
        sum(CASE WHEN kind = 'admitted' THEN 1 ELSE -1 END) AS change
    FROM (UNPIVOT held ON admitted, discharged INTO NAME kind VALUE moment) GROUP BY ALL
), running AS (
    SELECT *, sum(change) OVER (PARTITION BY ward ORDER BY period, instant) AS census FROM changes
)
SELECT ward, period, sum(change)::DOUBLE AS change, max(census)::DOUBLE AS most FROM running GROUP BY ALL;
