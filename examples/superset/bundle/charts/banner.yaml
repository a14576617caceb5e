slice_name: Are the figures current?
viz_type: table
params:
  viz_type: table
  query_mode: raw
  all_columns: [Status]
  order_by_cols: []
  show_cell_bars: false
  row_limit: 1000
  conditional_formatting:
  - {column: Status, operator: begins with, targetValue: Do not use, colorScheme: '#F8A5A0', useGradient: false}
  - {column: Status, operator: begins with, targetValue: Published on time, colorScheme: '#CDEBCD', useGradient: false}
uuid: 92c9fe0b-88dd-540d-84bc-0f9664bc89ad
dataset_uuid: f2a33a50-f18f-5118-a274-9de2a7f5bbe2
version: 1.0.0
