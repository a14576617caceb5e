slice_name: Electives admitted against the quota, by week
viz_type: echarts_timeseries_bar
params:
  viz_type: echarts_timeseries_bar
  x_axis: week
  metrics: [Quota, Admitted]
  groupby: []
  show_legend: true
  rich_tooltip: true
  row_limit: 10000
  y_axis_format: ',.0f'
  truncate_metric: true
  x_axis_sort: week
  x_axis_sort_asc: true
uuid: dd8be98a-5cec-5c1a-a310-e5cc67b35b05
dataset_uuid: 2f5f7d6f-b505-597b-9ba0-cd60f04206cc
version: 1.0.0
