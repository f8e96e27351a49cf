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

function shownAsCsv(table) {
  const kept = [...table.tHead.rows[0].cells].map((heading) => !heading.dataset.control);
  const line = (row) => [...row.cells].filter((_, k) => kept[k]).map(valueOf).map(csvCell).join(",");
  return [...table.rows].filter((row) => !row.hidden).map(line).join("\n") + "\n";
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

// Returns the controls, and a function that applies the filter and the order again after the rows have changed.
function makeInteractive(table, fileName) {
  const headings = [...table.tHead.rows[0].cells];
  const filter = element("input", { type: "search" });
  let order = null;
  const refresh = () => {
    const words = filter.value.toLowerCase().split(/\s+/);
    for (const row of table.tBodies[0].rows) {
      const text = [...row.cells].map((cell) => cell.textContent.toLowerCase()).join(" ");
      row.hidden = !words.every((word) => text.includes(word));
    }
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
  filter.oninput = refresh;
  const save = element("button", { textContent: "Download these rows" });
  save.onclick = () => download(fileName, "\ufeff" + shownAsCsv(table), "text/csv");
  return { controls: element("div", { className: "controls" }, element("label", {}, "Filter ", filter), save), refresh };
}

for (const table of document.querySelectorAll(".sortable table")) {
  table.parentElement.before(makeInteractive(table, "leaderboard.csv").controls);
}
