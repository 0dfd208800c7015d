// What was read, and the table and plate map in which the recordings are described.
const MOST_ROWS = 400, TINTS = ["#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#0072b2", "#d55e00", "#999999"];
const columns = $$("#recordings th[data-column]").map((heading) => [heading.dataset.column, heading.textContent]);
const selected = new Set();
let rows = [], plates = [], listed = "";

const distinct = (values) => [...new Set(values)].filter((value) => value !== null);
const filtered = () => rows.filter((row) => row.name.toLowerCase().includes($("#filter").value.toLowerCase()));

// Names lose the words that all of them start with.
function shortNames(names) {
  const words = names.map((name) => name.split(/(?<=[_ /-])/));
  while (names.some((name) => name.length > 30) && distinct(names).length > 1 && words.every((own) => own.length > 2 && own[0] === words[0][0])) words.forEach((own) => own.shift());
  return words.map((own, n) => own.join("") === names[n] ? names[n] : `…${own.join("")}`);
}

function showStudy({ study, ...newState }) {
  showState(newState);
  rows = study?.rows ?? [];
  shortNames(rows.map((row) => row.name)).forEach((short, n) => { rows[n].short = short; });
  for (const section of $$(".of-study")) section.hidden = !rows.length;
  if (study) showReading(study);
  for (const name of ["group", "condition"]) $(`#${name}s`).replaceChildren(...distinct(rows.map((row) => row[name])).map((value) => new Option(value)));
  findPlates();
  showTable();
  listShown();
}

function showReading({ problems, warnings, assumed, passed_over }) {
  const of = (name) => distinct(rows.map((row) => row[name]));
  const span = (values) => distinct([Math.min(...values), Math.max(...values)].map((value) => Math.round(value).toLocaleString("en"))).join(" to ");
  const summary = `Read ${count(rows.length, "recording")} of ${count(of("culture").length, "culture")} from ${count(of("source").length, "file")} ` +
    `(${of("format").join(", ")}), with ${span(of("electrodes"))} electrodes and ${span(of("duration_s"))} s each.`;
  const unplaced = rows.filter((row) => row.spikes && !row.has_positions).length;
  if (unplaced) warnings = [`Electrode positions are unknown in ${count(unplaced, "recording")}, which will have no map. Choose the layout below if you know it.`, ...warnings];
  const which = (names) => names.length === rows.length ? "" : ` (${names.length > 2 ? count(names.length, "recording") : names.join(", ")})`;
  const assumptions = folded(`What was assumed (${assumed.length})`, assumed.map(([sentence, names]) => sentence + which(names)));
  if (assumptions) assumptions.open = assumed.length <= 3;
  $("#read").replaceChildren(
    rows.length ? make("p", { className: "answer" }, summary) : "",
    ...boxes("problem", problems.map((problem) => `Cannot read ${problem}`)), ...boxes("warning", warnings),
    assumptions, folded(`Other files, passed over (${passed_over.length})`, passed_over));
  // A message that asks for an option lights up the control that stands for it.
  const asked = new Set([...problems.join(" ").match(/(?<=--)[a-z-]+/g) ?? [], ...unplaced ? ["layout"] : []]);
  for (const control of $$("#questions [name]")) control.closest("label").classList.toggle("asked", asked.has(control.name.split(".")[1]));
  if ($("#questions .asked")) $("#questions").open = true;
}

// Rows are rebuilt only if other recordings are listed, so that typing is not disturbed.
function showTable() {
  const shown = filtered().slice(0, MOST_ROWS), body = $("#recordings tbody");
  const key = JSON.stringify(shown.map((row) => [row.number, row.name, row.spikes]).sort());
  if (key !== listed) body.replaceChildren(...shown.map(tableRow));
  listed = key;
  const byNumber = new Map(shown.map((row) => [row.number, row]));
  for (const cell of $$("[data-column]", body)) {
    const text = String(byNumber.get(cell.closest("tr").number)[cell.dataset.column] ?? "");
    if (cell.value === cell.defaultValue) cell.value = text;
    cell.defaultValue = cell.title = text;
  }
  $("#more-rows").textContent = filtered().length > MOST_ROWS ? `The first ${MOST_ROWS} are listed. Filter by name to reach the others.` : "";
  showSelection();
}

function tableRow(row) {
  const box = make("input", { type: "checkbox", ariaLabel: `Select ${row.name}`, onchange: () => toggle([row]) });
  const cells = columns.map(([column, heading]) => {
    const cell = make("input", { ariaLabel: `${heading} of ${row.name}` });
    cell.dataset.column = column;
    cell.onchange = () => edit([row.number], column, cell);
    return make("td", {}, cell);
  });
  return make("tr", { number: row.number }, make("td", {}, box), make("td", { title: row.source }, row.short),
    make("td", { className: "n" }, row.spikes.toLocaleString("en")), ...cells);
}

// A refused value stays in its field, which is marked.
function edit(numbers, column, field, onSaved = () => {}) {
  const text = field.value;
  inTurn(async () => {
    field.ariaInvalid = "true";
    const reply = await ask("edit", { numbers, column, text });
    field.ariaInvalid = "false";
    if (field.dataset.column) field.defaultValue = text;
    onSaved();
    tell("");
    showStudy(reply);
    if (column === "culture") redraw();
  });
}

function toggle(some) {
  const all = some.every((row) => selected.has(row.number));
  for (const row of some) selected[all ? "delete" : "add"](row.number);
  showSelection();
}

function showSelection() {
  for (const line of $$("#recordings tbody tr")) $("input", line).checked = selected.has(line.number);
  $("#recordings th input").checked = filtered().every((row) => selected.has(row.number));
  for (const well of $$("#plate td button")) well.ariaPressed = well.rows.every((row) => selected.has(row.number));
  Object.assign($("#fill button"), { textContent: `Apply to ${selected.size} selected`, disabled: !selected.size });
}

// A map for each plate over all of its files, and one for each file.
function findPlates() {
  const wells = rows.filter((row) => /^[A-Z]\d\d?$/.test(row.well ?? "")), menu = $("#plate select"), before = menu.selectedIndex;
  const by = (key) => distinct(wells.map(key)).map((value) => [value, wells.filter((row) => key(row) === value)]);
  const files = (own) => distinct(own.map((row) => row.source)).length;
  const whole = by((row) => row.plate ?? "all wells").filter(([, own]) => files(own) > 1);
  plates = [...whole.map(([name, own]) => [`${name} (${files(own)} files)`, own]), ...by((row) => row.source).map(([path, own]) => [path.split(/[\\/]/).at(-1), own])];
  plates = plates.filter(([, own]) => own.length > 1);
  menu.replaceChildren(...plates.map(([name]) => new Option(name)));
  menu.selectedIndex = before >= 0 && before < plates.length ? before : 0;
  $("#plate").hidden = !plates.length;
  showPlate();
}

function showPlate() {
  const own = plates[$("#plate select").selectedIndex]?.[1] ?? [], column = $("#fill select").value;
  const letterOf = (row) => row.well[0], numberOf = (row) => Number(row.well.slice(1));
  const numbers = distinct(own.map(numberOf)).sort((a, b) => a - b), values = distinct(own.map((row) => row[column]));
  const button = (some, text, ariaLabel) => make("button", { type: "button", rows: some, ariaLabel, title: ariaLabel, onclick: () => toggle(some) }, text);
  function well(some) {
    if (!some.length) return "";
    const held = distinct(some.map((row) => row[column]));
    const made = button(some, held.join(", "), `Well ${some[0].well}: ${held.join(", ") || "not set"}`);
    made.style.background = held.length === 1 && values.length <= TINTS.length ? `${TINTS[values.indexOf(held[0])]}55` : "#fff";
    return made;
  }
  const head = make("tr", {}, make("th", {}, button(own, "all", "All wells")),
    ...numbers.map((n) => make("th", {}, button(own.filter((row) => numberOf(row) === n), n, `Column ${n}`))));
  $("#plate table").replaceChildren(head, ...distinct(own.map(letterOf)).sort().map((letter) => {
    const line = own.filter((row) => letterOf(row) === letter);
    return make("tr", {}, make("th", {}, button(line, letter, `Row ${letter}`)),
      ...numbers.map((n) => make("td", {}, well(line.filter((row) => numberOf(row) === n)))));
  }));
  showSelection();
}

$("#filter").addEventListener("input", showTable);
$("#filter").addEventListener("keydown", (event) => { if (event.key === "Enter") event.preventDefault(); });
$("#recordings th input").addEventListener("change", () => toggle(filtered()));
for (const menu of $$("#plate select, #fill select")) menu.addEventListener("change", showPlate);
$("#fill").addEventListener("submit", (event) => {
  event.preventDefault();
  edit([...selected], $("#fill select").value, $("#fill label input"), () => selected.clear());
});
