-- The waiting list of each type that has patients with no date. Those who have one still wait, and count too.
SELECT patient_type, count(*) FROM judged
WHERE coalesce(reason IN ('booking_without_date', 'booked_further_ahead'), true)
    AND patient_type IS NOT NULL AND ward IS DISTINCT FROM ''
GROUP BY patient_type HAVING bool_or(date IS NULL);
