-- Of the `candidates`, those that a later file replaces. Each has the `place` of the last file that held it, and
-- `replaces_to`, that of the last such file that does not merely add. Whole stays outrank admissions alone.
-- Their `precedence` is above any place.
DELETE FROM outranked;
INSERT INTO outranked
WITH contested AS (
    SELECT *, CASE WHEN role = 'stay' THEN 1 << 30 ELSE 0 END AS precedence FROM candidates
    WHERE stay_id IN (SELECT stay_id FROM candidates GROUP BY stay_id HAVING min(place) < max(place))
)
SELECT row_id, stay_id, 'replaced_by_later_file', NULL FROM contested
QUALIFY precedence + place < max(precedence + replaces_to) OVER (PARTITION BY stay_id, part_of(role));
