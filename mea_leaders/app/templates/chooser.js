// The file chooser. It gives the ticked paths or, with none ticked, the folder that is open.
const choose = (() => {
  const dialog = $("#chooser"), typed = $("form input", dialog), hint = $(".hint", dialog), accept = $(".main", dialog);
  let folder = "", several, done;
  const ticked = () => $$(":checked", dialog).map((box) => box.value);

  function showAccept() {
    accept.textContent = ticked().length ? `Use the ${count(ticked().length, "item")} ticked` : "Use this folder";
  }

  async function open(path) {
    const found = await ask("listing", { path }).catch((error) => { hint.textContent = error.message; });
    if (!found) return;
    typed.value = folder = found.path;
    const link = (text, target) => make("button", { type: "button", onclick: () => open(target) }, text);
    $("#places").replaceChildren(...found.places.map(([text, target]) => link(text, target)));
    $("ul", dialog).replaceChildren(...found.entries.map(([isFolder, name, value]) => {
      const box = make("input", { type: several ? "checkbox" : "radio", value, checked: value === path, ariaLabel: name });
      box.onchange = () => { for (const other of $$(":checked", dialog)) other.checked = several || other === box; showAccept(); };
      return make("li", {}, ...isFolder ? [make("label", {}, box), link(`${name}/`, value)] : [make("label", {}, box, " ", name)]);
    }));
    hint.textContent = found.more ? `${found.more} more are not listed. Use the folder, or type a path.` : "Click a folder to open it.";
    showAccept();
    return true;
  }

  $("form", dialog).addEventListener("submit", (event) => { event.preventDefault(); open(typed.value); });
  $(".cancel", dialog).addEventListener("click", () => dialog.close());
  accept.addEventListener("click", async () => {
    if (typed.value !== folder && !await open(typed.value)) return;
    dialog.close();
    done(ticked().length ? ticked() : [folder]);
  });
  return async (allowSeveral, onChosen) => {
    [several, done] = [allowSeveral, onChosen];
    await open(folder);
    dialog.showModal();
  };
})();
