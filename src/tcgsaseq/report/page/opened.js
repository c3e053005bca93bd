// What a set or a gene opens onto: in a highlight, in a comparison of groups, or at its address.

const MOST_SETS_OF_A_GENE = 12;

const allRows = data.subjects.map((_, row) => row);
const rowsOfSubjects = new Map();
for (const row of allRows) rowsOfSubjects.get(data.subjects[row])?.push(row) ?? rowsOfSubjects.set(data.subjects[row], [row]);

const partOfRow = (row) => data.parts[data.partOfRow[row]];
const subjectOfRow = (row) => ({ kind: areSets ? "sets" : "genes", id: data.subjects[row] });
const isTestedRow = (row) => data.values.pval[row] !== null;
const isSignificantRow = (row) => Object.values(data.spelt).some((own) => isSignificant(own[row]));
const rowOfSet = (id, part) => rowsOfSubjects.get(id).find((row) => partOfRow(row) === part && isTestedRow(row));
const isTested = (subject, part) => (subject.kind === "sets" ? rowOfSet(subject.id, part) : placeIn(part.genes, subject.id)) !== undefined;

// A gene is found by its label, its symbol or its id, in any case and with any version. The most expressed comes first.
const spellingOf = (name) => name.toLowerCase().replace(/^(ens\w+)\.\d+$/, "$1");
let genesBySpelling;

function findGenes(word) {
  if (!genesBySpelling) {
    genesBySpelling = new Map(data.genes.untested.map((name) => [spellingOf(name), []]));
    for (const names of [data.genes.labels, ...data.genes.spellings]) {
      names.forEach((name, id) => genesBySpelling.get(spellingOf(name))?.push(id) ?? genesBySpelling.set(spellingOf(name), [id]));
    }
    genesBySpelling.delete("");
  }
  return distinct(genesBySpelling.get(spellingOf(word)) ?? []).sort((first, second) => first - second);
}

const isUntestedGene = (word) => !findGenes(word).length && genesBySpelling.has(spellingOf(word));
const whyUntested = (word) => `${word} is in the data, but was not tested, since it is hardly expressed or does not vary.`;

// Returns the subject of an address, and the parts that it chooses; or else the `fault`. Nothing for an address of a section.
function readAddress(address) {
  const decoded = (text) => {
    try {
      return decodeURIComponent(text);
    } catch {
      return text; // a percent sign that was typed as it is
    }
  };
  const words = Object.fromEntries([...address.matchAll(/[#&](set|gene|group|contrast)=([^&]*)/g)].map(([, key, word]) => [key, decoded(word)]));
  const name = words.set ?? words.gene;
  if (name === undefined) return undefined;
  const isSet = areSets && "set" in words;
  const exact = (isSet ? data.sets.names : data.genes.labels).indexOf(name);
  const id = isSet || exact >= 0 ? exact : (findGenes(name)[0] ?? -1);
  if (id < 0) {
    const fault = !isSet && isUntestedGene(name) ? whyUntested(name) : `This analysis has no ${isSet ? "gene set" : data.feature} of that name.`;
    return { name, fault };
  }
  const subject = { kind: isSet ? "sets" : "genes", id };
  const tested = data.parts.filter((part) => isTested(subject, part));
  const chosen = tested.filter((part) => (words.group ?? part.group) === part.group && (words.contrast ?? part.contrast) === part.contrast);
  if (chosen.length) return { name: nameOf(subject), subject, tested, chosen };
  const where = [words.group, words.contrast].filter(Boolean).join(", ");
  const fault = tested.length ? `It was not tested in “${where}”.` : "It was not tested: too few or too many of its genes are measured and pass the filter.";
  return { name: nameOf(subject), subject, tested, fault };
}

// A gene that is not significant gets no peak, which would read as a finding.
function verdictOnGene(id, part) {
  const { size, error, padj, around } = factsOfGene(part, id);
  if (padj && !isSignificant(padj)) return `${capitalised(part.denial)} (adjusted p = ${padj}).`;
  const amount = data.rhythm ? spell(size, "number") : `${spell(size, "signed")} (standard error ${spell(error, "number")})`;
  return `${padj ? `It ${part.claim} (adjusted p = ${padj}). ` : ""}${around[0]} ${amount}${around[1]}.`;
}

function verdictOnSet(id, part) {
  const row = rowOfSet(id, part);
  const [change, standing] = [data.spelt.padj[row], data.spelt.padj_competitive?.[row]];
  const sentences = [
    `${isSignificant(change) ? `It ${part.claim}` : capitalised(part.denial)} (adjusted p = ${change}).`,
    standing && `It ${isSignificant(standing) ? "stands" : "does not clearly stand"} out from other genes (adjusted p = ${standing}).`,
    factsOfSet(part, id)?.sentence,
  ];
  return sentences.filter(Boolean).join(" ");
}

// Adds a table in the form that `parts.html` gives those of the page itself.
function addTable(parent, { name, caption, header, rows, nLabels }) {
  const table = addFrame(addElement(parent, "div", "", { className: header.length > 5 ? "whole-width" : "" }), caption, "table");
  table.dataset.name = name;
  table.parentElement.classList.toggle("short", rows.length > 30);
  addElement(table, "caption", caption);
  const head = table.createTHead().insertRow();
  header.forEach((title, k) => addElement(head, "th", title, { scope: "col", className: k < nLabels ? "" : "number" }));
  const body = table.createTBody();
  for (const { cells, address, isFaint } of rows) {
    const line = addElement(body, "tr", "", { className: isFaint ? "faint" : "" });
    const first = addElement(line, "th", address ? "" : cells[0], { scope: "row" });
    if (address) addElement(first, "a", cells[0], { href: address });
    cells.slice(1).forEach((cell, k) => addElement(line, "td", cell, { className: k + 1 < nLabels ? "" : "number" }));
  }
}

// Adds the figures and tables of a subject. The other contrasts of the chosen groups stand beside the chosen ones.
function addCourses(parent, { subject, tested, chosen }, { onlyCourse = false } = {}) {
  const groups = column(chosen, "group");
  const shown = tested.filter((part) => groups.includes(part.group));
  const [part] = chosen;
  const hasGenes = !onlyCourse && subject.kind === "sets" && chosen.length === 1 && factsOfSet(part, subject.id) !== undefined;
  const [figures, tables] = [[], []];
  if (hasGenes && data.rhythm) {
    const row = rowOfSet(subject.id, part);
    figures.push(clockFigure(subject, part, isSignificantRow(row) ? data.values.peak_time[row] : null));
  }
  const ofGroups = data.parts.filter((own) => groups.includes(own.group));
  for (const [which, parts] of onlyCourse ? [["course", shown]] : [["course", shown], ["arms", ofGroups]]) {
    const points = parts.flatMap((own) => pointsOf(own, which, subject));
    if (!points.length) continue;
    figures.push(courseFigure(subject, which, points, chosen));
    if (!onlyCourse) tables.push(courseTable(subject, which, points));
  }
  if (hasGenes) {
    figures.push(leadingFigure(subject, part));
    tables.push(genesTable(subject, part));
  }
  const own = (!onlyCourse && chosen.length === 1 && data.ownValues[addressOf(subject, part)]) || { figures: [], notes: [] };
  figures.push(...own.figures.map((figure) => ({ ...figure, name: [figure.name, part.name, nameOf(subject)].filter(Boolean).join("_") })));
  const lacking = shown.filter((one) => !pointsOf(one, "course", subject).length);
  const where = lacking.length < shown.length ? ` in ${column(lacking, "name").join("; ")}` : "";
  const reason = data.leftOut || "The analysis is from a version that did not store it. Run it again to see it.";
  const notes = [...(lacking.length ? [`Its change at each time${where} is not in this page. ${reason}`] : []), ...own.notes];

  const ofFigures = addElement(parent, "div", "", { className: "pair" });
  for (const figure of figures.filter(Boolean)) addFigure(ofFigures, figure);
  for (const note of notes) addElement(parent, "p", note, { className: "quiet" });
  const ofTables = addElement(parent, "div", "", { className: "pair" });
  for (const table of tables) addTable(ofTables, table);
}

function fillDetails(details) {
  const place = details.querySelector("[data-address]");
  const found = !place.childElementCount && readAddress(place.dataset.address);
  if (found?.chosen) addCourses(place, found, { onlyCourse: details.classList.contains("compared") });
}

function showDetails(details) {
  if (!details.open) return;
  fillDetails(details);
  drawSoon(details.querySelectorAll("figure"));
}

function addSetsOfGene(parent, id, chosen) {
  const holding = allRows.filter((row) => chosen.includes(partOfRow(row)) && isTestedRow(row) && data.sets.members[data.subjects[row]].includes(id));
  const sets = distinct(holding.map((row) => data.subjects[row]));
  addElement(parent, "h3", sets.length ? `Tested sets that hold it: ${counted(sets.length)}` : "No tested set holds it");
  const list = addElement(parent, "ul", "", { className: "similar" });
  for (const set of sets.slice(0, MOST_SETS_OF_A_GENE).map((own) => ({ kind: "sets", id: own }))) {
    addElement(addElement(list, "li"), "a", nameOf(set), { href: addressOf(set, chosen.length === 1 ? chosen[0] : {}) });
  }
  if (sets.length > MOST_SETS_OF_A_GENE) addElement(parent, "p", "These are the best. Search for the gene under “All sets” for the rest.", { className: "quiet" });
}

function openAddress() {
  const [dialog, body, found] = [byId("opened"), byId("opened-body"), readAddress(location.hash)];
  for (const figure of body.querySelectorAll("figure")) {
    sizes.unobserve(figure);
    Plotly.purge(figure.querySelector(".plot"));
  }
  body.replaceChildren();
  if (!found) return dialog.close();
  const { name, subject, tested = [], chosen, fault } = found;
  byId("opened-title").textContent = subject ? readableName(subject) : name;
  const description = subject?.kind === "sets" && data.values.description?.[rowsOfSubjects.get(subject.id)[0]];
  const aliases = subject?.kind === "genes" ? data.genes.spellings.map((own) => own[subject.id]) : [name];
  const about = distinct([...aliases, description]).filter((text) => text && text !== byId("opened-title").textContent);
  if (about.length) addElement(body, "p", about.join(" · "), { className: "quiet" });
  if (tested.length > 1) {
    const choices = addElement(body, "p", "", { className: "choices" });
    addElement(choices, "a", "All", { href: addressOf(subject), ariaCurrent: String(chosen?.length === tested.length) });
    for (const part of tested) addElement(choices, "a", part.name, { href: addressOf(subject, part), ariaCurrent: String(chosen?.length === 1 && chosen[0] === part) });
  }
  if (fault) {
    addElement(body, "p", fault);
  } else {
    const verdicts = addElement(body, "ul", "", { className: "verdicts" });
    for (const part of chosen) {
      const item = addElement(verdicts, "li");
      if (part.name) addElement(item, "b", `${part.name}: `);
      item.append((subject.kind === "sets" ? verdictOnSet : verdictOnGene)(subject.id, part));
    }
    addCourses(body, found);
    if (chosen.length > 1) {
      const untested = data.groups.filter((group) => !column(tested, "group").includes(group));
      if (untested.length) addElement(verdicts, "li", `It was not tested in ${untested.join("; ")}.`);
      if (subject.kind === "sets") addElement(verdicts, "li", "Choose one of them above for its leading genes.", { className: "quiet" });
      body.querySelector(".pair").after(verdicts); // so many would push the figure off the screen
    }
    if (areSets && subject.kind === "genes") addSetsOfGene(body, subject.id, chosen);
  }
  if (!dialog.open) dialog.showModal();
  dialog.scrollTop = 0;
  drawSoon(body.querySelectorAll("figure"));
}
