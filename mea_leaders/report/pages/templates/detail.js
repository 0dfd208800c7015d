// The panel of the electrode picked in a figure, the table or the raster.
{
  const panel = document.getElementById("detail");

  const histogram = (element, values, low, high, title, ticks, unit) => {
    const { width, height, box, label } = surface(element), counts = new Array(40).fill(0);
    const share = (value) => (value - low) / (high - low), left = 16, wide = width - 2 * left, base = height - 32;
    for (const value of values) if (value >= low && value < high) counts[Math.floor(40 * share(value))]++;
    const most = Math.max(...counts);
    counts.forEach((count, bin) => box("#0072b2", left + bin * wide / 40, base, wide / 40 - 1, (18 - base) * count / (most || 1)));
    box("#444", left, base, wide, 1);
    for (const [value, text] of ticks) label(text, left + share(value) * wide, base + 14, "center");
    label(`${title} (tallest bar: ${most})`, 0, 12, "left");
    label(unit, width / 2, height - 3, "center", "#5a6570");
  };

  const pick = (name) => {
    const { data, spikes, view } = raster;
    if (!data) return;
    view.picked = data.labels.indexOf(name);
    panel.hidden = view.picked < 0;
    for (const mark of document.querySelectorAll("[data-electrode]")) mark.classList.toggle("picked", mark.dataset.electrode === name);
    raster.draw();
    if (panel.hidden) return;
    panel.querySelector("h3").textContent = `Electrode ${name}${data.confirmed.includes(name) ? ", a confirmed leader" : ""}`;
    const own = spikes.time.filter((_, i) => spikes.row[i] === view.picked), lags = [];
    data.bursts.onset.forEach((onset, b) => {
      for (let i = firstFrom(own, onset - 0.1); data.bursts.fromRest[b] && own[i] < onset + 0.1; i++) lags.push(1000 * (own[i] - onset));
    });
    const [around, intervals] = panel.querySelectorAll("canvas");
    histogram(around, lags, -100, 100, "Spikes around bursts", [-100, -50, 0, 50, 100].map((ms) => [ms, ms]), "time from onset (ms)");
    const gaps = own.slice(1).map((time, i) => Math.log10(time - own[i]));
    histogram(intervals, gaps, -3, 2, "Intervals", [-3, -2, -1, 0, 1, 2].map((power) => [power, 10 ** power]), "interval between spikes (s)");
    const list = panel.querySelector("dl"), row = data.details?.electrodes.indexOf(name) ?? -1;
    list.replaceChildren();
    for (const [column, values] of row < 0 ? [["other values", { [row]: "in electrodes.csv" }]] : data.details.columns) {
      list.appendChild(document.createElement("dt")).textContent = column;
      list.appendChild(document.createElement("dd")).textContent = values[row];
    }
  };

  raster.onPick = pick;
  document.body.classList.add("pickable");
  document.addEventListener("click", (event) => {
    const mark = event.target.closest("[data-electrode]");
    if (mark) pick(mark.dataset.electrode);
  });
  panel.querySelector("button").addEventListener("click", () => pick(null));
  document.addEventListener("keydown", (event) => { if (event.key === "Escape") pick(null); });
}
