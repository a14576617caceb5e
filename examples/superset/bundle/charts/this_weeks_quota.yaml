slice_name: This week's quota
viz_type: table
params:
  viz_type: table
  query_mode: raw
  all_columns: [Type, Mon, Tue, Wed, Thu, Fri, Sat, Sun, Week]
  order_by_cols: ['["Type", true]']
  show_cell_bars: false
  row_limit: 1000
uuid: a0423fc8-09bb-52ce-a955-6c501036200c
dataset_uuid: 3a01f354-165c-55f6-aaf2-7a27e9d6e2fe
version: 1.0.0
