slice_name: Open slots in the next six weeks
viz_type: echarts_timeseries_bar
params:
  viz_type: echarts_timeseries_bar
  x_axis: date
  metrics: [Open slots]
  groupby: [patient_type]
  show_legend: true
  rich_tooltip: true
  row_limit: 10000
  y_axis_format: ~g
  truncate_metric: true
  x_axis_time_format: '%e %b'
  tooltipTimeFormat: '%a %e %b %Y'
  stack: Stack
  minorTicks: false
uuid: dab6f302-3032-5af8-9059-ac77065e3b36
dataset_uuid: 0508fa69-ecba-538e-8338-e96606c8f609
version: 1.0.0
