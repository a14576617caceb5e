table_name: bedquota_load_by_ward
schema: bedquota
sql: |
  SELECT ward, lpad(cycle_day::text, 2) || ' ' || weekday AS day,
    coalesce(current_peak_beds, current_beds) AS now, coalesce(quota_peak_beds, quota_beds) AS with_quota
  FROM load
cache_timeout: -1
columns:
- {column_name: ward, type: TEXT}
- {column_name: day, type: TEXT}
- {column_name: now, type: DOUBLE PRECISION}
- {column_name: with_quota, type: DOUBLE PRECISION}
metrics:
- {metric_name: Now, expression: SUM(now)}
- {metric_name: With the quota, expression: SUM(with_quota)}
uuid: 1264a161-680d-5d76-9c0d-78bbbe142484
database_uuid: 1ef404e4-549f-5ff4-947e-6eb126e9fb25
version: 1.0.0
