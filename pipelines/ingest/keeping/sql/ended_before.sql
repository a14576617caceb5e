-- Of the stays in `to_prune`, those that have no date from `pruned_before` on and are not still in.
-- A row `is_current` unless a later one replaced it, or it comes from a file that is itself that old.
CREATE OR REPLACE TABLE ended_before AS
WITH marked AS (
    SELECT *, is_current AND problem IS NULL AS is_sound FROM to_prune WHERE stay_id IS NOT NULL
)
SELECT stay_id FROM marked GROUP BY stay_id
HAVING coalesce(max(greatest(admitted, discharged)) FILTER (is_current), max(greatest(admitted, discharged)))
        < getvariable('pruned_before')
    AND (
        bool_or(is_sound AND role = 'discharge' AND discharged IS NOT NULL)
        OR NOT coalesce(arg_max(discharged IS NULL, admitted) FILTER (is_sound AND part_of(role) = 'stay'), false)
    );
