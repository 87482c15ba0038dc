// Sorts a table by the heading that is clicked. Numbers come first, and cells with no value last.
const NUMBER = /^-?[0-9][0-9,]*(\.[0-9]+)?(e[-+][0-9]+)?$/;
const ENDLESS = new Map([["∞", Infinity], ["-∞", -Infinity]]);
const byText = new Intl.Collator(undefined, { numeric: true }).compare;

function keyOf(text) {
  if (NUMBER.test(text)) return { kind: 0, value: Number(text.replaceAll(",", "")) };
  if (ENDLESS.has(text)) return { kind: 0, value: ENDLESS.get(text) };
  return { kind: text === "none" || text === "" ? 2 : 1, value: text };
}

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const rows = Array.from(body.rows, (row) => [keyOf(row.cells[heading.cellIndex].textContent), row]);
  rows.sort(([a], [b]) => a.kind - b.kind
    || sign * (a.kind ? byText(a.value, b.value) : (a.value > b.value) - (a.value < b.value)));
  body.replaceChildren();
  for (const [, row] of rows) body.append(row);
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
}

for (const heading of document.querySelectorAll(".sortable th")) {
  heading.tabIndex = 0;
  heading.addEventListener("click", () => sortBy(heading));
  heading.addEventListener("keydown", (event) => event.key === "Enter" && sortBy(heading));
}
