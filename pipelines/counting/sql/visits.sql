-- A visit is unbroken time on one ward: spells that follow each other there are joined.
CREATE OR REPLACE TABLE joined_spells AS
WITH marked AS (
    SELECT *, (ward, admitted) IS DISTINCT FROM (lag(ward) OVER in_order, lag(discharged) OVER in_order) AS is_new,
        first(admitted) OVER in_order AS stay_admitted
    FROM spells WHERE has_others AND (stay_discharged IS NULL OR stay_discharged >= getvariable('past_start'))
    WINDOW in_order AS (PARTITION BY stay ORDER BY step)
)
SELECT stay, ward, urgency, visit = 1 AS is_first, stay_admitted, stay_discharged,
    min(admitted) AS entered, last(discharged ORDER BY step) AS left_at
FROM (SELECT *, count(*) FILTER (is_new) OVER (PARTITION BY stay ORDER BY step) AS visit FROM marked)
GROUP BY stay, visit, ward, urgency, stay_admitted, stay_discharged;

CREATE OR REPLACE VIEW visits AS
FROM joined_spells UNION ALL
SELECT stay, ward, urgency, true, admitted, discharged, admitted, discharged FROM spells WHERE NOT has_others;
