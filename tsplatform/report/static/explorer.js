// Keeps the list, the chart and the address on the same series.

const index = await unpack("index");
index.ranks = new Map(Array.from(index.flagged, (place, rank) => [place, rank]));
index.ambiguous = new Set(index.ambiguous);
const view = { place: -1, series: null, trail: [], range: "recent", hidden: new Set() };

function redraw() {
  if (!view.series || byId("chart").clientWidth < 100) return;
  const shown = view.range === "all" ? view.series : recent(view.series, index.recentSteps);
  const layers = shown.layers.filter(({ label }) => !view.hidden.has(label));
  const marks = shown.marks.filter(({ group }) => !view.hidden.has(group));
  drawChart(byId("chart"), { ...shown, layers, marks }, index.precision);
  if (byId("numbers").open) drawValues(view.series, index.precision);
}

/** The observer also reports the size just drawn, and a redraw would drop the values being read. */
function refit() {
  const { clientWidth, clientHeight, firstElementChild } = byId("chart");
  const fits = firstElementChild?.getAttribute("viewBox") === `0 0 ${clientWidth} ${clientHeight}`;
  if (!fits) redraw();
}

async function show(place) {
  const visited = [...view.trail, view.place];
  view.place = place;
  markChosen(place);
  const series = await loadSeries(index, place);
  if (view.place !== place) return;
  view.series = series && { ...series, layers: series.layers(), marks: coloured(series.marks()) };
  drawHeading(index, place);
  byId("charted").hidden = !series;
  byId("uncharted").hidden = Boolean(series);
  byId("range").hidden = !series || series.history.length <= index.recentSteps;
  if (series) {
    drawLegend(view.series, view.hidden, redraw);
    drawComponents(series);
    drawWeights(series);
  }
  if (index.nodeLevels) {
    view.trail = trailTo(index, place, visited);
    drawTrail(index, view.trail, choose);
    drawParts(index, place, choose);
  }
  redraw();
}

/** Show a series and put it in the address, so that a link and the back button find it. */
function choose(place, record = "pushState") {
  show(place);
  try {
    history[record](null, "", `#${new URLSearchParams({ series: index.names[place] })}`);
  } catch {
    // A sandboxed frame, such as MLflow's artifact viewer, has no address to change.
  }
}

function showAddressed() {
  if (location.hash === "#notes" && view.place >= 0) return;
  const name = new URLSearchParams(location.hash.slice(1)).get("series");
  return show(Math.max(index.names.indexOf(name), 0));
}

function search() {
  const found = findSeries(index, byId("search").value, byId("order").value);
  drawList(index, found, byId("order").value, choose);
  if (found.length) choose(found[0], "replaceState");
}

byId("search").addEventListener("input", search);
byId("order").addEventListener("change", search);
byId("numbers").addEventListener("toggle", redraw);
byId("range").addEventListener("click", ({ target }) => {
  view.range = target.value ?? view.range;
  for (const option of byId("range").children)
    option.setAttribute("aria-pressed", option.value === view.range);
  redraw();
});
byId("list").addEventListener("keydown", (event) => {
  const rows = [...byId("list").querySelectorAll("button")];
  const row = rows[rows.indexOf(event.target) + { ArrowDown: 1, ArrowUp: -1 }[event.key]];
  if (!row) return;
  event.preventDefault();
  row.focus();
  if (row.dataset.place) choose(Number(row.dataset.place), "replaceState");
});
byId("download")?.addEventListener("click", downloadTable);
window.addEventListener("popstate", showAddressed);
new ResizeObserver(refit).observe(byId("chart"));

// The chart comes first, since the list goes through every series.
await showAddressed();
const { value: firstOrder } = byId("order");
drawList(index, findSeries(index, byId("search").value, firstOrder), firstOrder, choose);
markChosen(view.place);
