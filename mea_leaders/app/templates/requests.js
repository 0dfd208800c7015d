// Talking to the server, which keeps all that the user has typed, and small helpers for the page.
const $ = (selector, within = document) => within.querySelector(selector);
const $$ = (selector, within = document) => [...within.querySelectorAll(selector)];
const count = (n, thing) => `${n.toLocaleString("en")} ${thing}${n === 1 ? "" : "s"}`;
const token = new URLSearchParams(location.search).get("token");
let state = { fields: {}, paths: [], commands: {} }, queue = Promise.resolve();

// Children that are strings become text, so that nothing from a file is ever read as HTML.
function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function folded(title, lines) {
  return lines.length ? make("details", {}, make("summary", {}, title), make("ul", {}, ...lines.map((line) => make("li", {}, line)))) : "";
}

// The first few lines in boxes, and the others folded away.
function boxes(className, lines, most = 3) {
  return [...lines.slice(0, most).map((line) => make("p", { className }, line)), folded(`${lines.length - most} more`, lines.slice(most))];
}

function tell(text) {
  $("#message").hidden = !text;
  $("#message span").textContent = text;
}

async function ask(action, given = {}) {
  const headers = { "X-Token": token, "Content-Type": "application/json" };
  const reply = await fetch(`/api/${action}`, { method: "POST", headers, body: JSON.stringify(given) }).catch(() => {
    throw new Error("The app has stopped. Start `mea-leaders app` again, and open its new address.");
  });
  if (!reply.ok) throw new Error(await reply.text());
  return reply.json();
}

// Changes reach the server in the order in which they were made. A failure becomes a message.
function inTurn(work) {
  return queue = queue.then(work).catch((error) => tell(error.message));
}

function showState(newState) {
  const before = state.fields;
  state = newState;
  for (const control of $$("[name]")) {
    const text = state.fields[control.name] ?? "";
    if (text === (before[control.name] ?? "")) continue;
    if (control.type === "checkbox") control.checked = Boolean(text); else control.value = text;
  }
  if (state.paths.length) $("#paths").textContent = state.paths.length > 3 ? `${state.paths[0]} and ${state.paths.length - 1} more` : state.paths.join(", ");
  showCommands();
}

async function setField(name, text) {
  showState(await ask("set", { name, text }));
}

$("#message button").addEventListener("click", () => tell(""));
