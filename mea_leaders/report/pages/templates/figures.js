// Each chart holds its own styles and its data, so saving it is a copy. The buttons need scripts,
// and so are added here.
for (const chart of document.querySelectorAll("svg.chart")) {
  const heading = chart.parentNode.querySelector("h3"), title = heading.textContent;
  const contents = {
    svg: () => new XMLSerializer().serializeToString(chart),
    csv: () => chart.querySelector("metadata").textContent,
  };
  for (const [suffix, content] of Object.entries(contents)) {
    const button = heading.appendChild(document.createElement("button"));
    button.textContent = suffix.toUpperCase();
    button.setAttribute("aria-label", `Save “${title}” as ${button.textContent}`);
    button.addEventListener("click", () => {
      const link = document.createElement("a");
      link.href = URL.createObjectURL(new Blob([content()]));
      link.download = `${title.replace(/[^\p{L}\p{N}]+/gu, "-")}.${suffix}`;
      link.click();
    });
  }
}

// On paper nothing can be unfolded, so everything is.
let closedOnScreen = [];
window.addEventListener("beforeprint", () => {
  closedOnScreen = [...document.querySelectorAll("details:not([open])")];
  for (const details of closedOnScreen) details.open = true;
});
window.addEventListener("afterprint", () => {
  for (const details of closedOnScreen) details.open = false;
});
