table_name: bedquota_banner
schema: bedquota
sql: |
  SELECT CASE
      WHEN old_from_utc IS NULL THEN 'Do not use: nothing has been published.'
      WHEN now() AT TIME ZONE 'UTC' > old_from_utc
        THEN 'Do not use: these figures are old. They are from records up to ' || to_char(as_of_date, 'FMDD Mon YYYY') || '.'
      WHEN state IN ('failed', 'attention') THEN 'Do not use until the analyst has seen this: ' || message
      ELSE 'Published on time, from records up to ' || to_char(as_of_date, 'Dy FMDD Mon YYYY') || '.'
    END AS "Status"
  FROM status
cache_timeout: -1
columns:
- {column_name: Status, type: TEXT}
metrics: []
uuid: f2a33a50-f18f-5118-a274-9de2a7f5bbe2
database_uuid: 1ef404e4-549f-5ff4-947e-6eb126e9fb25
version: 1.0.0
