table_name: bedquota_merged_warnings
schema: bedquota
sql: |
  SELECT rank AS "Rank", title AS "Warning", addressed_to AS "For the",
    coalesce(string_agg(DISTINCT ward, ', '), 'All') AS "Wards"
  FROM warnings WHERE severity <> 'note'
  GROUP BY rank, title, addressed_to
cache_timeout: -1
columns:
- {column_name: Rank, type: BIGINT}
- {column_name: Warning, type: TEXT}
- {column_name: For the, type: TEXT}
- {column_name: Wards, type: TEXT}
metrics: []
uuid: 1af22ef2-7f09-5e32-b478-a1770f306394
database_uuid: 1ef404e4-549f-5ff4-947e-6eb126e9fb25
version: 1.0.0
