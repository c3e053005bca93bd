// What the reader's actions set off.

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

byId("search").addEventListener("input", () => searchAgain(false));
for (const id of ["group", "contrast"]) byId(id)?.addEventListener("change", () => searchAgain(view.found.matchedBy === "name"));
byId("by-name").addEventListener("click", () => searchAgain(view.found.matchedBy === "gene"));
byId("more").addEventListener("click", () => {
  const firstNew = view.length;
  view.length += MORE_ROWS;
  showRows();
  // The button may be gone now, and the reader goes on where the table had ended.
  byId("sets").tBodies[0].rows[firstNew].querySelector("a").focus();
});
byId("copy").addEventListener("click", copyMethods);
byId("save-csv").addEventListener("click", saveRows);
byId("save-genes").addEventListener("click", saveGenes);
for (const header of document.querySelectorAll("[data-column]")) header.addEventListener("click", () => sortBy(header));

byId("opened").addEventListener("click", (event) => event.target === event.currentTarget && byId("opened").close());
byId("close").addEventListener("click", () => byId("opened").close());
// The address is given up without a jump to the top. The event comes late, when another set may be open already.
byId("opened").addEventListener("close", () => !byId("opened").open && readAddress(location.hash) && history.pushState(null, "", "#"));

// On paper, every highlight is open. A set or gene that was opened at its address is printed alone.
addEventListener("beforeprint", () => {
  const closed = byId("opened").open ? [] : document.querySelectorAll("details:not([open])");
  for (const details of closed) {
    details.open = true;
    fillDetails(details);
  }
  for (const figure of document.querySelectorAll("figure")) if (!figure.closest("details:not(.printed)")) draw(figure);
  addEventListener("afterprint", () => closed.forEach((details) => (details.open = false)), { once: true });
});

document.documentElement.classList.add("has-script");
for (const frame of document.querySelectorAll(".scroll")) signOverflow(frame);
for (const element of document.querySelectorAll("[data-figure]")) setUpFigure(element, JSON.parse(element.dataset.figure));
searchAgain(false);

// Plotly takes a second to start on a slow machine, so the table is shown first.
const plotlyScript = await unpack("plotly");
addElement(document.head, "script", plotlyScript);

for (const figure of document.querySelectorAll("figure")) sizes.observe(figure);
for (const details of document.querySelectorAll("details")) {
  details.addEventListener("toggle", () => showDetails(details));
  showDetails(details);
}
addEventListener("hashchange", openAddress);
openAddress();
