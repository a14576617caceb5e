-- Every stay that reaches the held-out period, with each spell's nights counted from the stay's first day.
-- A patient is known only by a place in the order in which the group's patients came.
WITH numbered AS (
    SELECT stay, ward, patient_type, urgency, admitted::DATE AS began,
        row_number() OVER (PARTITION BY ward, patient_type, urgency ORDER BY admitted, stay) - 1 AS patient
    FROM stays WHERE coalesce(discharged::DATE >= getvariable('first_day'), true) AND admitted::DATE <= getvariable('last_day')
)
SELECT n.ward, n.patient_type, n.urgency, patient, began - getvariable('first_day') AS began, s.ward AS bed_ward,
    s.admitted::DATE - began AS entered, coalesce(s.discharged::DATE, getvariable('as_of') + 1) - began AS until
FROM numbered n JOIN spells s USING (stay) ORDER BY ALL;
