-- The change in the census by ward and date when each planned stay moves to the day that `slots` gives its
-- place in its cycle. As `quota_weekday_stays`, its nights also move to the same percentile for that weekday.
WITH ranked AS (
    SELECT stay, ward, patient_type, admitted::DATE AS began, discharged::DATE - admitted::DATE AS nights,
        (admitted::DATE - getvariable('first_day')) // getvariable('cycle_days') AS cycle,
        row_number() OVER (PARTITION BY ward, patient_type, cycle ORDER BY admitted, stay) AS place
    FROM stays WHERE urgency = 'elective' AND admitted >= getvariable('first_day')
), moved AS (
    SELECT ranked.*, plan, getvariable('first_day') + (cycle * getvariable('cycle_days') + slots.day)::INTEGER AS new_day
    FROM ranked JOIN slots USING (ward, patient_type, cycle, place)
), percentiles AS (
    -- Whole nights cover a range of percentiles. The hash picks a point in it, the same in every run.
    SELECT m.*, c.below + c.chance * (0.5 + hash(m.began, m.place) % 1000) / 1000 AS percentile
    FROM moved m LEFT JOIN curves c ON (c.plan, c.ward, c.patient_type, c.nights) = (m.plan, m.ward, m.patient_type, m.nights)
        AND c.weekday = isodow(m.began) - 1
), adjusted AS (
    SELECT p.stay, p.began, p.new_day, p.nights, coalesce(c.nights, p.nights) AS new_nights
    FROM (SELECT *, isodow(new_day) - 1 AS weekday FROM percentiles) p ASOF LEFT JOIN (SELECT * FROM curves WHERE chance > 1e-12) c
        ON c.plan = p.plan AND c.ward = p.ward AND c.patient_type = p.patient_type AND c.weekday = p.weekday AND p.percentile >= c.below
), laid_out AS (
    SELECT ward, began, new_day, new_nights, (admitted::DATE - began)::INTEGER AS entered, (discharged::DATE - began)::INTEGER AS until,
        step = max(step) OVER (PARTITION BY stay) AS is_last
    FROM spells JOIN adjusted USING (stay)
), spans AS (
    SELECT 'quota_same_nights' AS scenario, ward, new_day + entered AS starts, new_day + until AS ends, 1 AS sign FROM laid_out
    UNION ALL
    SELECT 'quota_weekday_stays', ward, new_day + least(entered, new_nights)::INTEGER,
        new_day + CASE WHEN is_last THEN new_nights ELSE least(until, new_nights) END::INTEGER, 1 FROM laid_out
    UNION ALL
    SELECT unnest(['quota_same_nights', 'quota_weekday_stays']), ward, began + entered, began + until, -1 FROM laid_out
)
SELECT scenario, ward, date, sum(sign)::BIGINT AS change FROM (
    SELECT scenario, ward, starts AS date, sign FROM spans
    UNION ALL SELECT scenario, ward, ends, -sign FROM spans WHERE ends IS NOT NULL
) GROUP BY ALL;
