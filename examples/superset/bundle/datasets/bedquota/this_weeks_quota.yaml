table_name: bedquota_this_weeks_quota
schema: bedquota
sql: |
  SELECT ward, patient_type AS "Type",
    sum(quota) FILTER (WHERE dates.weekday = 'Mon') AS "Mon",
    sum(quota) FILTER (WHERE dates.weekday = 'Tue') AS "Tue",
    sum(quota) FILTER (WHERE dates.weekday = 'Wed') AS "Wed",
    sum(quota) FILTER (WHERE dates.weekday = 'Thu') AS "Thu",
    sum(quota) FILTER (WHERE dates.weekday = 'Fri') AS "Fri",
    sum(quota) FILTER (WHERE dates.weekday = 'Sat') AS "Sat",
    sum(quota) FILTER (WHERE dates.weekday = 'Sun') AS "Sun",
    sum(quota) AS "Week"
  FROM (
    SELECT ward, patient_type, date, quota FROM calendar
    UNION ALL SELECT ward, patient_type, date, quota FROM adherence
  ) AS past_and_coming JOIN dates USING (date)
  WHERE weeks_ahead = 0
  GROUP BY ward, patient_type
cache_timeout: -1
columns:
- {column_name: ward, type: TEXT}
- {column_name: Type, type: TEXT}
- {column_name: Mon, type: BIGINT}
- {column_name: Tue, type: BIGINT}
- {column_name: Wed, type: BIGINT}
- {column_name: Thu, type: BIGINT}
- {column_name: Fri, type: BIGINT}
- {column_name: Sat, type: BIGINT}
- {column_name: Sun, type: BIGINT}
- {column_name: Week, type: BIGINT}
metrics: []
uuid: 3a01f354-165c-55f6-aaf2-7a27e9d6e2fe
database_uuid: 1ef404e4-549f-5ff4-947e-6eb126e9fb25
version: 1.0.0
