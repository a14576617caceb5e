table_name: bedquota_forecast_against_beds
schema: bedquota
sql: |
  SELECT ward, date, expected_beds, expected_peak_beds, high_80, beds FROM forecast
cache_timeout: -1
columns:
- {column_name: ward, type: TEXT}
- {column_name: date, type: DATE, is_dttm: true}
- {column_name: expected_beds, type: DOUBLE PRECISION}
- {column_name: expected_peak_beds, type: DOUBLE PRECISION}
- {column_name: high_80, type: DOUBLE PRECISION}
- {column_name: beds, type: BIGINT}
metrics:
- {metric_name: Midnight, expression: SUM(expected_beds)}
- {metric_name: Busiest hour, expression: SUM(expected_peak_beds)}
- {metric_name: A bad night, expression: SUM(high_80)}
- {metric_name: Staffed, expression: SUM(beds)}
uuid: e3500306-d30f-5669-9240-dc84f1cf4b36
database_uuid: 1ef404e4-549f-5ff4-947e-6eb126e9fb25
version: 1.0.0
