-- Open stays, with the last day on which a file showed them to be in. A file knows all that those before it knew.
WITH known AS (
    SELECT source, max(sure_day) OVER (PARTITION BY part_of(role) ORDER BY place) AS day FROM sources WHERE NOT is_undone
)
SELECT stay, arg_min(ward, step), any_value(patient_type), any_value(urgency), min(admitted)::DATE AS began,
    greatest(max(day), max(admitted)::DATE), arg_max(ward, step)
FROM spells JOIN known ON source = row_id >> 36 WHERE stay_discharged IS NULL
GROUP BY stay ORDER BY began, 2, 3, 4, 6, any_value(stay_id);
