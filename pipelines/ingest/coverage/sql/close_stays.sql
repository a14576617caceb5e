-- Ends each stay of `likely_ends` on its day, at the time of day by which half of the site's patients have left.
CREATE OR REPLACE TABLE closing AS
SELECT stay, greatest(max(admitted), day + to_seconds((
    SELECT coalesce(quantile_disc(epoch(discharged::TIME), 0.5), 0) FROM stays WHERE discharged::DATE > getvariable('cutoff')::DATE - 364
))) AS until
FROM spells JOIN likely_ends USING (stay) GROUP BY stay, day;

INSERT INTO night_counts SELECT 'stays_closed_in_gap', sum(nights(until, NULL::TIMESTAMP)) FROM closing;
UPDATE spells SET discharged = coalesce(discharged, until), stay_discharged = until
FROM closing WHERE spells.stay = closing.stay;
