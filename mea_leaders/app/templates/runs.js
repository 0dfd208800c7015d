// Starting, following and cancelling the commands.
const STATES = {
  running: "Running…", done: "Finished.", partial: "Finished, but some files could not be read.",
  failed: "The run failed. Your settings are kept.", cancelled: "Cancelled. Earlier results are as they were.",
};
let runs = {}, polling = 0;

function showCommands() {
  for (const runner of $$(".runner")) {
    const { command } = runner.dataset, run = runs[command];
    $(".command", runner).textContent = state.commands[command];
    $(".earlier", runner).hidden = !run || run.command === state.commands[command];
    $(".earlier pre", runner).textContent = run?.command;
  }
}

// A line of the command's output, by the word that it starts with.
function kindOf(line, run) {
  if (/^(Warning: |\.\.\. and )/.test(line)) return "warning";
  if (/^(Note: |Unchanged |Compiling )/.test(line)) return "note";
  return run.state === "failed" || line.startsWith("Failed: ") ? "problem" : "answer";
}

function showRun(runner, run) {
  const running = run?.state === "running", bar = $("progress", runner), open = $(".open", runner);
  $(".start", runner).disabled = running;
  $(".cancel", runner).hidden = bar.hidden = !running;
  if (run?.percent) bar.value = run.percent; else bar.removeAttribute("value");
  $(".state", runner).textContent = STATES[run?.state] ?? "";
  open.hidden = !["done", "partial"].includes(run?.state);
  open.href = run?.page;
  const lines = (run?.lines ?? []).filter((line) => line && !line.startsWith("Report: "));
  const said = { answer: [], problem: [], warning: [], note: [] };
  for (const line of lines) said[kindOf(line, run)].push(line);
  $(".said", runner).replaceChildren(...running ? [make("p", { className: "hint" }, lines.at(-1) ?? "")] : [
    ...boxes("answer", said.answer), ...boxes("problem", said.problem), ...boxes("warning", said.warning, 2),
    folded(count(said.note.length, "note"), said.note),
  ]);
}

function showStatus(status) {
  for (const runner of $$(".runner")) {
    const { command } = runner.dataset;
    if (JSON.stringify(status.runs[command]) !== JSON.stringify(runs[command])) showRun(runner, status.runs[command]);
  }
  runs = status.runs;
  showCommands();
  if (status.reading) $("#reading progress").value = status.reading; else $("#reading progress").removeAttribute("value");
  clearTimeout(polling);
  if (!$("#reading").hidden || Object.values(runs).some((run) => run.state === "running")) polling = setTimeout(poll, 300);
}

const poll = () => ask("status").then(showStatus, (error) => tell(error.message));

for (const runner of $$(".runner")) {
  const { command } = runner.dataset;
  $(".start", runner).addEventListener("click", () => inTurn(async () => {
    const refused = command === "report" && $("#recordings [aria-invalid=true]");
    if (refused) throw new Error(`${refused.ariaLabel} is not saved. Correct it first.`);
    tell("");
    showStatus(await ask("start", { command }));
  }));
  $(".cancel", runner).addEventListener("click", () => ask("cancel", { command }).then(showStatus, (error) => tell(error.message)));
}
