// What stands around the chart: the heading, the legend, the components and the table of values.

function drawHeading(index, place) {
  byId("name").textContent = shortName(index, place);
  byId("name").title = index.names[place];
  const average = formatShort(index.averages[place]);
  byId("average").textContent = `${index.horizon ? "Average forecast" : "Recent average"} ${average}`;
  const facts = {
    change: formatChange(index.changes[place]),
    revision: formatChange(index.revisions?.[place] ?? NaN),
    error: formatShare(index.errors?.[place] ?? NaN),
  };
  for (const [id, text] of Object.entries(facts)) {
    byId(id).textContent = text;
    byId(id).parentElement.hidden = !text;
  }
  const rank = index.ranks.get(place);
  byId("finding").hidden = rank === undefined;
  if (rank === undefined) return;
  const reason = element("b", {}, [`${capitalised(index.reasons[rank])}.`]);
  byId("finding").replaceChildren(reason, " ", index.findings[rank]);
}

/** A button for each kind of line and mark. `hidden` holds the labels that are switched off. */
function drawLegend({ layers, marks }, hidden, redraw) {
  const keys = new Map([
    ...layers.map(({ label, kind }) => [label, `line ${kind}`]),
    ...marks.map(({ group, colour }) => [group, `mark ${colour}`]),
  ]);
  const buttons = [...keys].map(([label, kind]) => {
    const cells = [element("i", { class: `key ${kind}` }), label];
    const node = button({ "aria-pressed": !hidden.has(label), title: "Show or hide" }, cells, () => {
      if (!hidden.delete(label)) hidden.add(label);
      node.setAttribute("aria-pressed", !hidden.has(label));
      redraw();
    });
    return node;
  });
  byId("layers").replaceChildren(...buttons);
}

/** A row for each component that acts, with a bar for each step. All bars share one scale. */
function drawComponents(series) {
  const acting = series.components.filter(({ name, values }) =>
    values.some((value) => formatComponent(series, name, value) !== "0"),
  );
  byId("components").hidden = !acting.length;
  const effects = acting.filter(({ name }) => name !== "baseline").map(({ values }) => values);
  const reach = Math.max(...extent([[0], ...effects]).map(Math.abs));
  const bars = (values) => {
    const path = (sign) =>
      values.map((v, n) => (sign * v > 0 ? `M${n + 0.1},0h.8v${-v / reach}h-.8z` : "")).join("");
    const frame = { viewBox: `0 -1 ${values.length} 2`, preserveAspectRatio: "none" };
    return shape("svg", { ...frame, "aria-hidden": "true" }, [
      shape("line", { x2: values.length }),
      shape("path", { class: "up", d: path(1) }),
      shape("path", { class: "down", d: path(-1) }),
    ]);
  };
  const rows = acting.map(({ name, values }) => {
    const average = values.reduce((sum, value) => sum + value) / values.length;
    const [low, high] = [Math.min, Math.max].map((pick) =>
      formatComponent(series, name, values.reduce((a, b) => pick(a, b))),
    );
    return element("tr", {}, [
      element("th", {}, [name]),
      element("td", { class: "steps" }, name === "baseline" ? [] : [bars(values)]),
      element("td", { class: "figure spread" }, [low === high ? low : `${low} to ${high}`]),
      element("td", { class: "figure" }, [formatComponent(series, name, average)]),
    ]);
  });
  const headings = { "": "", "Step by step": "steps", Range: "figure spread", Average: "figure" };
  const head = Object.entries(headings).map(([text, kind]) => element("th", { class: kind }, [text]));
  byId("components").lastElementChild.replaceChildren(
    element("thead", {}, [element("tr", {}, head)]),
    element("tbody", {}, rows),
  );
}

function drawWeights({ weights }) {
  const used = weights.filter(({ percent }) => percent > 0).sort((a, b) => b.percent - a.percent);
  const shares = used.map(({ model, percent }) => `${model} ${percent}%`);
  byId("weights").textContent = used.length ? `Made by ${shares.join(", ")}` : "";
}

function drawValues(series, precision) {
  const row = (tag, cells) =>
    element(
      "tr",
      {},
      cells.map((cell) => element(tag, {}, [cell])),
    );
  const first = series.history.length;
  const rows = series.mean.map((_, ahead) => {
    const texts = readings(series, first + ahead).map(([, text]) => text);
    const parts = series.components.map((c) => formatComponent(series, c.name, c.values[ahead]));
    return row("td", [formatTime(series.times[first + ahead], precision), ...texts, ...parts]);
  });
  const labels = readings(series, first).map(([label]) => label);
  byId("values").replaceChildren(
    element("thead", {}, [row("th", ["Time", ...labels, ...series.components.map(({ name }) => name)])]),
    element("tbody", {}, rows),
  );
}
