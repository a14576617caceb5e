-- Of the `candidates` that stand, those that a later snapshot would hold if they still existed.
-- A stay takes its discharge and its transfers with it.
INSERT INTO outranked
WITH standing AS (
    FROM candidates ANTI JOIN outranked USING (row_id) WHERE stay_id IS NOT NULL
), last_seen AS (
    SELECT stay_id, part_of(role) AS part, max(place) AS place FROM candidates GROUP BY ALL
), parts AS (
    SELECT stay_id, part_of(role) AS part, min(admitted) AS admitted,
        max(coalesce(discharged, 'infinity'::TIMESTAMP)) AS discharged
    FROM standing GROUP BY ALL
), snapshots AS (
    SELECT source, part_of(role) AS part, place, first_admitted, first_discharged FROM sources
    WHERE NOT is_undone AND coalesce(first_admitted, first_discharged) IS NOT NULL
), lacking AS (
    SELECT p.stay_id, p.part, arg_min(s.source, s.place) AS snapshot
    FROM parts p JOIN last_seen seen USING (stay_id, part) JOIN snapshots s ON s.part = p.part AND s.place > seen.place
    WHERE (s.first_admitted IS NULL OR p.admitted >= s.first_admitted)
        AND (s.first_discharged IS NULL OR p.discharged >= s.first_discharged)
    GROUP BY ALL
)
SELECT row_id, stay_id, 'withdrawn', min(snapshot) FROM standing JOIN lacking USING (stay_id)
WHERE part IN ('stay', part_of(role)) GROUP BY ALL;
