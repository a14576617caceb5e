slice_name: Beds in use through the week, at the busiest hour
viz_type: echarts_timeseries_bar
params:
  viz_type: echarts_timeseries_bar
  x_axis: day
  metrics: [Now, With the quota]
  groupby: []
  show_legend: true
  rich_tooltip: true
  row_limit: 10000
  y_axis_format: ',.0f'
  truncate_metric: true
  x_axis_sort: day
  x_axis_sort_asc: true
uuid: 2b1727b2-eab0-53ec-9401-571a9f65a605
dataset_uuid: 1264a161-680d-5d76-9c0d-78bbbe142484
version: 1.0.0
