-- The past's electives by admitting ward, day and hour of admission, and each ward that they `needed` on that day.
WITH needs AS (
    SELECT stay, stays.ward, spells.ward AS needed, stays.admitted, bool_or(lay_on <> spells.ward AND step = 1) AS lodged
    FROM stays JOIN spells USING (stay)
    WHERE stays.urgency = 'elective' AND stays.admitted >= getvariable('past_start')
        AND spells.admitted::DATE = stays.admitted::DATE
    GROUP BY ALL
)
SELECT ward, needed, admitted::DATE AS date, hour(admitted) AS hour, count(*) AS patients, count(*) FILTER (lodged) AS lodged
FROM needs GROUP BY ALL ORDER BY ALL;
