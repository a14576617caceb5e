-- The electives of the window and of the week before it, whose operations may fall within it, tallied by group, day
-- of admission, days to the operation and surgeon. Only a surgeon who has a list in the plan is named.
SELECT g, admitted::DATE - getvariable('first_cycle') AS admitted, (operated::DATE - admitted::DATE)::DOUBLE AS lead,
    CASE WHEN list_contains(getvariable('listed')::VARCHAR[], surgeon) THEN surgeon END AS listed_surgeon,
    count(*)::DOUBLE AS patients, count(surgeon)::DOUBLE AS with_surgeon, count(theatre_minutes)::DOUBLE AS timed,
    coalesce(sum(theatre_minutes::DECIMAL(12, 3)), 0)::DOUBLE AS minutes
FROM stays JOIN groups USING (ward, patient_type, urgency) LEFT JOIN details USING (stay)
WHERE urgency = 'elective' AND stays.admitted >= getvariable('first') - 7
GROUP BY ALL ORDER BY ALL;
