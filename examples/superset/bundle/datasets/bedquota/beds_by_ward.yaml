table_name: bedquota_beds_by_ward
schema: bedquota
sql: |
  SELECT ward || CASE WHEN at_least THEN ' (at least)' ELSE '' END AS name, schedule, beds, beds_needed
  FROM capacity
cache_timeout: -1
columns:
- {column_name: name, type: TEXT}
- {column_name: schedule, type: TEXT}
- {column_name: beds, type: BIGINT}
- {column_name: beds_needed, type: BIGINT}
metrics:
- {metric_name: Staffed, expression: MAX(beds)}
- {metric_name: Needed now, expression: MAX(beds_needed) FILTER (WHERE schedule = 'current')}
- {metric_name: Needed with the quota, expression: MAX(beds_needed) FILTER (WHERE schedule = 'quota')}
uuid: 39559799-9a9f-5bef-8051-13f5ce4f7fd8
database_uuid: 1ef404e4-549f-5ff4-947e-6eb126e9fb25
version: 1.0.0
