-- Those who came to each ward, those of them who were admitted to it, and those patients' nights in hospital.
SELECT ward, urgency, entered::DATE AS date, count(*) AS entries, count(*) FILTER (is_first) AS admissions,
    coalesce(sum(least(
        coalesce(stay_discharged::DATE, getvariable('as_of')) - entered::DATE, getvariable('nights_counted')
    )) FILTER (is_first), 0)::BIGINT AS nights
FROM visits WHERE entered >= getvariable('past_start') GROUP BY ALL ORDER BY ALL;
