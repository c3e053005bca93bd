// The figures and tables of one set or gene, from the data of `_courses.py`.
// A subject is { kind: "sets" or "genes", id }. A part is what was tested on its own: one group and one contrast.

const MOST_LINES = 8;
const MOST_ON_A_CLOCK = 200;
const DODGE = 0.018; // how far apart the arms' points stand, as a share of the axis, so that their intervals show

const nameOf = ({ kind, id }) => (kind === "sets" ? data.sets.names[id] : data.genes.labels[id]);
const readableName = (subject) => (subject.kind === "sets" ? data.sets.readable[subject.id] : nameOf(subject));
const geneOf = (id) => ({ kind: "genes", id });
const fromSteps = (steps) => (steps === null || steps === undefined ? null : steps / data.steps);

function addressOf(subject, part = {}) {
  const words = { [subject.kind === "sets" ? "set" : "gene"]: nameOf(subject), group: part.group, contrast: part.contrast };
  const given = Object.entries(words).filter(([, word]) => word !== null && word !== undefined);
  return `#${given.map(([key, word]) => `${key}=${encodeURIComponent(word.replace(/\p{Surrogate}/gu, "?"))}`).join("&")}`;
}

// Returns where a set or a gene stands in some columns; undefined if they do not have it.
function placeIn(columns, id) {
  columns.places ??= new Map(columns.rows.map((row, place) => [row, place]));
  return columns.places.get(id);
}

function factsOfGene(part, id) {
  const { genes } = part;
  const k = placeIn(genes, id);
  return k === undefined ? undefined : { size: fromSteps(genes.size[k]), error: fromSteps(genes.error[k]), padj: genes.padj[k], ...genes.peaks[genes.peak[k]] };
}

function factsOfSet(part, id) {
  const k = placeIn(part.sets, id);
  return k === undefined ? undefined : Object.fromEntries(["sentence", "mixed", "arm", "leading", "marked", "halves"].map((name) => [name, part.sets[name][k]]));
}

// Returns a subject's points in the tested "course" or in the "arms"; none if the page does not hold them.
function pointsOf(part, which, subject) {
  const columns = part[which]?.[subject.kind];
  const k = columns && placeIn(columns, subject.id);
  if (k === undefined) return [];
  const facts = which === "course" && subject.kind === "sets" ? factsOfSet(part, subject.id) : undefined;
  const later = part[which].points.filter((point) => !point.isReference);
  return part[which].points.map((point) => {
    if (point.isReference) return { ...point, part, change: 0, low: 0, high: 0, halves: facts?.halves.map(() => 0) };
    const place = later.indexOf(point);
    const [change, low, high] = [columns.change, columns.ci_low, columns.ci_high].map((own) => fromSteps(own[k * later.length + place]));
    const padj = columns.padj[k * later.length + place];
    const isMarked = facts && data.marksDirections ? Boolean(facts.marked[place]) : isSignificant(padj);
    return { ...point, part, change, low, high, padj, isMarked, halves: facts?.halves.map((half) => fromSteps(half.change[place])) };
  });
}

const splitBy = (points, key) => distinct(points.map(key)).map((value) => points.filter((point) => key(point) === value));
const column = (points, name) => points.map((point) => point[name]);
const interval = (point) => (point.low === null ? "–" : `${spell(point.low, "signed")} to ${spell(point.high, "signed")}`);
const hint = (point) => [point.arm, point.label, !point.isReference && `${spell(point.change, "signed")} (${interval(point)})`].filter(Boolean).join("\n");

// Returns the dots of some points with their intervals, which lie along the axis `along`.
function estimates(points, along, colour) {
  const reach = (end, sign) => points.map((point) => (point[end] === null ? null : sign * (point[end] - point.change)));
  return {
    type: "scatter",
    mode: "markers",
    [along]: column(points, "change"),
    [`error_${along}`]: { array: reach("high", 1), arrayminus: reach("low", -1), color: colour, width: 0, thickness: 1.5 },
    marker: { size: 8, color: points.map((point) => (point.isMarked ? colour : "white")), line: { color: colour, width: 1.5 } },
    hovertext: points.map(hint),
  };
}

function halfName(part, subject, way) {
  return `${factsOfSet(part, subject.id).halves[way].n} ${data.ways[way]}`;
}

function linesPanel(points, which, subject, words, isOneOfSeveral) {
  const { part } = points[0];
  const arms = splitBy(points, (point) => point.arm);
  const span = Math.max(...column(points, "x")) - Math.min(...column(points, "x"));
  const shape = words.isFitted ? "spline" : "linear";
  const traces = arms.flatMap((own, k) => {
    const colour = arms.length > 1 ? own[0].colour : INK;
    const x = own.map((point) => point.x + (words.isFitted ? 0 : DODGE * span * (k - (arms.length - 1) / 2)));
    const line = (y, options) => ({ type: "scatter", mode: "lines", x, y, ...options, line: { shape, color: colour, ...options.line } });
    const halves = (own[0].halves ?? []).map((_, way) => {
      const genes = isOneOfSeveral ? `${data.ways[way]} genes` : halfName(part, subject, way);
      const look = { dash: ["dash", "dot"][way], color: arms.length > 1 ? colour : [ORANGE, BLUE][way] };
      return line(own.map((point) => point.halves[way]), { name: arms.length > 1 ? `${own[0].arm}: ${genes}` : genes, line: look });
    });
    const course = line(column(own, "change"), { name: own[0].arm ?? (halves.length ? "All genes" : "") });
    if (!words.isFitted) return [course, ...halves, { ...estimates(own, "y", colour), x }];
    const shade = { fill: "tonexty", fillcolor: `${colour}2e` };
    const band = [line(column(own, "low"), { line: { width: 0 } }), line(column(own, "high"), { line: { width: 0 }, ...shade })];
    return [...band, { ...course, mode: "lines+markers", marker: { size: 4 }, hovertext: own.map(hint) }, ...halves];
  });
  return { traces, x: timeAxis(part[which]), y: { zeroline: true }, title: part.group };
}

function timeAxis({ ticks }) {
  return { title: { text: data.keys.time }, ...(ticks.length && { tickvals: column(ticks, 0), ticktext: column(ticks, 1) }) };
}

// Contrasts follow no order, and neither do genes, so each has a row.
function rowsPanel(points, labels, isStressed = () => true) {
  const traces = points.flatMap((point, row) => [
    { ...estimates([point], "x", isStressed(point) ? INK : GREY), y: [row], customdata: [point.address] },
    ...(point.halves ?? []).map((change, way) => {
      const marker = { symbol: ["triangle-right", "triangle-left"][way], size: 9, color: [ORANGE, BLUE][way] };
      return { type: "scatter", mode: "markers", x: [change], y: [row], marker, name: `${data.ways[way]} genes` };
    }),
  ]);
  const y = { tickvals: labels.map((_, row) => row), ticktext: labels, range: [labels.length - 0.5, -0.5], showline: false, ticklen: 0 };
  return { traces, x: { zeroline: true, rangemode: "tozero" }, y, title: points[0].part.group };
}

// Returns what some points are called: by their group, or if there are several, by the whole analysis.
function wordsOf(points, which, subject) {
  const isOfOneGroup = distinct(points.map((point) => point.part.group)).length === 1;
  return (isOfOneGroup ? points[0].part : data).words[which][subject.kind];
}

// Returns the figure of some points, with a panel for each group. The `chosen` parts are stressed among other contrasts.
function courseFigure(subject, which, points, chosen) {
  const groups = splitBy(points, (point) => point.part.group);
  const words = wordsOf(points, which, subject);
  const isCourse = "x" in points[0];
  const panels = groups.map((own) =>
    isCourse ? linesPanel(own, which, subject, words, groups.length > 1) : rowsPanel(own, column(own, "label"), (point) => chosen.includes(point.part)),
  );
  const changes = isCourse ? "y" : "x";
  const title = [readableName(subject), groups.length > 1 ? words.axis : groups[0][0].part.group];
  if (groups.length > 1) {
    const values = points.flatMap((point) => [0, point.change, point.low, point.high, ...(point.halves ?? [])]);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    for (const panel of panels) panel[changes].range = [low - 0.07 * (high - low), high + 0.07 * (high - low)];
  } else {
    panels[0][changes].title = { text: words.axis };
  }
  const marks = which === "course" && subject.kind === "sets" && data.marksDirections ? "significant, and up or down then" : `adjusted p < ${data.alpha}`;
  const caption = [
    which === "arms" ? "Each arm's own course." : "",
    words.shown,
    words.isFitted && isCourse ? "The band is the 95% interval, drawn through the times in the table." : `The bars are 95% intervals. A filled dot marks: ${marks}.`,
    which === "course" && subject.kind === "sets" && chosen.length === 1 && factsOfSet(chosen[0], subject.id)?.mixed,
    points.some((point) => point.halves?.length) && `${isCourse ? "Broken lines" : "Arrows"} show the ${data.ways.join(" and the ")} genes apart, where the set goes no one way. ${data.sortedByData}`,
    groups.length > 1 && subject.kind === "sets" && "In each panel the set has the genes that were tested there.",
  ];
  const nRows = Math.max(...groups.map((own) => own.length));
  return {
    name: [which === "arms" ? "time_course_by_arm" : "time_course", groups.length > 1 ? "groups" : groups[0][0].part.group, nameOf(subject)].filter(Boolean).join("_"),
    caption: caption.filter(Boolean).join(" "),
    title: title.filter(Boolean).join("\n"),
    panels,
    width: groups.length > 1 ? Math.min(groups.length * (isCourse ? 320 : 440), 1000) : 520,
    height: isCourse ? (groups.length > 1 ? 230 : 320) : 100 + 34 * nRows,
  };
}

// A table needs no column for the one arm that was compared, which its header names.
const namesArms = (rows) => distinct(column(rows, "arm").filter(Boolean)).length > (data.comparesOneArm ? 1 : 0);

function courseTable(subject, which, points) {
  const words = wordsOf(points, which, subject);
  const labels = [
    distinct(points.map((point) => point.part.group)).length > 1 && [data.keys.group, (point) => point.part.group],
    namesArms(points) && [data.keys.arm, (point) => point.arm],
    ["x" in points[0] ? data.keys.time : "Contrast", (point) => point.label],
  ].filter(Boolean);
  const later = splitBy(points.filter((point) => !point.isReference), (point) => `${point.part.group}\n${point.arm}`).flat();
  return {
    name: which,
    caption: which === "arms" ? "Each arm's own course" : words.title,
    header: [...column(labels, 0), words.axis, "95% interval", "Adjusted p for this row alone"],
    rows: later.map((point) => ({ cells: [...labels.map(([, cell]) => cell(point)), spell(point.change, "signed"), interval(point), point.padj || "–"] })),
    nLabels: labels.length,
  };
}

// Returns the figure of a set's leading genes, in the arm in which the set peaks; nothing if the page holds none of their courses.
function leadingFigure(subject, part) {
  const { leading, arm } = factsOfSet(part, subject.id);
  const own = (id) => pointsOf(part, "course", geneOf(id)).filter((point) => (point.arm ?? null) === arm);
  const genes = leading.map((id) => ({ id, name: nameOf(geneOf(id)), address: addressOf(geneOf(id), part), points: own(id) })).filter((gene) => gene.points.length);
  if (!genes.length) return undefined;
  const words = part.words.course.genes;
  const figure = { name: `leading_genes_${[part.name, nameOf(subject)].filter(Boolean).join("_")}`, width: 520 };
  figure.title = [`Leading genes of ${readableName(subject)}`, [part.name, arm].filter(Boolean).join(", ")].filter(Boolean).join("\n");
  if (part.contrast !== null) {
    const points = genes.map((gene) => ({ ...gene.points[0], address: gene.address, isMarked: isSignificant(factsOfGene(part, gene.id).padj) }));
    const panel = rowsPanel(points, column(genes, "name"));
    panel.x.title = { text: part.largest };
    const caption = `The leading genes, with 95% intervals. A filled dot marks: the gene's adjusted p < ${data.alpha}.`;
    return { ...figure, caption, panels: [panel], height: 80 + 22 * genes.length };
  }
  const traces = genes.slice(0, MOST_LINES).map(({ name, address, points }, k) => ({
    type: "scatter",
    mode: "lines+markers",
    name,
    x: column(points, "x"),
    y: column(points, "change"),
    line: { color: PALETTE[k], width: 1.6, shape: words.isFitted ? "spline" : "linear" },
    marker: { size: 6, symbol: k },
    hovertext: points.map((point) => `${name}\n${hint(point)}`),
    customdata: points.map(() => address),
  }));
  const which = traces.length < leading.length ? `${traces.length} of the ${leading.length} leading genes` : "The leading genes";
  const panel = { traces, x: timeAxis(part.course), y: { title: { text: words.axis }, zeroline: true } };
  return { ...figure, caption: `${which}, each with its own change. Open a gene for its intervals.`, panels: [panel], height: 320 };
}

// Returns a set's tested genes with their facts: the leading ones, and in a rhythm the others after them.
function genesOfSet(subject, part) {
  const { leading } = factsOfSet(part, subject.id);
  const withFacts = (ids) => ids.map((id) => ({ id, isLeading: leading.includes(id), ...factsOfGene(part, id) })).filter((gene) => "size" in gene);
  const members = withFacts(data.sets.members[subject.id]);
  const others = data.rhythm ? members.filter((gene) => !gene.isLeading).sort((first, second) => second.size - first.size) : [];
  return { genes: [...withFacts(leading), ...others], nLeading: leading.length, nMembers: members.length };
}

function genesTable(subject, part) {
  const { genes, nLeading, nMembers } = genesOfSet(subject, part);
  const shown = genes.slice(0, MOST_ON_A_CLOCK);
  const negative = data.sets.negative[subject.id];
  const has = (name) => shown.some((gene) => gene[name]);
  const columns = [
    data.rhythm && [data.rhythm.peak, (gene) => spell(gene.phase)],
    data.rhythm ? [data.rhythm.amplitude, (gene) => spell(gene.size, "number")] : [part.largest, (gene) => spell(gene.size, "signed")],
    !data.rhythm && ["Standard error", (gene) => spell(gene.error, "number")],
    !data.rhythm && has("at") && ["At", (gene) => gene.at],
    namesArms(shown) && [data.keys.arm, (gene) => gene.arm],
    has("padj") && ["The gene's adjusted p", (gene) => gene.padj],
    negative.length > 0 && ["Its sign in the set", (gene) => (negative.includes(gene.id) ? "-1" : "+1")],
  ].filter(Boolean);
  const isFaint = (gene) => Boolean(gene.padj) && !isSignificant(gene.padj);
  const caption = data.rhythm ? `${shown.length} of its ${counted(nMembers)} genes, the ${nLeading} leading ones first` : `Leading genes: ${nLeading} of its ${counted(nMembers)}`;
  return {
    name: "genes",
    caption: caption + (shown.some(isFaint) ? ". Grey ones are not significant on their own" : ""),
    header: ["Gene", ...column(columns, 0)],
    rows: shown.map((gene) => ({
      cells: [nameOf(geneOf(gene.id)), ...columns.map(([, cell]) => cell(gene))],
      address: addressOf(geneOf(gene.id), part),
      isFaint: isFaint(gene),
    })),
    nLabels: 1,
  };
}

// Returns a set's genes on a clock face. `peak` is the set's own, if it has one.
function clockFigure(subject, part, peak) {
  const { period } = data.rhythm;
  const genes = genesOfSet(subject, part).genes.filter((gene) => gene.phase !== null);
  const reach = 1.25 * Math.max(...column(genes, "size"), 0.001);
  const place = ({ size, phase }) => [Math.sin, Math.cos].map((wave) => (size / reach) * wave((2 * Math.PI * phase) / period));
  const overlap = (first, second) => Math.abs(first[0] - second[0]) < 0.36 && Math.abs(first[1] - second[1]) < 0.11;
  const named = [];
  for (const gene of genes.filter((one) => one.isLeading)) if (!named.some((other) => overlap(place(gene), place(other)))) named.push(gene);
  const dots = (own, color, size) => ({
    type: "scatterpolar",
    mode: "markers+text",
    r: column(own, "size"),
    theta: own.map((gene) => (360 * gene.phase) / period),
    marker: { color, size, opacity: 0.9 },
    text: own.map((gene) => (named.includes(gene) ? nameOf(geneOf(gene.id)) : "")),
    textposition: "top center",
    hovertext: own.map((gene) => `${nameOf(geneOf(gene.id))}\n${gene.at}`),
    customdata: own.map((gene) => addressOf(geneOf(gene.id), part)),
  });
  const traces = [dots(genes.filter((gene) => !gene.isLeading), GREY, 5), { ...dots(genes.filter((gene) => gene.isLeading), BLUE, 8), name: "Leading genes" }];
  if (peak !== null) {
    const theta = Array(2).fill((360 * peak) / period);
    traces.push({ type: "scatterpolar", mode: "lines", r: [0, reach], theta, line: { color: ORANGE, dash: "dash" }, name: "The set's peak" });
  }
  const ticks = period % 6 ? [0, 90, 180, 270] : [0, 60, 120, 180, 240, 300];
  const angularaxis = { direction: "clockwise", rotation: 90, tickvals: ticks, ticktext: ticks.map((angle) => spell((angle * period) / 360, "time")), linecolor: GREY };
  const radialaxis = { range: [0, reach], angle: 90, tickangle: 90, nticks: 4, showline: false, ticks: "", tickfont: { size: 10, color: GREY } };
  return {
    name: `phases_${[part.name, nameOf(subject)].filter(Boolean).join("_")}`,
    caption: "Each dot is a gene, at the time of its peak. The further out, the stronger its rhythm.",
    title: [readableName(subject), part.name, `${data.rhythm.peak} around the circle; ${data.rhythm.amplitude} from the centre`, " "].filter(Boolean).join("\n"),
    panels: [{ traces, x: {}, y: {} }],
    polar: { angularaxis, radialaxis },
    width: 520,
    height: 380,
  };
}
