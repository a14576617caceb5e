-- The whole site's admissions on each date, and by how much its census at midnight changed.
SELECT date, sum(electives)::BIGINT AS electives, sum(emergencies)::BIGINT AS emergencies,
    sum(census_change)::BIGINT AS census_change
FROM (
    SELECT admitted::DATE AS date, count(*) FILTER (step = 1 AND urgency = 'elective') AS electives,
        count(*) FILTER (step = 1 AND urgency = 'emergency') AS emergencies, count(*) AS census_change
    FROM spells GROUP BY date
    UNION ALL SELECT discharged::DATE AS date, 0, 0, -count(*) FROM spells WHERE discharged IS NOT NULL GROUP BY date
) GROUP BY date ORDER BY date;
