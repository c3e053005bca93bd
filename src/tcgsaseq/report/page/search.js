// Finding rows by their names, their genes and their group.

const plain = (text) => (text ?? "").toLowerCase().replace(/[^\p{L}\p{N}+]+/gu, " ").trim();
let searchedTexts;

// A single word may stand anywhere in a name. A phrase must begin a word, so that "T cell" does not find "mast cell".
function hasText(row, text, isPhrase = plain(text).includes(" ")) {
  searchedTexts ??= allRows.map((own) => ["gene_set", "description", "group"].map((name) => ` ${plain(data.values[name]?.[own])}`).join("\n"));
  if (!plain(text)) return data.values.gene_set[row].includes(text);
  return searchedTexts[row].includes(isPhrase ? ` ${plain(text)}` : plain(text));
}

function heldGenes(row, genes) {
  const members = areSets ? data.sets.members[data.subjects[row]] : [data.subjects[row]];
  return isTestedRow(row) ? genes.filter((id) => members.includes(id) && isTested(geneOf(id), partOfRow(row))) : [];
}

// A group's name in the query, such as "B cells", chooses that group. A very short one must be the whole query.
function takeGroup(query) {
  const padded = ` ${query.toLowerCase().replaceAll("_", " ")} `;
  const asWords = (name) => ` ${name.toLowerCase().replaceAll("_", " ")} `;
  const isNamed = (name) => padded === asWords(name) || (name.length > 2 && padded.includes(asWords(name)));
  const [group] = data.groups.filter(isNamed).sort((first, second) => second.length - first.length);
  if (group === undefined || /["“”]/.test(query)) return [undefined, query];
  const start = padded.indexOf(asWords(group));
  return [group, (query.slice(0, start) + query.slice(start + group.length)).trim()];
}

// Returns the terms of a query, any of which a row may match. A term is a list of words, all of which it must match.
// Commas part terms, and so do spaces between genes, unless the whole is a gene or is in a name. Quotes make one phrase.
function readTerms(query, rows) {
  const isGene = (text) => findGenes(text).length > 0 || isUntestedGene(text);
  const asWord = (text, isPhrase) => ({ text, isPhrase, genes: isPhrase ? [] : findGenes(text), isGene: !isPhrase && isGene(text) });
  const asWhole = (text) => (isGene(text) || rows.some((row) => hasText(row, text)) ? [[asWord(text)]] : undefined);
  if (!query) return [];
  const inPieces = (piece) => {
    const words = [...piece.matchAll(/["“”]([^"“”]+)["“”]?|[^\s"“”]+/g)].map(([word, quoted]) => (quoted ? asWord(quoted, true) : asWord(word)));
    if (words.length > 1 && words.every((word) => word.isGene)) return words.map((word) => [word]);
    return (!/["“”]/.test(piece) && asWhole(piece)) || [words];
  };
  const pieces = (query.match(/(?:["“”][^"“”]*["“”]?|[^,;"“”])+/g) ?? []).map((piece) => piece.trim()).filter(Boolean);
  const isOneName = pieces.length > 1 && !pieces.every(isGene) && asWhole(query);
  return isGene(query) ? [[asWord(query)]] : isOneName || pieces.flatMap(inPieces).filter((term) => term.length);
}

// A word that is a gene is only looked for as that gene, unless the reader asks for the names instead.
function search(text, group, contrast, wantsNames) {
  const [named, query] = takeGroup(text.trim());
  const groups = [named, group].filter((own) => own !== undefined);
  const isChosen = (labels) => groups.every((own) => labels.group === own) && (contrast ?? labels.contrast) === labels.contrast;
  const rows = allRows.filter((row) => isChosen({ group: data.values.group?.[row], contrast: data.values.contrast?.[row] }));
  const terms = readTerms(query, rows);
  const parts = data.parts.filter(isChosen);
  if (!terms.length) return { rows, parts, genes: [], untested: [], matchedBy: "" };

  const inName = (row, word) => hasText(row, word.text, word.isPhrase);
  const matching = (test) => rows.filter((row) => terms.some((term) => term.every((word) => test(row, word))));
  const byName = matching(inName);
  const genes = distinct(terms.flat().flatMap((word) => word.genes));
  const byGene = genes.length ? matching((row, word) => (word.genes.length ? heldGenes(row, word.genes).length : inName(row, word))) : [];
  const useNames = !genes.length || (byName.length > 0 && (wantsNames || !byGene.length));
  return {
    rows: useNames ? byName : byGene,
    parts,
    genes,
    untested: terms.flat().filter((word) => word.isGene && !word.genes.length).map((word) => word.text),
    matchedBy: useNames ? "name" : "gene",
    nOther: byName.length && byGene.length && (useNames ? byGene : byName).length,
  };
}
