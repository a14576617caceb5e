slice_name: Forecast against beds
viz_type: echarts_timeseries_line
params:
  viz_type: echarts_timeseries_line
  x_axis: date
  metrics: [Midnight, Busiest hour, A bad night, Staffed]
  groupby: []
  show_legend: true
  rich_tooltip: true
  row_limit: 10000
  y_axis_format: ',.1~f'
  truncate_metric: true
  x_axis_time_format: '%e %b'
  tooltipTimeFormat: '%a %e %b %Y'
uuid: b27312e9-0302-5a82-8f34-63143931a1af
dataset_uuid: e3500306-d30f-5669-9240-dc84f1cf4b36
version: 1.0.0
