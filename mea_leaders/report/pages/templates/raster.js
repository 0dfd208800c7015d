// The zooming raster, with one episode played on the array. raster.py says how its data are packed.
// `raster.load(data)` shows a recording, and a click on a row calls `raster.onPick(label)`.

function firstFrom(sorted, value) {
  let low = 0, high = sorted.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < value) low = middle + 1; else high = middle;
  }
  return low;
}

// A cleared canvas to draw on in CSS pixels, sharp on any screen.
function surface(element) {
  const scale = window.devicePixelRatio || 1, width = element.clientWidth, height = element.clientHeight;
  element.width = width * scale;
  element.height = height * scale;
  const pen = element.getContext("2d");
  pen.scale(scale, scale);
  pen.font = "12px system-ui, sans-serif";
  function box(color, x, y, wide, tall) {
    pen.fillStyle = color;
    pen.fillRect(x, y, wide, tall);
  }
  function label(text, x, y, align, color = "#1d2329") {
    pen.fillStyle = color;
    pen.textAlign = align;
    pen.fillText(text, x, y);
  }
  function ring(x, y, radius) {
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.stroke();
  }
  return { pen, width, height, scale, box, label, ring };
}

// Plays the episode given to `cue`, and tells `onTime` where it is.
function episodePlayer(figure, onTime) {
  const canvas = figure.querySelector(".array"), controls = figure.querySelector(".player");
  const [button, slider, clock] = controls.children;
  const PLAY_MS = 7000, LEAD_IN_S = 0.005, SLOWEST_S = 0.05;
  let data, spikes, episode, background, frame = 0;

  // The clock speeds up as it goes, so that the start of a long episode can still be followed.
  function timeAt(share) {
    const length = data.episodes.end[episode] - data.episodes.start[episode] + 2 * LEAD_IN_S;
    return data.episodes.start[episode] - LEAD_IN_S + SLOWEST_S * ((1 + length / SLOWEST_S) ** share - 1);
  }

  function draw() {
    if (canvas.hidden || !canvas.clientWidth) return;
    const { pen, width, height, ring } = surface(canvas), { x, y, size, spacing } = data.array;
    const perUnit = Math.min((width - 10) / (size[0] + spacing), (height - 10) / (size[1] + spacing));
    const radius = Math.min(9, Math.max(0.9, 0.4 * spacing * perUnit));
    const place = (row) => [width / 2 + (x[row] - size[0] / 2) * perUnit, height / 2 - (y[row] - size[1] / 2) * perUnit];
    function dot(row, color, opacity) {
      if (x[row] < 0) return;
      const [left, top] = place(row);
      Object.assign(pen, { fillStyle: color, globalAlpha: opacity });
      if (radius < 2) return pen.fillRect(left - radius, top - radius, 2 * radius, 2 * radius);
      pen.beginPath();
      pen.arc(left, top, radius, 0, 2 * Math.PI);
      pen.fill();
    }
    if (background?.width !== canvas.width) {
      x.forEach((_, row) => dot(row, "#dde2e6", 1));
      background = Object.assign(document.createElement("canvas"), { width: canvas.width, height: canvas.height });
      background.getContext("2d").drawImage(canvas, 0, 0);
    } else pen.drawImage(background, 0, 0, width, height);

    const share = slider.value / slider.max, now = timeAt(share), start = data.episodes.start[episode];
    const glow = now - timeAt(share - 0.08), colors = Object.fromEntries(data.classes.map(([kind, , color]) => [kind, color]));
    const stop = firstFrom(spikes.time, now), drawn = new Set();
    for (let i = stop - 1; i >= 0 && spikes.time[i] > now - glow; i--) {
      if (!drawn.has(spikes.row[i])) dot(spikes.row[i], colors[spikes.kind[i]], 1 - 0.8 * (now - spikes.time[i]) / glow);
      drawn.add(spikes.row[i]);
    }
    pen.globalAlpha = 1;
    const first = spikes.row[firstFrom(spikes.time, start - data.tick / 2 - 1e-6)];
    if (x[first] >= 0) ring(...place(first), radius + 2.5);
    const ms = `${Math.round(1000 * (now - start)).toLocaleString("en")} ms`;
    clock.textContent = `Episode ${episode + 1} in slow motion${share ? `: ${ms}` : ""}`;
    slider.setAttribute("aria-valuetext", ms);
    onTime(share ? now : NaN);
  }

  function pause() {
    cancelAnimationFrame(frame);
    frame = 0;
    button.textContent = "Play";
  }

  function play() {
    const began = performance.now() - PLAY_MS * (slider.value / slider.max % 1);
    button.textContent = "Pause";
    (function advance() {
      slider.value = slider.max * (performance.now() - began) / PLAY_MS;
      draw();
      if (slider.value === slider.max) pause(); else frame = requestAnimationFrame(advance);
    })();
  }

  function cue(newData, newSpikes, newEpisode) {
    if (newData !== data || newEpisode !== episode) {
      pause();
      slider.value = 0;
    }
    if (newData !== data) background = null;
    [data, spikes, episode] = [newData, newSpikes, newEpisode];
    canvas.hidden = controls.hidden = !data.array || episode < 0;
    if (canvas.hidden) return onTime(NaN);
    canvas.style.width = `${140 * Math.min(1.8, Math.max(1, data.array.size[0] / (data.array.size[1] || 1)))}px`;
    draw();
  }

  button.addEventListener("click", () => frame ? pause() : play());
  slider.addEventListener("input", () => { pause(); draw(); });
  return { cue };
}

const raster = (() => {
  const figure = document.querySelector(".raster"), canvas = figure.querySelector(".spikes");
  const LEFT = 72, RIGHT = 12, STRIP = 26, TOP = 46, BELOW = 36, SOFT = "#5a6570", PINK = "#cc79a7", UNSEEN = "#ddd";
  // `burst` is the one stepped to, if any, and `whole` says that its whole episode is in view.
  const view = { from: 0, to: 1, burst: -1, whole: false, picked: -1 };
  const self = { view, load, draw, onPick() {} };
  let data, spikes, names, openers, loads = 0, drag = null;

  const player = episodePlayer(figure, (time) => {
    const cursor = figure.querySelector(".cursor"), share = (time - view.from) / (view.to - view.from);
    cursor.hidden = !(share >= 0 && share <= 1);
    cursor.style.inset = `${TOP}px auto ${BELOW}px ${LEFT + share * (canvas.clientWidth - LEFT - RIGHT - 3)}px`;
  });

  async function unpack(text, tick) {
    const characters = atob(text), packed = new Uint8Array(characters.length);
    for (let i = 0; i < packed.length; i++) packed[i] = characters.charCodeAt(i);
    const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
    const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
    const n = bytes.length / 8;
    const word = (at) => (bytes[at] | bytes[at + n] << 8 | bytes[at + 2 * n] << 16 | bytes[at + 3 * n] << 24) >>> 0;
    const time = new Float64Array(n), row = new Uint32Array(n), kind = new Uint8Array(n);
    for (let i = 0, ticks = 0; i < n; i++) {
      const who = word(4 * n + i);
      ticks += word(i);
      time[i] = ticks * tick;
      row[i] = who >>> 2;
      kind[i] = who & 3;
    }
    return { time, row, kind };
  }

  // With `keepView`, the same stretch stays in view, as when only a parameter has changed.
  async function load(given, keepView = false) {
    const turn = ++loads, unpacked = await unpack(given.spikes, given.tick);
    if (turn !== loads) return;
    Object.assign(self, { data: data = given, spikes: spikes = unpacked });
    const { bursts, episodes } = data;
    names = shortened(data.labels);
    openers = [...bursts.start.keys()].filter((b) => bursts.start[b] === episodes.start[bursts.episode[b] - 1]);
    figure.querySelector("[aria-label=Bursts]").hidden = data.total === episodes.start.length;
    writeLegend();
    view.picked = -1;
    const typical = Math.min(data.duration, 8 * data.duration / episodes.start.length);
    if (keepView) show(view.from, view.to - view.from); else show((bursts.start[0] ?? 0) - typical / 24, typical);
    figure.dataset.spikes = spikes.time.length;
  }

  // Long labels lose the words that all of them start or end with: ch_12_unit_0 becomes 12.
  function shortened(labels) {
    if (labels.length < 2 || labels.every((name) => name.length <= 6)) return labels;
    const words = labels.map((name) => name.split(/(?<=[_ .-])|(?=[_ .-])/));
    while (words.every((own) => own.length > 1 && own[0] === words[0][0])) words.forEach((own) => own.shift());
    while (words.every((own) => own.length > 1 && own.at(-1) === words[0].at(-1))) words.forEach((own) => own.pop());
    return words.map((own) => own.join("")).map((name) => name.length > 7 ? `…${name.slice(-6)}` : name);
  }

  function writeLegend() {
    const keys = data.classes.map(([, text, color]) => [text, color]);
    if (data.stimuli.length) keys.push(["stimulus, evoked episode", PINK]);
    if (data.gaps.length) keys.push(["not recorded", UNSEEN, "14px"]);
    if (data.leftOut.length) keys.push(["analysed, but too large to draw", UNSEEN, "14px"]);
    figure.querySelector(".legend").replaceChildren(...keys.map(([text, background, width = ""]) => {
      const key = document.createElement("span"), swatch = document.createElement("i");
      Object.assign(swatch.style, { background, width });
      key.append(swatch, text);
      return key;
    }));
  }

  function drawStrip({ box, label }, wide) {
    const counts = new Uint32Array(Math.ceil(wide) + 1), place = (time) => time / data.duration * wide;
    for (const time of spikes.time) counts[Math.floor(place(time))]++;
    const most = Math.max(1, ...counts);
    box("#f6f8f9", LEFT, 0, wide, STRIP);
    for (const [from, to] of [...data.leftOut, ...data.gaps]) box(UNSEEN, LEFT + place(from), 0, place(to - from), STRIP);
    counts.forEach((count, x) => box(SOFT, LEFT + x, STRIP, 1, -STRIP * Math.sqrt(count / most)));
    box("#e69f0066", LEFT + place(view.from), 0, Math.max(2, place(view.to - view.from)), STRIP);
    label("activity", LEFT - 8, STRIP / 2 + 4, "right", SOFT);
  }

  // Pixel by pixel, since a million calls of fillRect would make zooming stutter.
  function drawSpikes({ pen, scale }, wide, tall) {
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

  function drawAxes({ pen, box, label }, wide, tall, x, y) {
    const rough = (view.to - view.from) / Math.max(2, wide / 90), power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough);
    const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
    for (let k = Math.ceil((view.from + data.origin) / step); k * step <= view.to + data.origin; k++) {
      const at = x(k * step - data.origin), text = (k * step).toFixed(digits);
      box("#444", at, TOP + tall, 1, 4);
      label(text, Math.min(at, LEFT + wide + RIGHT - pen.measureText(text).width / 2), TOP + tall + 17, "center");
    }
    box("#444", LEFT, TOP + tall, wide, 1);
    box("#444", LEFT - 1, TOP, 1, tall + 1);
    label("time (s)", LEFT + wide / 2, TOP + tall + 32, "center");
    pen.save();
    pen.rotate(-Math.PI / 2);
    label("electrode", -TOP - tall / 2, 11, "center");
    pen.restore();
    // The picked electrode and the leaders are named first, then evenly spaced others.
    const leaders = data.confirmed.map((name) => data.labels.indexOf(name)), named = [];
    const stride = Math.ceil(16 * data.labels.length / tall), even = [...names.keys()].filter((row) => row % stride === 0);
    for (const row of leaders) label("▸", LEFT - 1, y(row) + 4, "right", "#d55e00");
    for (const row of [view.picked, ...leaders, ...even]) {
      if (row < 0 || named.some((other) => Math.abs(y(other) - y(row)) < 12)) continue;
      named.push(row);
      pen.font = `${leaders.includes(row) ? "bold 12px" : "11px"} system-ui, sans-serif`;
      label(names[row], LEFT - 10, y(row) + 4, "right", leaders.includes(row) ? "#b34f00" : SOFT);
    }
  }

  function draw() {
    if (!data) return;
    const sheet = surface(canvas), { box, label, ring } = sheet, { bursts, episodes } = data;
    const wide = sheet.width - LEFT - RIGHT, tall = sheet.height - TOP - BELOW, perRow = tall / data.labels.length;
    if (wide < 10) return;
    const x = (time) => LEFT + Math.min(1, Math.max(0, (time - view.from) / (view.to - view.from))) * (wide - 3 / sheet.scale);
    const y = (row) => TOP + (row + 0.45) * perRow;
    const low = firstFrom(bursts.end, view.from), high = firstFrom(bursts.start, view.to);
    const close = high - low <= 40;
    drawStrip(sheet, wide);
    for (const [from, to] of [...data.leftOut, ...data.gaps]) box(UNSEEN, x(from), TOP, x(to) - x(from), tall);
    label("episodes", LEFT - 8, TOP - 6, "right", SOFT);
    for (let e = firstFrom(episodes.end, view.from); episodes.start[e] <= view.to; e++) {
      const left = x(episodes.start[e]);
      box(episodes.evoked[e] ? PINK : "#1d2329", left, TOP - 13, Math.max(1.5, x(episodes.end[e]) - left), 7);
    }
    for (let s = firstFrom(data.stimuli, view.from); data.stimuli[s] <= view.to; s++) box(PINK, x(data.stimuli[s]), TOP - 16, 1, tall + 16);
    for (let b = low; close && b < high; b++) {
      box("#d55e0018", x(bursts.start[b]), TOP, x(bursts.onset[b]) - x(bursts.start[b]), tall);
      box("#0072b214", x(bursts.onset[b]), TOP, x(bursts.end[b]) - x(bursts.onset[b]), tall);
    }
    if (view.picked >= 0) box("#e69f0055", LEFT, TOP + view.picked * perRow, wide, Math.max(2, perRow));
    drawSpikes(sheet, wide, tall);
    const ringed = openers.filter((b) => b >= low && b < high && bursts.start[b] >= view.from);
    for (const b of view.burst >= 0 && !view.whole ? [view.burst] : ringed.length <= 40 ? ringed : []) {
      const first = firstFrom(spikes.time, bursts.start[b] - data.tick / 2 - 1e-6);
      for (let i = first; spikes.time[i] <= spikes.time[first]; i++) ring(x(spikes.time[i]) + 1, y(spikes.row[i]), 6);
    }
    drawAxes(sheet, wide, tall, x, y);
    figure.querySelector("output").textContent = status();
    const current = view.burst >= 0 ? view.burst : Math.min(low, bursts.start.length - 1);
    player.cue(data, spikes, (bursts.episode[current] ?? 0) - 1);
  }

  function status() {
    const { bursts } = data, b = view.burst, episodes = data.episodes.start.length;
    const count = (n, thing) => `${n.toLocaleString("en")} ${thing}${n === 1 ? "" : "s"}`;
    if (b < 0) return `${count(episodes, "episode")}, ${count(data.total, "burst")}`;
    const which = view.whole ? `Episode ${bursts.episode[b]} of ${episodes}` : `Burst ${bursts.number[b]} of ${data.total}, in episode ${bursts.episode[b]}`;
    return `${which}, started by ${bursts.trigger[b]}`;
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

  // To the next or previous burst or, if `whole`, episode.
  function step(direction, whole) {
    const { bursts, episodes } = data, stops = whole ? openers : [...bursts.start.keys()];
    if (!stops.length) return;
    const here = view.burst >= 0 ? view.burst + (direction > 0) : firstFrom(bursts.start, view.from);
    const b = stops[Math.min(stops.length - 1, Math.max(0, firstFrom(stops, here) - (direction < 0)))];
    // The start of a long burst matters more than its end.
    const end = whole ? episodes.end[bursts.episode[b] - 1] : Math.min(bursts.end[b], bursts.onset[b] + 0.5);
    const length = end - bursts.start[b], margin = Math.max(0.05, length / 6);
    view.whole = whole;
    show(bursts.start[b] - margin, length + 2 * margin, b);
  }

  const actions = {
    previousEpisode: () => step(-1, true), nextEpisode: () => step(1, true),
    previousBurst: () => step(-1, false), nextBurst: () => step(1, false),
    in: () => zoom(0.4), out: () => zoom(2.5), all: () => show(0, Infinity),
  };
  const across = (event) => (event.offsetX - LEFT) / (canvas.clientWidth - LEFT - RIGHT);

  for (const button of figure.querySelectorAll("[data-do]")) button.addEventListener("click", actions[button.dataset.do]);
  figure.addEventListener("keydown", (event) => {
    const whole = !event.shiftKey;
    const action = { ArrowLeft: () => step(-1, whole), ArrowRight: () => step(1, whole), "+": actions.in, "-": actions.out }[event.key];
    if (!action || event.target.type === "range" || event.ctrlKey || event.altKey || event.metaKey) return;
    event.preventDefault();
    action();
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
    const row = Math.floor((event.offsetY - TOP) / (canvas.clientHeight - TOP - BELOW) * data.labels.length);
    drag = null;
    if (clicked && event.offsetY < STRIP) show(across(event) * data.duration - length / 2, length);
    else if (clicked) self.onPick(data.labels[row]);
  });
  new ResizeObserver(draw).observe(canvas);
  const stored = figure.querySelector("script");
  if (stored) load(JSON.parse(stored.textContent));
  return self;
})();
