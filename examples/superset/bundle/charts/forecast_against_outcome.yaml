slice_name: Forecast against what happened
viz_type: echarts_timeseries_line
params:
  viz_type: echarts_timeseries_line
  x_axis: date
  metrics: [Forecast a week before, What happened]
  groupby: []
  show_legend: true
  rich_tooltip: true
  row_limit: 10000
  y_axis_format: ',.1~f'
  truncate_metric: true
  x_axis_time_format: '%e %b'
  tooltipTimeFormat: '%a %e %b %Y'
uuid: 7ffd5dd9-7856-5125-9ff5-afecff2108e2
dataset_uuid: a5aa0109-54d4-5b3f-a840-4e3e0083e865
version: 1.0.0
