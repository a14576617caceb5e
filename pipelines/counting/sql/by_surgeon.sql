-- The window's electives by ward, type and surgeon. Those whose records name no surgeon have a row too.
SELECT ward, patient_type, surgeon, count(*) AS stays
FROM stays LEFT JOIN details USING (stay)
WHERE urgency = 'elective' AND admitted >= getvariable('start')
GROUP BY ALL ORDER BY ALL;
