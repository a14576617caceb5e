table_name: bedquota_forecast_against_outcome
schema: bedquota
sql: |
  SELECT ward, date, expected_beds, observed_beds FROM forecast_outcomes
cache_timeout: -1
columns:
- {column_name: ward, type: TEXT}
- {column_name: date, type: DATE, is_dttm: true}
- {column_name: expected_beds, type: DOUBLE PRECISION}
- {column_name: observed_beds, type: BIGINT}
metrics:
- {metric_name: Forecast a week before, expression: SUM(expected_beds)}
- {metric_name: What happened, expression: SUM(observed_beds)}
uuid: a5aa0109-54d4-5b3f-a840-4e3e0083e865
database_uuid: 1ef404e4-549f-5ff4-947e-6eb126e9fb25
version: 1.0.0
