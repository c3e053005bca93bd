"use strict";
// Names are the user's text. They reach the page through textContent alone, never as markup.

const FIRST_ROWS = 25;
const MORE_ROWS = 200;
const PNG_SCALE = 300 / 96; // 300 dots to the inch

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const allRows = data.sets.map((_, row) => row);
const view = { rows: allRows, matchedGenes: new Map(), column: null, descending: false, length: FIRST_ROWS };

// Searching

const plain = (text) => (text ?? "").toLowerCase().replaceAll("_", " ");
const searchedText = allRows.map((row) =>
  ["gene_set", "description", "group"].map((name) => plain(data.values[name]?.[row])).join("\n"),
);

function findGenes(word) {
  const withoutVersion = (name) => name.replace(/^(ens\w+)\.\d+$/, "$1");
  const isWord = (name) => withoutVersion(name.toLowerCase()) === withoutVersion(word);
  return new Set(data.genes.flatMap((names, gene) => (names.some(isWord) ? [gene] : [])));
}

// Each word must be in a row's text, or be one of its genes.
function search(query) {
  const whole = query.trim().toLowerCase();
  const words = findGenes(whole).size ? [whole] : whole.split(/[\s,;]+/);
  view.rows = allRows;
  view.matchedGenes = new Map();
  for (const word of words.filter(Boolean)) {
    const genes = findGenes(word);
    view.rows = view.rows.filter((row) => {
      const gene = genes.size ? data.members[data.sets[row]]?.find((member) => genes.has(member)) : undefined;
      if (gene !== undefined) {
        view.matchedGenes.set(row, [...(view.matchedGenes.get(row) ?? []), data.genes[gene][0]]);
      }
      return gene !== undefined || searchedText[row].includes(plain(word));
    });
  }
}

// Sorting and showing

const collator = new Intl.Collator("en", { numeric: true });

function sortedRows() {
  if (!view.column) return view.rows;
  const values = data.values[view.column];
  return [...view.rows].sort((first, second) => {
    const [a, b] = [values[first], values[second]];
    if (a === null || b === null) return (a === null) - (b === null); // untested sets stay last
    const order = typeof a === "string" ? collator.compare(a, b) : a - b;
    return view.descending ? -order : order;
  });
}

function spell(value, kind) {
  if (value === null) return "–";
  if (kind === "number") return value.toFixed(2);
  if (kind !== "p") return String(value);
  if (value < 0.001) return value.toExponential(1);
  return value.toPrecision(Number(value.toPrecision(2)) === data.alpha ? 4 : 2);
}

function addElement(parent, tag, text) {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function notesOn(row) {
  const [head, genes] = [data.values.highlight?.[row], view.matchedGenes.get(row)];
  const role = head === data.values.gene_set[row] ? "A highlight" : `Similar to ${head}`;
  return [data.values.description?.[row], head && role, genes && `Has ${genes.join(", ")}`].filter(Boolean);
}

function tableRow(row) {
  const line = document.createElement("tr");
  for (const { name, kind } of data.columns.filter((column) => column.kind !== "hidden")) {
    const value = data.values[name][row];
    const cell = addElement(line, kind === "name" ? "th" : "td", spell(value, kind));
    cell.classList.toggle("number", kind !== "name" && kind !== "text");
    cell.classList.toggle("significant", kind === "p" && value !== null && value < data.alpha);
    if (kind === "name") {
      cell.scope = "row";
      for (const note of notesOn(row)) addElement(cell, "small", note);
    }
  }
  return line;
}

function show() {
  const shown = sortedRows().slice(0, view.length);
  const [nShown, nFound, nAll] = [shown, view.rows, allRows].map((rows) => rows.length.toLocaleString("en"));
  byId("sets").tBodies[0].replaceChildren(...shown.map(tableRow));
  byId("more").hidden = shown.length === view.rows.length;
  if (!shown.length) byId("count").textContent = "Nothing matches. A gene is found by its whole name, if it was tested.";
  else if (view.rows === allRows) byId("count").textContent = `Showing ${nShown} of ${nAll}.`;
  else byId("count").textContent = `Showing ${nShown} of the ${nFound} that match, out of ${nAll}.`;
}

function sortBy(header) {
  const { name, kind } = data.columns.find((column) => column.name === header.dataset.column);
  view.descending = view.column === name ? !view.descending : kind === "number" || kind === "count";
  view.column = name;
  for (const other of header.parentElement.children) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", view.descending ? "descending" : "ascending");
  show();
}

// Saving

function save(blob, name) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// An apostrophe keeps a spreadsheet from running a name as a formula, as in `write_tables`.
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const isFormula = /^(\s*[=+\-@]|[\t\r])/.test(value) && !/^[+-]?\d+(\.\d+)?$/.test(value);
  return `"${isFormula ? "'" : ""}${value.replaceAll('"', '""')}"`;
}

function saveCsv() {
  const names = data.columns.map((column) => column.name);
  const rows = [names, ...sortedRows().map((row) => names.map((name) => data.values[name][row]))];
  const text = rows.map((cells) => `${cells.map(csvCell).join(",")}\r\n`).join("");
  save(new Blob(["\ufeff", text], { type: "text/csv" }), "gene_sets.csv");
}

function saveFigure(figure, format) {
  const [image, name] = [figure.querySelector("img"), `${figure.dataset.name}.${format}`];
  if (format === "svg") {
    const bytes = Uint8Array.from(atob(image.src.split(",")[1]), (character) => character.charCodeAt(0));
    save(new Blob([bytes], { type: "image/svg+xml" }), name);
    return;
  }
  const [width, height] = ["width", "height"].map((side) => Math.round(image.getAttribute(side) * PNG_SCALE));
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  canvas.getContext("2d").drawImage(image, 0, 0, width, height);
  canvas.toBlob((blob) => save(blob, name));
}

// Wiring

byId("search").addEventListener("input", (event) => {
  search(event.target.value);
  view.length = FIRST_ROWS;
  show();
});
byId("more").addEventListener("click", () => {
  view.length += MORE_ROWS;
  show();
});
byId("save-csv").addEventListener("click", saveCsv);
for (const header of document.querySelectorAll("[data-column]")) {
  header.addEventListener("click", () => sortBy(header));
}
for (const button of document.querySelectorAll("[data-save]")) {
  button.addEventListener("click", () => saveFigure(button.closest("figure"), button.dataset.save));
}

// On paper, every highlight is open.
addEventListener("beforeprint", () => {
  const closed = document.querySelectorAll("details:not([open])");
  for (const details of closed) details.open = true;
  addEventListener("afterprint", () => closed.forEach((details) => (details.open = false)), { once: true });
});

document.documentElement.classList.add("has-script");
show();
