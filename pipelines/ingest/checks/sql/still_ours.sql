-- The loaded files that have a stay which the store holds open, with the same patient, ward and start.
SELECT DISTINCT new.source FROM loaded new JOIN in_force old USING (stay_id, ward, admitted)
WHERE old.discharged IS NULL AND old.problem IS NULL AND new.patient_id IS NOT DISTINCT FROM old.patient_id;
