// Names are the user's text. They reach the page through textContent, and a figure through `asLabel`, never as markup.

const byId = (id) => document.getElementById(id);

// Returns the text that `_packing.py` put in an element.
async function unpack(id) {
  const packed = atob(byId(id).textContent);
  const bytes = new Uint8Array(packed.length);
  for (let k = 0; k < packed.length; k++) bytes[k] = packed.charCodeAt(k);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).text();
}

const data = JSON.parse(await unpack("data"));
const areSets = data.sets !== null;

function addElement(parent, tag, text = "", properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text }, properties));
}

const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
const counted = (number) => number.toLocaleString("en");
const distinct = (values) => [...new Set(values)];

// P-values come as text, so that they have one spelling. None is rounded to the threshold.
const isSignificant = (p) => Boolean(p) && Number(p) < data.alpha;

function spell(value, kind) {
  if (value === null || value === undefined) return "–";
  if (kind === "time" && typeof value === "number") return String(Number(value.toPrecision(Number.isInteger(value) ? 12 : 3)));
  if (kind !== "number" && kind !== "signed") return String(value);
  // Changes were cut after their last digit, so one that ends in 5 was larger, and is rounded up.
  const size = (Math.abs(value) + 1e-9).toFixed(2);
  return `${value < 0 && size !== "0.00" ? "-" : kind === "signed" ? "+" : ""}${size}`;
}

function save(content, name) {
  const link = Object.assign(document.createElement("a"), { href: content instanceof Blob ? URL.createObjectURL(content) : content, download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// An apostrophe keeps a spreadsheet from running a name as a formula, as in `write_tables`.
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const isFormula = /^(\s*[=+\-@]|[\t\r])/.test(value) && !/^[+-]?\d+(\.\d+)?$/.test(value);
  return `"${isFormula ? "'" : ""}${value.replaceAll('"', '""')}"`;
}

function saveCsv(rows, name) {
  const text = rows.map((cells) => `${cells.map(csvCell).join(",")}\r\n`).join("");
  save(new Blob(["\ufeff", text], { type: "text/csv" }), name);
}

// A frame that hides some of its table or figure says so, and fades at that edge, so that no cut number passes for whole.
function signOverflow(frame) {
  const sign = Object.assign(document.createElement("p"), { className: "more-sign" });
  const update = () => {
    const right = frame.scrollWidth - frame.clientWidth - frame.scrollLeft > 2;
    const below = frame.scrollHeight - frame.clientHeight - frame.scrollTop > 2;
    const ways = [frame.scrollWidth - frame.clientWidth > 2 && "sideways", frame.scrollHeight - frame.clientHeight > 2 && "down"];
    frame.classList.toggle("has-more-right", right);
    frame.classList.toggle("has-more-below", below);
    sign.textContent = ways.some(Boolean) ? `Scroll ${ways.filter(Boolean).join(" and ")} for more.` : "";
  };
  frame.before(sign);
  frame.addEventListener("scroll", update);
  const observer = new ResizeObserver(() => requestAnimationFrame(update));
  for (const element of [frame, frame.firstElementChild]) observer.observe(element);
}

function addFrame(parent, label, tag) {
  const frame = addElement(parent, "div", "", { className: "scroll", tabIndex: 0, role: "group", ariaLabel: label });
  const content = addElement(frame, tag);
  signOverflow(frame);
  return content;
}
