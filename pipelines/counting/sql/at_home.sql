-- The spells, each on its patient's own ward. Where several wards share a lodger, the time of coming picks one.
CREATE TABLE IF NOT EXISTS at_home AS
SELECT s.* REPLACE (coalesce(own_wards[1 + (hash(admitted) % len(own_wards))::INTEGER], s.ward) AS ward), s.ward AS lay_on
FROM {source}.spells s LEFT JOIN boarders b
ON s.ward = b.ward AND s.patient_type = b.patient_type AND s.urgency = b.urgency AND (step = 1) = is_first
    AND is_last_step(discharged, stay_discharged) IS NOT DISTINCT FROM is_last
