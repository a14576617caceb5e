// Charts are drawn as they come into view, so that a report of hundreds of wards opens at once.
// They get numbers, dates and weekdays only: Plotly reads markup in labels, so names stay in the HTML.
(() => {
  const BLUE = "#175cab", GREY = "#8894a4", DARK = "#1b2430", AMBER = "#c77700", BAND = "rgba(23, 92, 171, 0.12)";

  const line = (name, x, y, color, style = {}) => ({ name, x, y, mode: "lines", line: { color, width: 2.2, ...style } });
  const band = (x, low, high) => ({
    x: [...x, ...[...x].reverse()], y: [...high, ...[...low].reverse()],
    fill: "toself", fillcolor: BAND, mode: "none", hoverinfo: "skip", showlegend: false,
  });
  const rule = (place) => ({ type: "line", line: { color: AMBER, width: 1.2, dash: "dot" }, ...place });

  const kinds = {
    admissions: (v) => ({
      traces: [
        { name: "Now", x: v.days, y: v.now, type: "bar", marker: { color: GREY } },
        { name: "Quota", x: v.days, y: v.quota, type: "bar", marker: { color: BLUE } },
      ],
    }),
    load: (v) => ({
      traces: [
        band(v.days, v.quota_low_80, v.quota_high_80),
        { name: "Observed", x: v.days, y: v.observed_beds, mode: "markers", marker: { color: DARK, size: 7 } },
        line("Now", v.days, v.current_beds, GREY),
        line("Target", v.days, v.target_beds, AMBER, { dash: "dash", width: 1.5 }),
        line("With quota", v.days, v.quota_beds, BLUE),
        line("If moved patients keep their nights", v.days, v.quota_beds_same_nights, BLUE, { dash: "dash", width: 1 }),
        line("Busiest hour now", v.days, v.current_peak_beds, GREY, { dash: "dot" }),
        line("Busiest with quota", v.days, v.quota_peak_beds, BLUE, { dash: "dot" }),
      ],
    }),
    hours: (v) => ({
      traces: [{
        type: "heatmap", y: v.days, z: v.beds, zmin: v.least, zmax: v.most, xgap: 1, ygap: 1,
        colorscale: [[0, "#f4f8fd"], [0.5, "#7fabdc"], [1, "#0d3a70"]], colorbar: { thickness: 10, outlinewidth: 0 },
        hovertemplate: "%{y} %{x}, %{z:.1f} beds<extra></extra>",
      }],
      x: { dtick: 3, ticksuffix: ":00", showticksuffix: "all", hoverformat: "d" },
      y: { autorange: "reversed", showgrid: false },
      legend: false,
      hover: "closest",
    }),
    bed_plan: (v) => ({
      traces: [
        band(v.week_start, v.beds_needed_low, v.beds_needed_high),
        line("Beds needed", v.week_start, v.beds_needed, BLUE, { shape: "hv" }),
        line("Mean demand at midnight", v.week_start, v.expected_beds, GREY, { shape: "hv" }),
        line("Staffed", v.week_start, v.week_start.map(() => v.staffed), AMBER, { dash: "dot", width: 1.2 }),
      ],
      x: { tickformat: v.week_start.length > 40 ? "%b %Y" : "%e %b", hoverformat: "%e %b %Y" },
      y: { rangemode: "tozero" },
    }),
    refusals: (v) => ({
      traces: [line("Now", v.beds, v.now, GREY), line("With quota", v.beds, v.quota, BLUE)],
      x: { title: { text: v.staffed ? `Beds (dotted: the target, and today's ${v.staffed} beds)` : "Beds (dotted: the target)" } },
      y: { tickformat: ".0%", hoverformat: ".1%", rangemode: "tozero" },
      shapes: [
        rule({ xref: "paper", x0: 0, x1: 1, y0: v.target, y1: v.target }),
        ...(v.staffed ? [rule({ yref: "paper", y0: 0, y1: 1, x0: v.staffed, x1: v.staffed })] : []),
      ],
    }),
    forecast: (v) => ({
      traces: [
        band(v.date, v.low_80, v.high_80),
        line("Beds on record", v.past.date, v.past.beds, DARK, { width: 1.4 }),
        line("Expected, with 80% band", v.date, v.expected_beds, BLUE),
        ...(v.staffed ? [line("Staffed", v.date, v.date.map(() => v.staffed), AMBER, { dash: "dot", width: 1.2 })] : []),
      ],
      x: { tickformat: "%e %b" },
    }),
    waiting: (v) => ({
      traces: [
        line("Waiting", v.date, v.list_size, BLUE),
        line("Target", v.date, v.date.map(() => v.target), AMBER, { dash: "dot", width: 1.2 }),
      ],
      x: { tickformat: "%e %b %Y" },
      y: { rangemode: "tozero", hoverformat: ".0f" },
    }),
    wait: (v) => ({
      traces: [line("Weeks", v.date, v.wait_weeks, BLUE)],
      x: { tickformat: "%e %b %Y" },
      y: { rangemode: "tozero" },
      legend: false,
    }),
    stay: (v) => ({
      traces: [line("On record", v.nights, v.kaplan_meier, GREY, { shape: "hvh" }), line("Model", v.nights, v.model, BLUE, { width: 1.6 })],
      x: { title: { text: "Nights" }, dtick: v.nights.length < 8 ? 1 : undefined },
      y: { tickformat: ".0%", hoverformat: ".1%", range: [0, 1.03] },
      legend: false,
    }),
  };

  function draw(element) {
    if (element.dataset.drawn) return;
    element.dataset.drawn = "yes";
    const { traces, x = {}, y = {}, shapes = [], legend = true, hover = "x unified" } = kinds[element.dataset.kind](JSON.parse(element.dataset.values));
    const axis = { fixedrange: true, automargin: true, zeroline: false, gridcolor: "#e9edf2", ticklabelstandoff: 4 };
    const layout = {
      margin: { l: 38, r: 10, t: legend ? 26 : 6, b: 28 },
      font: { family: "system-ui, Segoe UI, sans-serif", size: 11.5, color: DARK },
      xaxis: { ...axis, showgrid: false, ...x },
      yaxis: { ...axis, hoverformat: ".1f", ...y },
      showlegend: legend,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
      hovermode: hover,
      shapes,
    };
    const known = traces.filter((trace) => trace.y?.some((value) => value !== null));
    Plotly.newPlot(element, known, layout, { displayModeBar: false, responsive: true });
  }

  const charts = document.querySelectorAll(".chart");
  const nearby = new IntersectionObserver(
    (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => draw(entry.target)),
    { rootMargin: "500px" },
  );
  charts.forEach((element) => nearby.observe(element));
  addEventListener("beforeprint", () => charts.forEach(draw));
})();
