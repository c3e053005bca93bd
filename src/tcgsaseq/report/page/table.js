// The table of all sets: sorting, showing and saving the rows that were found.

const FIRST_ROWS = 25;
const MORE_ROWS = 200;
const MOST_VERDICTS = 60;
const WAYS = { "both ways": "both ways", "too little evidence": "unclear" };
const DESCRIBING = ["direction", "peak_time", "peak_change", "condition"];

const view = { found: search(""), column: null, descending: false, length: FIRST_ROWS };
const collator = new Intl.Collator("en", { numeric: true });

const shownValue = (name, row) => (name === "direction" && WAYS[data.values.mixed_reason?.[row]]) || data.values[name][row];
const matchedGenes = (row) => (view.found.matchedBy === "gene" ? heldGenes(row, view.found.genes) : []).map((id) => data.genes.labels[id]).join(", ");
const unheldGenes = () => view.found.genes.filter((id) => !allRows.some((row) => view.found.parts.includes(partOfRow(row)) && heldGenes(row, [id]).length));

function sortedRows() {
  if (!view.column) return view.found.rows;
  return [...view.found.rows].sort((first, second) => {
    const [a, b] = [shownValue(view.column, first), shownValue(view.column, second)];
    if (a === null || b === null) return (a === null) - (b === null); // untested sets stay last
    const isVisit = view.column === "peak_time" && typeof a === "string";
    const order = isVisit ? data.times.indexOf(a) - data.times.indexOf(b) : typeof a === "string" ? collator.compare(a, b) : a - b;
    return view.descending ? -order : order;
  });
}

function notesOn(row) {
  const [head, genes] = [data.values.highlight?.[row], matchedGenes(row)];
  const roles = { itself: data.finding, similar: `Similar to ${head}`, "explained with others": "Explained by several better sets together" };
  return [data.values.description?.[row], roles[data.values.relation?.[row]], areSets && genes && `Has ${genes}`].filter(Boolean);
}

function tableRow(row) {
  const line = document.createElement("tr");
  const address = addressOf(subjectOfRow(row), { group: data.values.group?.[row], contrast: data.values.contrast?.[row] });
  for (const { name, kind } of data.columns.filter((own) => own.kind !== "hidden")) {
    if (kind === "name") {
      const cell = addElement(line, "th", "", { scope: "row" });
      addElement(cell, "a", data.values[name][row], { href: address });
      for (const note of notesOn(row)) addElement(cell, "small", note);
      continue;
    }
    const cell = addElement(line, "td", kind === "p" ? data.spelt[name][row] || "–" : spell(shownValue(name, row), kind));
    cell.classList.toggle("number", !["text", "direction"].includes(kind));
    cell.classList.toggle("significant", kind === "p" && isSignificant(data.spelt[name][row]));
    cell.classList.toggle("faint", DESCRIBING.includes(name) && !isSignificantRow(row));
  }
  line.addEventListener("click", () => getSelection().isCollapsed && (location.hash = address));
  return line;
}

function describeCount(nShown) {
  const { rows, genes, untested, matchedBy } = view.found;
  const which = genes.length > 1 ? "any of the genes" : "the gene";
  if (!rows.length && genes.length && unheldGenes().length === genes.length) return `No tested set holds ${which}.`;
  if (!rows.length) return untested.length ? "" : `Nothing matches. A ${data.feature} is found by its whole symbol or id.`;
  if (rows.length === allRows.length) return `Showing ${counted(nShown)} of ${counted(rows.length)}.`;
  const verb = areSets && matchedBy === "gene" ? `hold ${which}` : "match";
  return `Showing ${counted(nShown)} of the ${counted(rows.length)} that ${verb}, out of ${counted(allRows.length)}.`;
}

function showRows() {
  const shown = sortedRows().slice(0, view.length);
  byId("sets").tBodies[0].replaceChildren(...shown.map(tableRow));
  byId("more").hidden = shown.length === view.found.rows.length;
  byId("count").textContent = describeCount(shown.length);
  byId("save-csv").disabled = !shown.length && !view.found.genes.length;
}

function showFromTheTop() {
  showRows();
  byId("sets").parentElement.scrollTop = 0;
}

function showGenes() {
  const { genes, parts, untested, matchedBy, nOther } = view.found;
  const [list, unheld] = [byId("gene-facts"), areSets && view.found.rows.length ? unheldGenes() : []];
  const pairs = genes.flatMap((id) => parts.filter((part) => isTested(geneOf(id), part)).map((part) => [id, part]));
  list.replaceChildren();
  for (const [id, part] of pairs.slice(0, MOST_VERDICTS)) {
    const item = addElement(list, "li");
    addElement(item, "a", data.genes.labels[id], { href: addressOf(geneOf(id), part) });
    item.append(`${part.name && ` in ${part.name}`}: ${verdictOnGene(id, part)}`);
  }
  if (pairs.length > MOST_VERDICTS) addElement(list, "li", `The saved file of the genes has the other ${counted(pairs.length - MOST_VERDICTS)} too.`);
  for (const id of genes.filter((own) => !pairs.some(([tested]) => tested === own))) addElement(list, "li", `${data.genes.labels[id]} was not tested there.`);
  if (unheld.length) addElement(list, "li", `No tested set holds ${unheld.map((id) => data.genes.labels[id]).join(" or ")}.`);
  for (const word of untested) addElement(list, "li", whyUntested(word));
  byId("save-genes").hidden = !pairs.length;
  byId("by-name").hidden = !nOther;
  byId("by-name").textContent = `Show the ${nOther} that ${matchedBy === "gene" ? "have it in their names" : `${areSets ? "hold" : "are"} the gene`} instead`;
}

function searchAgain(wantsNames) {
  const [group, contrast] = ["group", "contrast"].map((id) => data[`${id}s`][(byId(id)?.value || 0) - 1]);
  Object.assign(view, { found: search(byId("search").value, group, contrast, wantsNames), length: FIRST_ROWS });
  showGenes();
  showFromTheTop();
}

function sortBy(header) {
  const { name, kind } = data.columns.find((own) => own.name === header.dataset.column);
  view.descending = view.column === name ? !view.descending : ["number", "signed", "count"].includes(kind);
  view.column = name;
  for (const other of header.parentElement.children) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", view.descending ? "descending" : "ascending");
  showFromTheTop();
}

// A gene that was searched for and that no set holds has a row without a set, so that the file accounts for it.
function saveRows() {
  const [names, { matchedBy }] = [column(data.columns, "name"), view.found];
  const titles = names.map((name) => (name === "gene_set" ? data.tested.replace(" ", "_") : name));
  const header = [...titles, "quantity", ...(matchedBy ? ["matched_by", "matched_genes"] : [])];
  const match = (row) => (matchedBy ? [matchedBy, matchedGenes(row)] : []);
  const rows = sortedRows().map((row) => [...names.map((name) => data.values[name][row]), data.quantity, ...match(row)]);
  const unheld = (areSets ? unheldGenes() : []).map((id) => [...names.map(() => null), null, "no tested set holds it", data.genes.labels[id]]);
  saveCsv([header, ...rows, ...unheld], `${data.tested.replace(" ", "_")}s.csv`);
}

// Saves the genes that were searched for, with a row for each point of their courses as their tables show it.
function saveGenes() {
  const rounded = (value) => (value === null ? null : Number(spell(value, "number")));
  const asNumber = (p) => (p ? Number(p) : null);
  const rows = view.found.genes.flatMap((id) =>
    view.found.parts.filter((part) => isTested(geneOf(id), part)).flatMap((part) => {
      const gene = [data.genes.labels[id], part.group, part.contrast, asNumber(factsOfGene(part, id).padj)];
      const points = pointsOf(part, "course", geneOf(id)).filter((point) => !point.isReference);
      const own = (point) => [point.arm, "x" in point ? point.label : null, ...[point.change, point.low, point.high].map(rounded), asNumber(point.padj)];
      return points.length ? points.map((point) => [...gene, ...own(point), part.contrast === null ? part.words.course.genes.axis : part.largest]) : [gene];
    }),
  );
  const header = ["gene", "group", "contrast", "padj_of_gene", "condition", "time", "change", "ci_low", "ci_high", "padj_of_row", "quantity"];
  const used = header.map((_, k) => k).filter((k) => rows.some((row) => (row[k] ?? null) !== null));
  saveCsv([header, ...rows].map((row) => used.map((k) => row[k])), "gene_courses.csv");
}
