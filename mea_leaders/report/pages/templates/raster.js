// The zooming raster. report/raster.py says how its data are packed.
const figure = document.querySelector(".raster");
const canvas = figure.querySelector("canvas");
const data = JSON.parse(figure.querySelector("script").textContent);
const { bursts, episodes } = data;
const spikes = { time: new Float64Array(0), row: new Uint32Array(0), kind: new Uint8Array(0) };
const view = { from: 0, to: data.duration, burst: -1, picked: -1 };
const LEFT = 64, STRIP = 40, TOP = 62, BELOW = 38;

async function unpack() {
  const packed = Uint8Array.from(atob(data.spikes), (character) => character.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const n = bytes.length / 8;
  const word = (at) => (bytes[at] | bytes[at + n] << 8 | bytes[at + 2 * n] << 16 | bytes[at + 3 * n] << 24) >>> 0;
  Object.assign(spikes, { time: new Float64Array(n), row: new Uint32Array(n), kind: new Uint8Array(n) });
  for (let i = 0, ticks = 0; i < n; i++) {
    const who = word(4 * n + i);
    ticks += word(i);
    spikes.time[i] = ticks * data.tick;
    spikes.row[i] = who >>> 2;
    spikes.kind[i] = who & 3;
  }
}

function firstFrom(sorted, value) {
  let low = 0, high = sorted.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < value) low = middle + 1; else high = middle;
  }
  return low;
}

// A cleared context that draws in CSS pixels, sharp on any screen.
function surface(element) {
  const scale = window.devicePixelRatio || 1, width = element.clientWidth, height = element.clientHeight;
  element.width = width * scale;
  element.height = height * scale;
  const pen = element.getContext("2d");
  pen.scale(scale, scale);
  pen.font = "12px system-ui, sans-serif";
  return { pen, width, height, scale };
}

function label(pen, text, x, y, align, color = "#1d2329") {
  pen.fillStyle = color;
  pen.textAlign = align;
  pen.fillText(text, x, y);
}

function box(pen, color, x, y, width, height) {
  pen.fillStyle = color;
  pen.fillRect(x, y, width, height);
}

function drawStrip(pen, wide) {
  const counts = new Uint32Array(Math.ceil(wide) + 1), place = (time) => time / data.duration * wide;
  for (const time of spikes.time) counts[Math.floor(place(time))]++;
  const most = Math.max(1, ...counts);
  box(pen, "#f6f8f9", LEFT, 0, wide, STRIP);
  for (const [from, to] of [...data.leftOut, ...data.gaps]) box(pen, "#ddd", LEFT + place(from), 0, place(to - from), STRIP);
  counts.forEach((count, x) => box(pen, "#5a6570", LEFT + x, STRIP, 1, -STRIP * Math.sqrt(count / most)));
  box(pen, "#e69f0066", LEFT + place(view.from), 0, Math.max(2, place(view.to - view.from)), STRIP);
  label(pen, "activity", LEFT - 6, STRIP / 2 + 4, "right");
}

// Pixel by pixel, since a million calls of fillRect would make zooming stutter.
function drawSpikes(pen, wide, tall, scale) {
  const width = Math.round(wide * scale), height = Math.round(tall * scale);
  const image = new ImageData(width, height), pixels = new Uint32Array(image.data.buffer);
  const low = firstFrom(spikes.time, view.from), high = firstFrom(spikes.time, view.to + data.tick);
  const perRow = height / data.labels.length, perSecond = (width - 3) / (view.to - view.from);
  const thick = Math.round(scale * (high - low < 4000 ? 2 : 1)), long = Math.max(thick, Math.floor(perRow * 0.85));
  for (const [kind, , color] of data.classes) {
    const ink = 0xff000000 | parseInt(color.slice(5, 7) + color.slice(3, 5) + color.slice(1, 3), 16);
    for (let i = low; i < high; i++) {
      if (spikes.kind[i] !== kind) continue;
      const corner = Math.floor(spikes.row[i] * perRow) * width + Math.floor((spikes.time[i] - view.from) * perSecond);
      for (let y = 0; y < long; y++) for (let x = 0; x < thick; x++) pixels[corner + y * width + x] = ink;
    }
  }
  const layer = Object.assign(document.createElement("canvas"), { width, height });
  layer.getContext("2d").putImageData(image, 0, 0);
  pen.drawImage(layer, LEFT, TOP, width / scale, height / scale);
}

function drawAxes(pen, wide, tall, x, y) {
  const rough = (view.to - view.from) / Math.max(2, wide / 130), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough);
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  for (let k = Math.ceil((view.from + data.origin) / step); k * step <= view.to + data.origin; k++) {
    const at = x(k * step - data.origin);
    box(pen, "#444", at, TOP + tall, 1, 4);
    label(pen, (k * step).toFixed(digits), at, TOP + tall + 17, "center");
  }
  box(pen, "#444", LEFT, TOP + tall, wide, 1);
  label(pen, "time (s)", LEFT + wide / 2, TOP + tall + 34, "center");
  // The picked electrode and the leaders are named first, then others where there is room.
  const first = [view.picked, ...data.confirmed.map((name) => data.labels.indexOf(name))].filter((row) => row >= 0);
  const named = [];
  for (const name of data.confirmed) label(pen, "▸", LEFT, y(data.labels.indexOf(name)) + 4, "right", "#d55e00");
  for (const row of [...first, ...data.labels.keys()]) {
    if (named.some((other) => Math.abs(y(other) - y(row)) < 12)) continue;
    named.push(row);
    const leads = data.confirmed.includes(data.labels[row]);
    label(pen, data.labels[row].slice(-7), LEFT - 9, y(row) + 4, "right", leads ? "#d55e00" : "#5a6570");
  }
}

function draw() {
  const { pen, width, height, scale } = surface(canvas);
  const wide = width - LEFT - 20, tall = height - TOP - BELOW, perRow = tall / data.labels.length;
  if (wide < 10) return;
  const x = (time) => LEFT + Math.min(1, Math.max(0, (time - view.from) / (view.to - view.from))) * (wide - 3 / scale);
  const y = (row) => TOP + (row + 0.45) * perRow;
  const low = firstFrom(bursts.end, view.from), high = firstFrom(bursts.start, view.to);
  const close = high - low <= 40;
  drawStrip(pen, wide);
  for (const [from, to] of [...data.leftOut, ...data.gaps]) box(pen, "#ddd", x(from), TOP, x(to) - x(from), tall);
  label(pen, "episodes", LEFT - 6, TOP - 3, "right");
  for (let e = firstFrom(episodes.end, view.from); episodes.start[e] <= view.to; e++) {
    const left = x(episodes.start[e]);
    box(pen, episodes.evoked[e] ? "#cc79a7" : "#1d2329", left, TOP - 11, Math.max(1.5, x(episodes.end[e]) - left), 7);
  }
  for (let s = firstFrom(data.stimuli, view.from); data.stimuli[s] <= view.to; s++) box(pen, "#cc79a7", x(data.stimuli[s]), TOP - 16, 1, tall + 16);
  for (let b = low; close && b < high; b++) {
    box(pen, "#d55e0018", x(bursts.start[b]), TOP, x(bursts.onset[b]) - x(bursts.start[b]), tall);
    box(pen, "#0072b214", x(bursts.onset[b]), TOP, x(bursts.end[b]) - x(bursts.onset[b]), tall);
  }
  if (view.picked >= 0) box(pen, "#e69f0055", LEFT, TOP + view.picked * perRow, wide, Math.max(2, perRow));
  drawSpikes(pen, wide, tall, scale);
  for (let b = low; close && b < high; b++) {
    const first = firstFrom(spikes.time, bursts.start[b] - data.tick / 2 - 1e-6);
    for (let i = first; bursts.start[b] >= view.from && spikes.time[i] <= spikes.time[first]; i++) {
      pen.beginPath();
      pen.arc(x(spikes.time[i]) + 1, y(spikes.row[i]), 7, 0, 2 * Math.PI);
      pen.stroke();
    }
  }
  drawAxes(pen, wide, tall, x, y);
  const b = view.burst;
  figure.querySelector("output").textContent = b < 0 ? `${episodes.start.length.toLocaleString("en")} episodes, ${data.total.toLocaleString("en")} bursts` :
    `Burst ${bursts.number[b]} of ${data.total}, in episode ${bursts.episode[b]}, trigger ${bursts.trigger[b]}`;
}

function show(from, length, burst = -1) {
  length = Math.min(data.duration, Math.max(0.002, length));
  view.from = Math.min(data.duration - length, Math.max(0, from));
  view.to = view.from + length;
  view.burst = burst;
  draw();
}

function zoom(factor, share = 0.5) {
  const length = view.to - view.from;
  show(view.from + length * share * (1 - factor), length * factor, view.burst);
}

function step(direction) {
  if (!bursts.start.length) return;
  const from = view.burst >= 0 ? view.burst + direction : firstFrom(bursts.start, view.from) - (direction < 0);
  const b = Math.min(bursts.start.length - 1, Math.max(0, from));
  // The start of a long burst matters more than its end.
  const length = Math.min(bursts.end[b], bursts.onset[b] + 0.5) - bursts.start[b], margin = Math.max(0.05, length / 3);
  show(bursts.start[b] - margin, length + 2 * margin, b);
}

const actions = { previous: () => step(-1), next: () => step(1), in: () => zoom(0.4), out: () => zoom(2.5), all: () => show(0, Infinity) };
const keys = { ArrowLeft: actions.previous, ArrowRight: actions.next, "+": actions.in, "-": actions.out };
const across = (event) => (event.offsetX - LEFT) / (canvas.clientWidth - LEFT - 20);
let drag = null;

for (const button of figure.querySelectorAll("button")) button.addEventListener("click", actions[button.dataset.do]);
figure.addEventListener("keydown", (event) => {
  if (!keys[event.key] || event.ctrlKey || event.altKey || event.metaKey) return;
  event.preventDefault();
  keys[event.key]();
});
canvas.addEventListener("wheel", (event) => {
  if (!event.ctrlKey && !event.metaKey) return;
  event.preventDefault();
  zoom(event.deltaY > 0 ? 1.3 : 1 / 1.3, across(event));
}, { passive: false });
canvas.addEventListener("pointerdown", (event) => {
  drag = { at: across(event), from: view.from, moved: false };
  canvas.setPointerCapture(event.pointerId);
});
canvas.addEventListener("pointermove", (event) => {
  if (!drag || !(drag.moved ||= Math.abs(across(event) - drag.at) > 0.004)) return;
  show(drag.from + (drag.at - across(event)) * (view.to - view.from), view.to - view.from);
});
canvas.addEventListener("pointercancel", () => { drag = null; });
canvas.addEventListener("pointerup", (event) => {
  const clicked = drag && !drag.moved, length = Math.min(view.to - view.from, data.duration / 10);
  drag = null;
  if (clicked && event.offsetY < STRIP) show(across(event) * data.duration - length / 2, length);
  else if (clicked) pick(data.labels[Math.floor((event.offsetY - TOP) / (canvas.clientHeight - TOP - BELOW) * data.labels.length)]);
});
window.addEventListener("resize", draw);
unpack().then(() => {
  const typical = bursts.start.length ? 8 * data.duration / episodes.start.length : data.duration;
  show((bursts.start[0] ?? 0) - typical / 24, typical);
  figure.dataset.spikes = spikes.time.length;
});
