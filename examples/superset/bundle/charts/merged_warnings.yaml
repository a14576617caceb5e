slice_name: Before you act, on all wards
viz_type: table
params:
  viz_type: table
  query_mode: raw
  all_columns: [Rank, Warning, For the, Wards]
  order_by_cols: ['["Rank", true]']
  show_cell_bars: false
  row_limit: 1000
uuid: 874a57ad-e940-5c9d-845e-bee03acd199e
dataset_uuid: 1af22ef2-7f09-5e32-b478-a1770f306394
version: 1.0.0
