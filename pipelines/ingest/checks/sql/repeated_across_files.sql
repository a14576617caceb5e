-- Of the stays that have no id, in several files: those that look like one in another file, and all of them.
WITH alike AS (
    SELECT ward, patient_type, urgency, admitted, count(*) AS n, count(DISTINCT source) AS files FROM records
    WHERE stay_id IS NULL AND patient_id IS NULL AND role = 'stay' AND admitted IS NOT NULL
        AND (SELECT min(source) < max(source) FROM records)
    GROUP BY ALL
)
SELECT coalesce(sum(n) FILTER (files > 1), 0), coalesce(sum(n), 0) FROM alike;
