-- In the window: the outliers who moved to a ward of their own, by whose they were before and after; and, with no ward,
-- the beds that came free on a ward while it had patients on others.
WITH lodged AS (
    SELECT ward, admitted, discharged FROM spells WHERE lay_on <> ward
), outliers AS (
    SELECT ward, moment, sum(sum(CASE WHEN kind = 'admitted' THEN 1 ELSE -1 END)) OVER (PARTITION BY ward ORDER BY moment) AS n
    FROM (UNPIVOT lodged ON admitted, discharged INTO NAME kind VALUE moment) GROUP BY ward, moment
), moves AS (
    SELECT ward, lay_on, discharged, lead(lay_on) OVER in_order AS next_on, lead(ward) OVER in_order AS next_ward
    FROM spells WHERE stay_discharged IS NULL OR stay_discharged >= getvariable('start')
    WINDOW in_order AS (PARTITION BY stay ORDER BY step)
    QUALIFY discharged >= getvariable('start') AND next_on IS DISTINCT FROM lay_on
)
SELECT ward, next_ward, count(*) FROM moves WHERE lay_on <> ward AND next_on = next_ward GROUP BY ALL
UNION ALL
SELECT NULL, NULL, count(*) FROM moves ASOF JOIN outliers ON lay_on = outliers.ward AND discharged > moment WHERE n > 0;
