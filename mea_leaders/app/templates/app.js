// The tabs, what follows from a changed field, and the start.
function showTab() {
  const name = ["#compare", "#simulate"].includes(location.hash) ? location.hash : "#report";
  for (const link of $$("nav a")) {
    link.ariaCurrent = link.hash === name;
    $(`${link.hash}-tab`).hidden = link.hash !== name;
  }
  if (name === "#simulate") inTurn(showPresets);
}

async function showPresets() {
  const menu = $("[name='simulate.preset']"), { fields } = state;
  const { presets, setup } = await ask("model", { name: fields["simulate.model"], preset: fields["simulate.preset"] ?? "" });
  $("#setup").textContent = setup;
  menu.replaceChildren(new Option("default", ""), ...presets.map((name) => new Option(name)));
  menu.value = state.fields["simulate.preset"] ?? "";
}

async function load(action, given) {
  $("#reading").hidden = false;
  poll();
  try {
    const reply = await ask(action, given);
    tell("");
    selected.clear();
    drawnKey = "";
    showStudy(reply);
    redraw();
  } finally {
    $("#reading").hidden = true;
    poll();
  }
}

function change(name, text) {
  inTurn(async () => {
    await setField(name, text);
    if (name.startsWith("read.") && state.paths.length) await load("read");
    if (name === "report.manifest") await load("study");
    if (["report.bursts", "report.episode-gap", "report.exclude"].includes(name)) redraw();
    if (name === "simulate.model") await setField("simulate.preset", "");
    if (["simulate.model", "simulate.preset"].includes(name)) await showPresets();
  });
}

for (const control of $$("[name]")) {
  control.addEventListener("change", () => change(control.name, control.type === "checkbox" ? control.checked ? "yes" : "" : control.value));
}
for (const button of $$("[data-choose]")) {
  const name = button.dataset.choose;
  const onChosen = (paths) => name === "paths" ? inTurn(() => load("read", { paths })) : change(name, paths[0]);
  button.addEventListener("click", () => choose(name === "paths", onChosen));
}
$("#simulate-tab .open").addEventListener("click", () => {
  location.hash = "#report";
  inTurn(() => load("read", { paths: [runs.simulate.output] }));
});
window.addEventListener("hashchange", showTab);
inTurn(async () => showState(await ask("state")));
inTurn(() => load("study"));
showTab();
