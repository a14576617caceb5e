-- Of linked rows, sets aside old versions, cancellations, faults and repeats, and joins discharges to admissions.
CREATE OR REPLACE VIEW live AS SELECT * FROM linked ANTI JOIN set_aside USING (row_id);

INSERT INTO set_aside SELECT row_id, CASE
    WHEN admitted >= getvariable('cutoff') OR role = 'discharge' AND discharged >= getvariable('cutoff') THEN 'after_as_of'
    WHEN problem IS NOT NULL THEN problem
    WHEN role = 'transfer' THEN 'transfer_without_stay_id' ELSE 'missing_stay_id' END
FROM live WHERE unnamed AND NOT is_parent;

CREATE OR REPLACE TABLE replaced AS
SELECT row_id, stay_id, role = 'transfer' AS moved, ward, admitted, discharged
FROM live WHERE row_id IN (SELECT row_id FROM outranked WHERE snapshot IS NULL);
INSERT INTO set_aside SELECT row_id, reason FROM outranked;

INSERT INTO set_aside SELECT row_id, 'cancelled' FROM live
WHERE stay_id IN (SELECT stay_id FROM live WHERE is_parent AND problem = 'cancelled');

-- Of rows that disagree about an end, a finished one wins, then the later file, then the later end.
INSERT INTO set_aside SELECT row_id,
    CASE WHEN discharged <> first(discharged) OVER rivals AND source = first(source) OVER rivals
        THEN 'conflicting_ends' ELSE 'repeated_row' END
FROM live WHERE role = 'discharge'
WINDOW rivals AS (PARTITION BY stay_id ORDER BY discharged IS NULL, file_place DESC, discharged DESC, row_id DESC)
QUALIFY row_number() OVER rivals > 1;

UPDATE linked SET discharged = coalesce(d.discharged, linked.discharged),
    discharge_ward = d.discharge_ward, problem = coalesce(linked.problem, d.problem)
FROM (
    SELECT p.row_id, d.discharged, d.discharge_ward, d.problem
    FROM live p JOIN live d ON p.stay_id = d.stay_id AND d.role = 'discharge' AND d.problem IS DISTINCT FROM 'cancelled'
    WHERE p.is_parent QUALIFY rank() OVER (PARTITION BY p.stay_id ORDER BY p.admitted DESC) = 1
) d WHERE linked.row_id = d.row_id;

INSERT INTO set_aside SELECT row_id, CASE
    WHEN role = 'discharge' THEN CASE
        WHEN problem = 'cancelled' THEN problem WHEN discharged >= getvariable('cutoff') THEN 'after_as_of' END
    ELSE coalesce(
        row_fault(problem, admitted, discharged),
        CASE WHEN row_id IN (SELECT row_id FROM moves WHERE entered IS NULL OR ward IS NULL) THEN 'unreadable_transfer' END
    )
END AS reason FROM live WHERE reason IS NOT NULL;

-- An end after the as-of date is not yet known, but it still shows that an interim row is not the last.
UPDATE linked SET recorded_end = settled_end(admitted, discharged);
UPDATE linked SET discharged = as_known(settled_end(admitted, discharged))
WHERE discharged >= getvariable('cutoff') OR discharged < admitted;

INSERT INTO set_aside SELECT row_id, 'id_shared_by_patients' FROM live
WHERE stay_id IN (SELECT stay_id FROM live GROUP BY stay_id HAVING min(patient_id) <> max(patient_id));

-- With dates alone, spells of no length share a start with the next, and are not repeats of it.
INSERT INTO set_aside SELECT row_id, 'repeated_row' FROM live WHERE role <> 'discharge'
QUALIFY row_number() OVER (PARTITION BY stay_id, is_parent, admitted, ward, recorded_end ORDER BY file_place DESC, row_id DESC) > 1
    OR recorded_end IS NULL AND (file_place, row_id) < max((file_place, row_id)) FILTER (discharged IS NOT NULL) OVER (PARTITION BY stay_id, is_parent, admitted, ward);
INSERT INTO set_aside SELECT row_id, CASE
    WHEN count(DISTINCT ward) OVER (PARTITION BY stay_id, is_parent, source, admitted, discharged) > 1
    THEN 'on_two_wards'
    WHEN recorded_end <> first(recorded_end) OVER rivals AND source = first(source) OVER rivals THEN 'conflicting_ends'
    ELSE 'repeated_row' END
FROM live
WHERE role <> 'discharge' AND (discharged > admitted OR discharged IS NULL AND is_parent)
WINDOW rivals AS (
    PARTITION BY stay_id, is_parent, admitted ORDER BY recorded_end IS NULL, file_place DESC, recorded_end DESC, row_id DESC
)
QUALIFY row_number() OVER rivals > 1;

INSERT INTO set_aside SELECT row_id, CASE
    WHEN stay_id IN (SELECT stay_id FROM linked WHERE is_parent) THEN 'part_of_unused_stay'
    ELSE role || '_without_admission' END
FROM live WHERE NOT is_parent AND stay_id NOT IN (SELECT stay_id FROM live WHERE is_parent);
