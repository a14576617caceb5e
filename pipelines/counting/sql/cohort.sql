-- `recent` is every stay that touches the window. `cohort` is those from which lengths are learnt: the stays
-- admitted in it; or, where rows were selected by discharge, those discharged in it, which lack no long stay.
CREATE OR REPLACE TABLE groups AS
SELECT row_number() OVER (ORDER BY ward, patient_type, urgency) - 1 AS g, *
FROM (
    SELECT DISTINCT ward, patient_type, urgency FROM stays
    WHERE admitted >= getvariable('start') OR discharged IS NULL
);

-- On a ward where one stay in fifty outlasts a third of a year, the window is too short to see stays end, and those
-- of the years before it are learnt from too.
CREATE OR REPLACE TABLE long_stay_wards AS
SELECT ward FROM stays WHERE NOT getvariable('finished_only') AND (discharged IS NULL OR discharged >= getvariable('start'))
GROUP BY ward
HAVING count(*) FILTER (coalesce(discharged::DATE, getvariable('as_of')) - admitted::DATE > 120) >= greatest(3, count(*) / 50);

CREATE OR REPLACE TABLE recent AS
SELECT g::INTEGER AS g, stay, has_others, admitted, discharged, admitted::DATE AS began,
    (coalesce(discharged::DATE, getvariable('as_of')) - began)::INTEGER AS last_day,
    CASE WHEN ward IN (FROM long_stay_wards) THEN getvariable('past_start') ELSE getvariable('start') END AS learnt_from,
    getvariable('finished_only') OR list_contains(getvariable('wards_cut_off')::VARCHAR[], ward) AS finished_only
FROM stays JOIN groups USING (ward, patient_type, urgency)
WHERE discharged IS NULL OR discharged >= learnt_from;

-- Where the records also begin with an empty hospital, a long stay could end on fewer of the window's days.
-- It is weighted up to make that good, though at most fourfold, so that no single stay shapes the tail.
CREATE OR REPLACE VIEW cohort AS
SELECT *, isodow(began) - 1 AS weekday, discharged IS NOT NULL AS ended,
    coalesce(least(4,
        (getvariable('as_of') - getvariable('start') + 1)
        / (getvariable('as_of') - greatest(getvariable('start'), getvariable('empty_on')::DATE + last_day) + 1)
    ), 1) AS weight
FROM recent
WHERE CASE WHEN finished_only THEN discharged IS NOT NULL ELSE began >= learnt_from END
    AND began NOT IN (SELECT unnest(getvariable('excluded')::DATE[]));
