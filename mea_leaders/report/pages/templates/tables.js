"use strict";
// A click on a heading sorts its table. Empty cells go last either way.
const collator = new Intl.Collator("en", { numeric: true });

function sortValue(cell) {
  const number = cell.dataset.v;
  if (number === undefined) return cell.textContent || null;
  return number === "" ? null : Number(number.replace("inf", "Infinity"));
}

for (const heading of document.querySelectorAll("th")) {
  const body = heading.closest("table").tBodies[0];
  const numeric = [...body.rows].every((row) => "v" in row.cells[heading.cellIndex].dataset);
  heading.classList.toggle("n", numeric);
  heading.addEventListener("click", () => {
    const before = heading.getAttribute("aria-sort");
    const descending = before ? before === "ascending" : numeric;
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
    const rows = [...body.rows].map((row) => [sortValue(row.cells[heading.cellIndex]), row]);
    rows.sort(([a], [b]) => {
      if (a === null || b === null) return (a === null) - (b === null);
      const order = numeric ? (a > b) - (a < b) : collator.compare(a, b);
      return descending ? -order : order;
    });
    for (const [, row] of rows) body.append(row);
  });
}
