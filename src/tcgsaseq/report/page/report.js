"use strict";
// Names are the user's text. They reach the page through textContent alone, never as markup.

const FIRST_ROWS = 25;
const MORE_ROWS = 200;
const WAYS = { "both ways": "both ways", "too little evidence": "unclear" };
const PNG_SCALE = 300 / 96; // 300 dots to the inch

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const areSets = data.tested === "gene set";
const allRows = data.sets.map((_, row) => row);
const view = { rows: allRows, matches: new Map(), byName: false, column: null, descending: false, length: FIRST_ROWS };

// Searching

const plain = (text) => (text ?? "").toLowerCase().replaceAll("_", " ");
const searchedText = allRows.map((row) => ["gene_set", "description"].map((name) => plain(data.values[name]?.[row])).join("\n"));

function findGenes(word) {
  const withoutVersion = (name) => name.replace(/^(ens\w+)\.\d+$/, "$1");
  const isWord = (name) => withoutVersion(name.toLowerCase()) === withoutVersion(word);
  return new Set(data.genes.flatMap((names, gene) => (names.some(isWord) ? [gene] : [])));
}

// A group's name in the query, such as "B cells", chooses that group. A very short one must be the whole query.
function takeGroup(query) {
  const isNamed = (name) => plain(query) === plain(name) || (name.length > 2 && ` ${plain(query)} `.includes(` ${plain(name)} `));
  const [group] = data.groups.filter(isNamed).sort((first, second) => second.length - first.length);
  if (group === undefined) return [undefined, query];
  const start = ` ${plain(query)} `.indexOf(` ${plain(group)} `);
  return [group, (query.slice(0, start) + query.slice(start + group.length)).trim()];
}

// Each word must be one of a row's genes, or else be in its text. A word that is a gene is only looked for as that gene,
// unless the reader asks for the names instead.
function search() {
  const [named, query] = takeGroup(byId("search").value.trim().toLowerCase());
  const groups = [named, data.groups[(byId("group")?.value || 0) - 1]].filter((group) => group !== undefined);
  const contrast = data.contrasts[(byId("contrast")?.value || 0) - 1];
  const isChosen = (part) => groups.every((group) => part.group === group) && (contrast ?? part.contrast) === part.contrast;
  const words = (findGenes(query).size ? [query] : query.split(/[\s,;]+/)).filter(Boolean);
  const genes = words.map(findGenes);
  const hasText = (row, word) => `${searchedText[row]}\n${plain(data.values.group?.[row])}`.includes(plain(word));
  const heldGene = (row, k) => data.members[data.sets[row]]?.find((gene) => genes[k].has(gene) && isTested(gene, row));

  const inGroup = allRows.filter((row) => isChosen(labelsOf(row)));
  const byName = inGroup.filter((row) => words.every((word) => hasText(row, word)));
  const byGene = inGroup.filter((row) => words.every((word, k) => (genes[k].size ? heldGene(row, k) !== undefined : hasText(row, word))));
  const hasGenes = genes.some((found) => found.size);
  const useNames = !hasGenes || view.byName || !byGene.length;
  const held = (row) => words.flatMap((_, k) => (genes[k].size ? data.genes[heldGene(row, k)][0] : []));
  view.rows = !words.length ? inGroup : useNames ? byName : byGene;
  view.matches = new Map(useNames ? [] : byGene.map((row) => [row, held(row).join(", ")]));
  view.matchedBy = !words.length ? "" : useNames ? "name" : "gene";

  const other = useNames ? `${byGene.length} that ${areSets ? "hold" : "are"} the gene` : `${byName.length} that have it in their names`;
  byId("by-name").hidden = !(hasGenes && byGene.length && byName.length);
  byId("by-name").textContent = `Show the ${other} instead`;
  byId("gene-facts").replaceChildren();
  for (const gene of genes.flatMap((found) => [...found])) {
    for (const fact of describeGene(gene, isChosen)) addElement(byId("gene-facts"), "li", fact);
  }
}

// A part is what was tested on its own: one group and one contrast, as far as the analysis has either.
const labelsOf = (row) => ({ group: data.values.group?.[row] ?? null, contrast: data.values.contrast?.[row] ?? null });
const keyOf = (part) => JSON.stringify([part.group, part.contrast]);
const genesOfParts = new Map(data.parts.map((part, k) => [keyOf(part), data.of_genes[k]]));

function isTested(gene, row) {
  const part = genesOfParts.get(keyOf(labelsOf(row)));
  return (part?.sizes[gene] ?? null) !== null;
}

function describeGene(gene, isChosen) {
  return data.of_genes.flatMap((part, k) => {
    if (part.sizes[gene] === null || !isChosen(data.parts[k])) return [];
    const where = data.parts[k].name && ` in ${data.parts[k].name}`;
    const [before, after] = part.words[part.places[gene]];
    const size = spell(part.sizes[gene], part.errors.length ? "signed" : "number");
    const error = part.errors.length ? ` (standard error ${spell(part.errors[gene], "number")})` : "";
    return `${data.genes[gene][0]}${where}: ${before} ${size}${error}${after}.`;
  });
}

// Sorting and showing

const collator = new Intl.Collator("en", { numeric: true });

function sortedRows() {
  if (!view.column) return view.rows;
  const values = data.values[view.column];
  return [...view.rows].sort((first, second) => {
    const [a, b] = [values[first], values[second]];
    if (a === null || b === null) return (a === null) - (b === null); // untested sets stay last
    const isVisit = view.column === "peak_time" && typeof a === "string";
    const order = isVisit ? data.times.indexOf(a) - data.times.indexOf(b) : typeof a === "string" ? collator.compare(a, b) : a - b;
    return view.descending ? -order : order;
  });
}

function spell(value, kind) {
  if (value === null) return "–";
  if (kind === "number") return value.toFixed(2);
  if (kind === "signed") return `${value >= 0.005 ? "+" : ""}${value.toFixed(2).replace("-0.00", "0.00")}`;
  if (kind === "time" && typeof value === "number") return String(Number(value.toPrecision(Number.isInteger(value) ? 12 : 3)));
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
  const [head, genes] = [data.values.highlight?.[row], view.matches.get(row)];
  const roles = { itself: data.finding, similar: `Similar to ${head}`, "explained with others": "Explained by several better sets together" };
  return [data.values.description?.[row], roles[data.values.relation?.[row]], areSets && genes && `Has ${genes}`].filter(Boolean);
}

function tableRow(row) {
  const line = document.createElement("tr");
  for (const { name, kind } of data.columns.filter((column) => column.kind !== "hidden")) {
    const value = (kind === "direction" && WAYS[data.values.mixed_reason?.[row]]) || data.values[name][row];
    const cell = addElement(line, kind === "name" ? "th" : "td", spell(value, kind));
    cell.classList.toggle("number", !["name", "text", "direction"].includes(kind));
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
  else byId("count").textContent = `Showing ${nShown} of the ${nFound} that ${areSets && view.matchedBy === "gene" ? "hold the gene" : "match"}, out of ${nAll}.`;
}

function sortBy(header) {
  const { name, kind } = data.columns.find((column) => column.name === header.dataset.column);
  view.descending = view.column === name ? !view.descending : ["number", "signed", "count"].includes(kind);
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
  const match = (row) => (view.matchedBy ? [view.matchedBy, view.matches.get(row) ?? ""] : []);
  const titles = names.map((name) => (name === "gene_set" ? data.tested.replace(" ", "_") : name));
  const header = [...titles, "quantity", ...(view.matchedBy ? ["matched_by", "matched_genes"] : [])];
  const rows = [header, ...sortedRows().map((row) => [...names.map((name) => data.values[name][row]), data.quantity, ...match(row)])];
  const text = rows.map((cells) => `${cells.map(csvCell).join(",")}\r\n`).join("");
  save(new Blob(["\ufeff", text], { type: "text/csv" }), `${data.tested.replace(" ", "_")}s.csv`);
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

async function copyMethods() {
  const paragraph = byId("paragraph");
  try {
    await navigator.clipboard.writeText(paragraph.textContent);
    byId("copied").textContent = "Copied.";
  } catch {
    getSelection().selectAllChildren(paragraph);
    byId("copied").textContent = "The browser does not allow copying, so the paragraph is selected for you to copy.";
  }
}

// Wiring

function searchAgain(byName) {
  Object.assign(view, { byName, length: FIRST_ROWS });
  search();
  show();
}

byId("search").addEventListener("input", () => searchAgain(false));
for (const id of ["group", "contrast"]) byId(id)?.addEventListener("change", () => searchAgain(view.byName));
byId("by-name").addEventListener("click", () => searchAgain(!view.byName));
byId("more").addEventListener("click", () => {
  const firstNew = view.length;
  view.length += MORE_ROWS;
  show();
  // The button may be gone now, and the reader goes on where the table had ended.
  Object.assign(byId("sets").tBodies[0].rows[firstNew].cells[0], { tabIndex: -1 }).focus();
});
byId("copy").addEventListener("click", copyMethods);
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
