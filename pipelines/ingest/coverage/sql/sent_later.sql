-- Whether most discharges of the last days that had any, before the day $first, stand as files after $last gave them.
WITH ended AS (
    SELECT discharged::DATE AS day, coalesce(sources.last_day > $last, false) OR coalesce(named_day > $last + 1, false) AS is_later
    FROM records JOIN sources USING (source)
    WHERE problem IS NULL AND discharged::DATE BETWEEN $first - 56 AND $first - 1
    QUALIFY day = max(day) OVER ()
)
SELECT coalesce(avg(is_later::INTEGER) >= 0.5, false) FROM ended;
