// What stands around the chart: the heading, the models' weights and the table of values.

function drawHeading(index, place) {
  byId("name").textContent = shortName(index, place);
  byId("name").title = index.names[place];
  byId("average").textContent = `Average forecast ${formatShort(index.averages[place])}`;
  byId("change").textContent = formatChange(index.changes[place]);
  byId("comparison").hidden = Number.isNaN(index.changes[place]);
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
    return row("td", [formatTime(series.times[first + ahead], precision), ...texts]);
  });
  const labels = readings(series, first).map(([label]) => label);
  byId("values").replaceChildren(
    element("thead", {}, [row("th", ["Time", ...labels])]),
    element("tbody", {}, rows),
  );
}
