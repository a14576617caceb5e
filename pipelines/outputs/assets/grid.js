// Lets a planner edit the quota. Load is linear in admissions, so each ward's is the quota's plus each changed cell's
// effect; `planning/beds/grid.py` describes the data. Names are only ever written as text.
(() => {
  const data = JSON.parse(document.getElementById("grid-data").textContent);
  if (!data) return;
  const { days, unit, rounding, wards, types, limits } = data;
  const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
  const SHOWS = 0.05; // Beds. A smaller change does not show at one decimal.
  const part = (name) => document.getElementById(`trial-${name}`);
  const sum = (values) => values.reduce((total, value) => total + value, 0);
  const inputs = [...document.querySelectorAll(".grid input")];
  const cellOf = (input) => [Number(input.dataset.type), Number(input.dataset.day)];
  const quota = types.map((type) => [...type.quota]);

  const isEdited = (t, day) => quota[t][day] !== types[t].quota[day];
  // A cell that is left alone keeps any fraction that the calendar gives it.
  const admitted = (t) => types[t].mean.map((mean, day) => (isEdited(t, day) ? quota[t][day] : mean));

  function loads() {
    const moments = wards.map((ward) => [...ward.moments]);
    types.forEach((type, t) => admitted(t).forEach((patients, day) => {
      const more = (patients - type.mean[day]) * unit;
      if (!more) return;
      for (const { ward, beds } of type.effects) beds[day].forEach((effect, at) => { moments[ward][at] += more * effect; });
    }));
    return moments;
  }

  // Moments go day by day within each hour, and midnight is the first hour.
  const busiest = (moments) => [...Array(days).keys()].map((day) => Math.max(0, ...moments.filter((_, at) => at % days === day)));

  function add(parent, tag, text = "", style = "") {
    return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className: style }));
  }

  function showLoads(moments) {
    const table = part("loads");
    table.replaceChildren();
    const head = add(table, "tr");
    const labels = [...Array(days).keys()].map((day) => (days === 7 ? WEEKDAYS[day] : `${WEEKDAYS[day % 7]} ${day + 1}`));
    ["Expected beds", ...labels, "Peak", "Quota's peak", "Peak now"].forEach((label) => add(head, "th", label));
    const shift = (w) => Math.max(...moments[w].map((beds, at) => Math.abs(beds - wards[w].moments[at])));
    const changed = [...wards.keys()].filter((w) => shift(w) >= SHOWS).sort((a, b) => shift(b) - shift(a));
    const rises = [];
    for (const w of changed) {
      const ward = wards[w], byDay = busiest(moments[w]), peak = Math.max(...byDay), planned = Math.max(...ward.moments);
      const isOver = (beds) => ward.peakNow !== null && beds > Math.max(ward.peakNow + rounding, planned + SHOWS);
      const row = add(table, "tr");
      Object.assign(row.dataset, { ward: ward.name, midnights: moments[w].slice(0, days), busiest: byDay });
      add(row, "td", ward.moments.length > days ? `${ward.name}, busiest hour` : ward.name);
      [...byDay, peak].forEach((beds) => add(row, "td", beds.toFixed(1), isOver(beds) ? "bad" : ""));
      [planned, ward.peakNow].forEach((beds) => add(row, "td", beds?.toFixed(1) ?? "", "was"));
      if (isOver(peak)) rises.push(`${ward.name} peaks at ${peak.toFixed(1)} beds, against ${ward.peakNow.toFixed(1)} now`);
    }
    table.hidden = !changed.length;
    part("others").textContent = changed.length === wards.length ? "" : `No ${changed.length ? "other " : ""}ward's beds change.`;
    return rises;
  }

  function showTotals(table) {
    const rows = [...table.tBodies[0].rows], total = rows.pop();
    const figures = rows.map((row) => [...row.cells].slice(1, 8).map((cell) => {
      const input = cell.querySelector("input");
      return input ? quota[cellOf(input)[0]][cellOf(input)[1]] : Number(cell.querySelector("b").textContent);
    }));
    const write = (row, at, value) => { row.cells[at].querySelector("b").textContent = value; };
    rows.forEach((row, at) => write(row, 8, sum(figures[at])));
    WEEKDAYS.forEach((_, day) => write(total, day + 1, sum(figures.map((week) => week[day]))));
    write(total, 8, sum(figures.flat()));
  }

  // Every type of an edited ward, so that none is planned around the others.
  function asSettings() {
    const edited = new Set(types.filter((_, t) => quota[t].some((_, day) => isEdited(t, day))).map((type) => type.ward));
    return [...edited].map((ward) => [
      `[wards.${JSON.stringify(ward)}.schedule]`,
      ...types.flatMap((type, t) => (type.ward === ward ? [`${JSON.stringify(type.name)} = [${admitted(t).join(", ")}]`] : [])),
    ].join("\n")).join("\n\n") + "\n";
  }

  function update() {
    // A limit on operations counts those who are admitted for its day, which may be on an earlier one.
    const cellsOf = ({ day, use }) => use.map(([t, each, admitted = day]) => ({ t, each, day: admitted }));
    const passed = limits.filter((limit) => sum(cellsOf(limit).map(({ t, each, day }) => each * quota[t][day])) > limit.most + 1e-6);
    const marked = new Set(passed.flatMap(cellsOf).filter(({ t, each, day }) => each < 0 || quota[t][day]).map(({ t, day }) => `${t},${day}`));
    const broken = [...new Set(passed.map((limit) => limit.words))];
    for (const input of inputs) {
      input.classList.toggle("edited", isEdited(...cellOf(input)));
      input.classList.toggle("broken", marked.has(String(cellOf(input))));
    }
    const faults = [...broken, ...showLoads(loads())];
    const volumes = types.flatMap((type, t) => (sum(quota[t]) === sum(type.quota) ? []
      : [`${type.name} on ${type.ward} adds up to ${sum(quota[t])}, and the quota to ${sum(type.quota)}`]));
    part("faults").replaceChildren();
    faults.forEach((words) => add(part("faults"), "li", `${words}.`, "bad"));
    volumes.forEach((words) => add(part("faults"), "li", `${words}.`));
    part("verdict").textContent = broken.length ? `breaks ${broken.length} ${broken.length > 1 ? "limits" : "limit"}.`
      : faults.length ? "raises a ward's peak." : "keeps every limit, and raises no peak.";
    part("verdict").className = faults.length ? "bad" : "";
    part("settings").querySelector("textarea").value = asSettings();
    part("copy").textContent = "Copy as settings";
    document.getElementById("trial").hidden = !inputs.some((input) => isEdited(...cellOf(input)));
  }

  for (const input of inputs) {
    const [t, day] = cellOf(input);
    input.addEventListener("focus", () => input.select());
    input.addEventListener("input", () => {
      if (!input.validity.valid) {
        Object.assign(part("verdict"), { textContent: "needs a whole number of patients in that cell.", className: "bad" });
        return;
      }
      quota[t][day] = Number(input.value);
      showTotals(input.closest("table"));
      update();
      // The panel must not come to cover the cell.
      input.style.scrollMarginBottom = `${document.getElementById("trial").offsetHeight + 60}px`;
      input.scrollIntoView({ block: "nearest" });
    });
    input.addEventListener("change", () => {
      input.value = quota[t][day];
      update();
    });
  }

  part("reset").addEventListener("click", () => {
    types.forEach((type, t) => { quota[t] = [...type.quota]; });
    inputs.forEach((input) => { input.value = input.defaultValue; });
    document.querySelectorAll("table.grid").forEach(showTotals);
    part("settings").hidden = true;
    update();
  });

  part("copy").addEventListener("click", () => {
    const text = part("settings").querySelector("textarea");
    part("settings").hidden = false;
    text.select();
    text.scrollIntoView({ block: "nearest" });
    // The newer clipboard interface is refused on some pages that are opened from a file.
    if (document.execCommand("copy")) part("copy").textContent = "Copied";
  });
})();
