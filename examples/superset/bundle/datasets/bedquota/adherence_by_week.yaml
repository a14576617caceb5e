table_name: bedquota_adherence_by_week
schema: bedquota
sql: |
  SELECT ward, to_char(week_start, 'YYYY-MM-DD') AS week, quota, admitted
  FROM adherence JOIN dates USING (date) WHERE weeks_ahead >= -12
cache_timeout: -1
columns:
- {column_name: ward, type: TEXT}
- {column_name: week, type: TEXT}
- {column_name: quota, type: BIGINT}
- {column_name: admitted, type: BIGINT}
metrics:
- {metric_name: Quota, expression: SUM(quota)}
- {metric_name: Admitted, expression: SUM(admitted)}
uuid: 2f5f7d6f-b505-597b-9ba0-cd60f04206cc
database_uuid: 1ef404e4-549f-5ff4-947e-6eb126e9fb25
version: 1.0.0
