-- A stint is the days of a stay, `first` to `last`, that begin with the patient on one ward; `after` is the
-- ward of that last day's midnight. Day 0 begins on the admitting ward, and the ward '' is a gap between spells.
WITH nightly AS (
    SELECT g, weekday, weight, ward, step, last_day, ended, s.admitted::DATE - began AS entered,
        s.discharged::DATE - began AS until,
        lead(ward) OVER in_order AS next_ward, lead(s.admitted::DATE - began) OVER in_order AS next_entered
    FROM (SELECT * FROM spells WHERE has_others) s JOIN routed USING (stay)
    WHERE step = 1 OR s.discharged IS NULL OR s.discharged::DATE > s.admitted::DATE
    WINDOW in_order AS (PARTITION BY stay ORDER BY step)
), stints AS (
    SELECT g, weekday, weight, ward, CASE WHEN step = 1 THEN 0 ELSE entered + 1 END AS first,
        coalesce(until, last_day) AS last, until IS NULL AS open,
        CASE WHEN until < coalesce(next_entered, last_day) THEN '' ELSE next_ward END AS after
    FROM nightly
    UNION ALL
    SELECT g, weekday, weight, '', until + 1, coalesce(next_entered, last_day), false, next_ward
    FROM nightly WHERE until < coalesce(next_entered, last_day)
    UNION ALL
    SELECT g, weekday, weight, ward, 0, last_day, NOT ended, NULL
    FROM (SELECT g, weekday, last_day, ended, sum(weight) AS weight FROM routed WHERE NOT has_others GROUP BY ALL)
    JOIN groups USING (g)
)
SELECT g, weekday, ward, first, last, open, after, sum(weight) AS weight FROM stints GROUP BY ALL ORDER BY ALL;
