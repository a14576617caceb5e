-- Each loaded file's admissions and discharges by day. A cancelled stay may have been booked for any day.
SELECT source, moment::DATE AS day, count(*) FILTER (kind = 'admitted') AS admissions,
    count(*) FILTER (kind = 'discharged') AS discharges,
    min(moment) FILTER (kind = 'admitted') AS first_admitted, min(moment) FILTER (kind = 'discharged') AS first_discharged,
    max(moment)::TIME BETWEEN '00:00:01' AND '07:00' AS ends_early
FROM (
    UNPIVOT (SELECT source, admitted, discharged FROM loaded WHERE coalesce(problem, '') NOT LIKE 'cancel%')
    ON admitted, discharged INTO NAME kind VALUE moment
) GROUP BY source, day ORDER BY source, day;
