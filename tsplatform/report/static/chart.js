// The chart of one series, and its small twin in the list.

const MARGIN = { top: 20, right: 8, bottom: 24 };

/** The series with only its last `steps` of history. */
function recent(series, steps) {
  const cut = Math.max(0, series.history.length - steps);
  return { ...series, history: series.history.slice(cut), times: series.times.subarray(cut) };
}

function scale(from, to, start, end) {
  return (value) => start + ((value - from) / (to - from || 1)) * (end - start);
}

function points(values, first, x, y) {
  return values.map((value, n) => `${x(first + n).toFixed(1)},${y(value).toFixed(1)}`);
}

/** A line that breaks at gaps. */
function stroke(kind, values, first, x, y) {
  const moves = points(values, first, x, y).map((point, n) => {
    if (!Number.isFinite(values[n])) return "";
    return (Number.isFinite(values[n - 1]) ? "L" : "M") + point;
  });
  return shape("path", { class: `stroke ${kind}`, d: moves.join("") });
}

/** A dot for each value with no neighbour, which a line would not show. */
function dots(kind, values, first, x, y) {
  const known = (n) => Number.isFinite(values[n]);
  const alone = points(values, first, x, y).filter(
    (_, n) => known(n) && !known(n - 1) && !known(n + 1),
  );
  return shape("path", {
    class: `stroke alone ${kind}`,
    d: alone.map((at) => `M${at}h0`).join(""),
  });
}

function sparkline(whole, steps) {
  const { history, mean } = recent(whole, steps);
  const x = scale(0, history.length + mean.length - 1, 1, 71);
  const y = scale(...extent([history, mean]), 24, 2);
  return [
    stroke("history", history, 0, x, y),
    stroke("", [history.at(-1) ?? NaN, ...mean], history.length - 1, x, y),
  ];
}

/** The part of a layer that a chart of `length` steps shows, `now` of them being history. */
function clipped(layer, now, length) {
  const start = now + layer.first;
  const cut = (line) => line.slice(Math.max(-start, 0), Math.max(length - start, 0));
  const band = layer.band && { lower: cut(layer.band.lower), upper: cut(layer.band.upper) };
  return { kind: layer.kind, start: Math.max(start, 0), line: cut(layer.drawn ?? layer.values), band };
}

function area(kind, { lower, upper }, first, x, y) {
  const corners = [...points(upper, first, x, y), ...points(lower, first, x, y).reverse()];
  return shape("polygon", { class: `band ${kind}`, points: corners.join(" ") });
}

function drawLayer({ kind, start, line, band }, x, y) {
  const drawn = [stroke(kind, line, start, x, y), dots(kind, line, start, x, y)];
  if (band) drawn.unshift(area(kind, band, start, x, y));
  // A dot where each past forecast begins tells it from the one before.
  if (kind === "past" && Number.isFinite(line[0]))
    drawn.push(shape("circle", { class: "origin", cx: x(start), cy: y(line[0]), r: 2.5 }));
  return drawn;
}

/** `series.layers` and `series.marks` are those that the reader has left on. */
function drawChart(holder, series, precision) {
  const { history, mean, bands, paths, times } = series;
  const [width, height] = [holder.clientWidth, holder.clientHeight];
  const layers = series.layers.map((layer) => clipped(layer, history.length, times.length));
  const ranges = [...bands, ...layers.map(({ band }) => band).filter(Boolean)];
  const levels = valueTicks([
    history,
    mean,
    ...paths,
    ...layers.map(({ line }) => line),
    ...ranges.flatMap(({ lower, upper }) => [lower, upper]),
  ]);
  const left = 12 + 7 * Math.max(...levels.map(({ label }) => label.length));
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const now = history.length - 1;
  const x = scale(Math.min(now, 0), times.length - 1, left, right);
  const marks = drawMarks(series, x, left, right);
  const y = scale(levels[0].value, levels.at(-1).value, bottom, MARGIN.top + marks.height);
  // The forecast grows out of the last value; out of its own first, if that value is missing.
  const joined = (line) => [Number.isFinite(history[now]) ? history[now] : line[0], ...line];
  const ticks = timeTicks(times, precision, (right - left) / 72).filter(
    ({ step }) => x(step) < width - 26,
  );
  const picture = shape("svg", { viewBox: `0 0 ${width} ${height}`, width, height }, [
    shape("rect", { class: "ahead", x: x(now), y: 0, width: right - x(now), height: bottom }),
    ...levels.flatMap(({ value, label }) => [
      shape("line", { class: "grid", x1: left, x2: right, y1: y(value), y2: y(value) }),
      shape("text", { x: left - 8, y: y(value) + 4, "text-anchor": "end" }, [label]),
    ]),
    ...ticks.flatMap(({ step, label }) => [
      shape("line", { class: "grid", x1: x(step), x2: x(step), y1: bottom, y2: bottom + 5 }),
      shape("text", { x: x(step), y: height - 5, "text-anchor": "middle" }, [label]),
    ]),
    ...(right - x(now) > 64
      ? [shape("text", { x: x(now) + 8, y: marks.height + 14 }, ["Forecast"])]
      : []),
    marks.picture,
    ...bands.map(({ lower, upper }) =>
      area("", { lower: joined(lower), upper: joined(upper) }, now, x, y),
    ),
    ...paths.map((path) => stroke("path", joined(path), now, x, y)),
    ...layers.flatMap((layer) => drawLayer(layer, x, y)),
    stroke("forecast", mean.length ? joined(mean) : [], now, x, y),
    stroke("history", history, 0, x, y),
    dots("history", history, 0, x, y),
    dots("forecast", mean, now + 1, x, y),
  ]);
  holder.replaceChildren(picture);
  followPointer(holder, series, precision, {
    x,
    y,
    bottom,
    stepAt: scale(left, right, Math.min(now, 0), times.length - 1),
  });
}
