table_name: bedquota_open_slots
schema: bedquota
sql: |
  SELECT ward, date, open_slots,
    patient_type || CASE WHEN has_bookings THEN '' ELSE ' (no bookings given)' END AS patient_type
  FROM slots WHERE calendar_quota IS NOT NULL
cache_timeout: -1
columns:
- {column_name: ward, type: TEXT}
- {column_name: date, type: DATE, is_dttm: true}
- {column_name: open_slots, type: BIGINT}
- {column_name: patient_type, type: TEXT}
metrics:
- {metric_name: Open slots, expression: SUM(open_slots)}
uuid: 0508fa69-ecba-538e-8338-e96606c8f609
database_uuid: 1ef404e4-549f-5ff4-947e-6eb126e9fb25
version: 1.0.0
