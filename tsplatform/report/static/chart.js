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
    if (Number.isNaN(values[n])) return "";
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
    stroke("", [history.at(-1), ...mean], history.length - 1, x, y),
  ];
}

function drawChart(holder, series, precision) {
  const { history, mean, bands, paths, times } = series;
  const [width, height] = [holder.clientWidth, holder.clientHeight];
  const levels = valueTicks([history, mean, ...paths, ...bands.flatMap((b) => [b.lower, b.upper])]);
  const left = 12 + 7 * Math.max(...levels.map(({ label }) => label.length));
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const x = scale(0, times.length - 1, left, right);
  const y = scale(levels[0].value, levels.at(-1).value, bottom, MARGIN.top);
  const now = history.length - 1;
  // The forecast grows out of the last value; out of its own first, if that value is missing.
  const joined = (line) => [Number.isNaN(history[now]) ? line[0] : history[now], ...line];
  const outline = ({ lower, upper }) =>
    [...points(joined(upper), now, x, y), ...points(joined(lower), now, x, y).reverse()].join(" ");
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
    ...(right - x(now) > 64 ? [shape("text", { x: x(now) + 8, y: 14 }, ["Forecast"])] : []),
    ...bands.map((band) => shape("polygon", { class: "band", points: outline(band) })),
    ...paths.map((path) => stroke("path", joined(path), now, x, y)),
    stroke("forecast", joined(mean), now, x, y),
    stroke("history", history, 0, x, y),
    dots("history", history, 0, x, y),
    dots("forecast", mean, now + 1, x, y),
  ]);
  holder.replaceChildren(picture);
  followPointer(holder, series, precision, {
    x,
    y,
    bottom,
    stepAt: scale(left, right, 0, times.length - 1),
  });
}

/** The labelled values at one step. */
function readings(series, step) {
  const ahead = step - series.history.length;
  if (ahead < 0) return [["Actual", formatValue(series.history[step], series.historyDecimals)]];
  const text = (line) => formatValue(line[ahead], series.forecastDecimals, true);
  return [
    ["Forecast", text(series.mean)],
    ...series.bands.map(({ level, lower, upper }) => [
      `${level}% range`,
      `${text(lower)} to ${text(upper)}`,
    ]),
  ];
}

function followPointer(holder, series, precision, { x, y, bottom, stepAt }) {
  const values = [...series.history, ...series.mean];
  const cursor = shape("g", { class: "cursor" });
  const tip = element("div", { class: "tip", role: "status", hidden: "" });
  holder.firstChild.append(cursor);
  holder.append(tip);
  let step = series.history.length - 1;

  function show(wanted) {
    step = Math.min(Math.max(Math.round(wanted), 0), values.length - 1);
    const at = x(step);
    cursor.replaceChildren(shape("line", { x1: at, x2: at, y1: 0, y2: bottom }));
    if (!Number.isNaN(values[step]))
      cursor.append(shape("circle", { cx: at, cy: y(values[step]), r: 4 }));
    tip.replaceChildren(
      element("b", {}, [formatTime(series.times[step], precision)]),
      ...readings(series, step).map((pair) =>
        element(
          "div",
          {},
          pair.map((text) => element("span", {}, [text])),
        ),
      ),
    );
    tip.hidden = false;
    const before = at - tip.offsetWidth - 12;
    tip.style.left = `${before >= 0 ? before : Math.min(at + 12, holder.clientWidth - tip.offsetWidth)}px`;
  }

  function hide() {
    cursor.replaceChildren();
    tip.hidden = true;
  }

  holder.onpointermove = holder.onpointerdown = (event) =>
    show(stepAt(event.clientX - holder.getBoundingClientRect().left));
  // A finger leaves as soon as it lifts, which is just when the values can be read.
  holder.onpointerleave = (event) => event.pointerType === "mouse" && hide();
  holder.onblur = hide;
  holder.onkeydown = (event) => {
    const move = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!move) return;
    event.preventDefault();
    show(step + move);
  };
}
