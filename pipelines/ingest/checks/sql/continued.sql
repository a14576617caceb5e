-- Stays whose later version begins where the replaced one ends: those that go on to another ward, all of them, the
-- stays replaced, and for each of the former the one of its two files that came last.
WITH later AS (
    SELECT stay_id, role = 'transfer' AS moved, min(admitted) AS admitted, arg_min(ward, admitted) AS ward,
        max(source) AS source
    FROM live GROUP BY ALL
), pairs AS (
    SELECT stay_id, greatest(l.source, r.row_id >> 36) AS source, r.ward <> l.ward AS is_elsewhere,
        r.admitted < l.admitted AND (coalesce(r.discharged = l.admitted, true) OR is_month_cut(r.discharged, l.admitted))
            AND (r.ward <> l.ward OR r.discharged IS NOT NULL) AS follows
    FROM replaced r JOIN later l USING (stay_id, moved)
)
SELECT count(DISTINCT stay_id) FILTER (follows AND is_elsewhere), count(DISTINCT stay_id) FILTER (follows),
    count(DISTINCT stay_id), list(DISTINCT source) FILTER (follows)
FROM pairs;
