// The raster of one recording, redrawn whenever a setting changes.
let preview = null, drawnKey = "", drawing = false, stale = false;

const excluded = () => (state.fields["report.exclude"] ?? "").split(",").map((name) => name.trim()).filter(Boolean);

// At first the recording with the median number of spikes is shown, as a typical one.
function listShown() {
  const menu = $("#shown"), before = menu.selectedOptions[0]?.title;
  const active = rows.filter((row) => row.spikes).sort((a, b) => a.spikes - b.spikes);
  menu.replaceChildren(...rows.map((row) => make("option", { value: row.number, title: row.name }, row.short)));
  menu.value = (rows.find((row) => row.name === before) ?? active[active.length >> 1] ?? rows[0])?.number;
}

// One request at a time: changes made meanwhile are drawn by one more.
async function redraw() {
  stale = true;
  if (drawing || !rows.length) return;
  drawing = true;
  $("#preview").ariaBusy = "true";
  while (stale) {
    stale = false;
    await showPreview().catch((error) => {
      $(".raster").hidden = true;
      $("#burst-notes").replaceChildren();
      Object.assign($("#found"), { textContent: error.message, className: "problem" });
    });
    showSettings();
  }
  drawing = false;
  $("#preview").ariaBusy = "false";
}

async function showPreview() {
  const key = $("#shown").selectedOptions[0].title;
  preview = await ask("preview", { number: Number($("#shown").value) });
  $(".raster").hidden = !preview.raster;
  if (preview.raster) await raster.load(preview.raster, key === drawnKey);
  drawnKey = key;
  Object.assign($("#found"), { textContent: preview.raster ? preview.text : "This recording has no spikes.", className: "" });
  $("#burst-notes").replaceChildren(...boxes("warning", preview.notes, 2));
}

function showSettings() {
  const given = state.fields["report.bursts"], values = given ? given.split(",") : preview?.bursts ?? [];
  $("#automatic").checked = !given;
  $$("#rule input").forEach((input, n) => { if (input !== document.activeElement) input.value = values[n] ?? ""; });
  $("[name='report.episode-gap']").placeholder = preview ? `automatic: ${preview.episode_gap_ms}` : "automatic";
  $("#excluded").replaceChildren(...excluded().map((name) => make("button", {
    type: "button", onclick: () => change("report.exclude", excluded().filter((other) => other !== name).join(",")),
  }, `Put back ${name}`)));
}

const typedRule = () => $$("#rule input").map((input) => input.value).join(",").replace(/,$/, "");

$("#shown").addEventListener("change", redraw);
$("#rule").addEventListener("input", () => change("report.bursts", typedRule()));
$("#automatic").addEventListener("change", (event) => change("report.bursts", event.target.checked ? "" : typedRule()));
raster.onPick = (label) => { if (label !== undefined) change("report.exclude", [...excluded(), preview.prefix + label].join(",")); };
$(".raster figcaption").textContent = $(".raster figcaption").textContent.replace(/pick\s+its\s+electrode/, "leave its electrode out of this recording");
