// Sorting, filtering and downloading a table. Users' text only ever reaches the page as textContent.
"use strict";

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function download(name, text, type) {
  const link = element("a", { href: URL.createObjectURL(new Blob([text], { type })), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 10000);
}

// A cell may show a rounded number, and hold the exact one.
function valueOf(cell) {
  return cell.dataset.value ?? cell.textContent;
}

// A spreadsheet runs text that starts like a formula, unless an apostrophe comes first.
function csvCell(text) {
  const inert = /^\s*[=+\-@]|^[\t\r]/.test(text) && Number.isNaN(Number(text)) ? `'${text}` : text;
  return /[",\n\r]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

// A column whose cells hold standard errors becomes two.
function shownAsCsv(table) {
  const rows = [...table.tBodies[0].rows].filter((row) => !row.hidden);
  const columns = [...table.tHead.rows[0].cells].flatMap((heading, k) => {
    if (heading.dataset.control) return [];
    const cells = rows.map((row) => row.cells[k]);
    const errors = [`${heading.textContent} standard error`, ...cells.map((cell) => cell.dataset.error ?? "")];
    return [[heading.textContent, ...cells.map(valueOf)], ...(cells.some((cell) => "error" in cell.dataset) ? [errors] : [])];
  });
  return columns[0].map((_, k) => columns.map((column) => csvCell(column[k])).join(",") + "\n").join("");
}

// Numbers sort by value, and a cell without one goes last in either direction.
function sortRows(table, column, direction) {
  const isName = table.tHead.rows[0].cells[column].classList.contains("name");
  const keyed = [...table.tBodies[0].rows].map((row) => {
    const text = valueOf(row.cells[column]);
    return { row, text, number: parseFloat(text.replaceAll(",", "")) };
  });
  const collator = new Intl.Collator(undefined, { numeric: true });
  keyed.sort((a, b) =>
    isName
      ? direction * collator.compare(a.text, b.text)
      : Number.isNaN(a.number) - Number.isNaN(b.number) || direction * (a.number - b.number) || 0,
  );
  table.tBodies[0].append(...keyed.map(({ row }) => row));
}

// Whether a row of these texts has every word of a filter.
function passes(filter, texts) {
  const text = texts.join(" ").toLowerCase();
  return filter.toLowerCase().split(/\s+/).every((word) => text.includes(word));
}

// Returns the controls with their filter, and a function that applies it and the order again after the rows have changed.
// fileName is a function. With onFilter, the caller filters the rows itself.
function makeInteractive(table, fileName, onFilter) {
  const headings = [...table.tHead.rows[0].cells];
  const filter = element("input", { type: "search", autocomplete: "off" });
  const nothing = element("span", { className: "note", role: "status" });
  let order = null;
  const refresh = () => {
    const rows = [...table.tBodies[0].rows];
    for (const row of onFilter ? [] : rows) row.hidden = !passes(filter.value, [...row.cells].map((cell) => cell.textContent));
    nothing.textContent = filter.value && rows.every((row) => row.hidden) ? `No row matches "${filter.value}".` : "";
    if (order) sortRows(table, order.column, order.direction);
  };
  headings.forEach((heading, column) => {
    if (heading.dataset.control || !heading.textContent) return;
    const button = element("button", { textContent: heading.textContent });
    button.onclick = () => {
      order = { column, direction: order?.column === column ? -order.direction : 1 };
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", order.direction > 0 ? "ascending" : "descending");
      refresh();
    };
    heading.replaceChildren(button);
  });
  filter.oninput = onFilter ?? refresh;
  const save = element("button", { textContent: "Download these rows" });
  save.onclick = () => download(fileName(), "\ufeff" + shownAsCsv(table), "text/csv");
  return { controls: element("div", { className: "controls" }, element("label", {}, "Filter ", filter), save, nothing), filter, refresh };
}

for (const table of document.querySelectorAll(".sortable table")) {
  table.parentElement.before(makeInteractive(table, () => "leaderboard.csv").controls);
}
for (const table of document.querySelectorAll(".board table")) {
  const column = table.querySelector("td:has(a)")?.cellIndex ?? 0;
  for (const row of table.rows) row.cells[column].classList.add("named");
}
addEventListener("beforeprint", () => document.querySelectorAll(".board details").forEach((part) => (part.open = true)));
