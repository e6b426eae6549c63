// The values at one step, under the pointer or the arrow keys.

const MOST_PAST_READINGS = 3;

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

function formatComponent(series, name, value) {
  const text = formatValue(value, series.forecastDecimals, true);
  if (!/[1-9]/.test(text)) return "0";
  return value > 0 && name !== "baseline" ? `+${text}` : text;
}

/** What else there is to say of a step: the other lines, and the forecast's components. */
function furtherReadings(series, step, precision) {
  const ahead = step - series.history.length;
  const here = series.layers.filter(({ first, values }) => Number.isFinite(values[ahead - first]));
  const past = here.filter(({ kind }) => kind === "past").slice(-MOST_PAST_READINGS);
  const lines = [...here.filter(({ kind }) => kind !== "past"), ...past].flatMap((layer) => {
    const text = (line) => formatValue(line[ahead - layer.first], series.forecastDecimals);
    const made = layer.made === undefined ? "earlier" : `from ${formatTime(layer.made, precision)}`;
    const label = { year: "Last year", filled: "Filled with", past: `Forecast ${made}` }[layer.kind];
    const { level, lower, upper } = layer.band || {};
    const range = level ? [[`Its ${level}% range`, `${text(lower)} to ${text(upper)}`]] : [];
    return [[label, text(layer.values)], ...range];
  });
  const parts = (ahead < 0 ? [] : series.components)
    .map(({ name, values }) => [name, formatComponent(series, name, values[ahead])])
    .filter(([, text]) => text !== "0");
  return [lines, parts].filter((group) => group.length);
}

function tipContent(series, step, precision) {
  const pairs = (tags, labelled) =>
    labelled.map((pair) =>
      element(
        "div",
        {},
        pair.map((text, n) => element(tags[n], {}, [text])),
      ),
    );
  const ahead = step - series.history.length;
  const marked = series.marks.filter(({ first, steps }) => first <= ahead && ahead < first + steps);
  return [
    element("b", {}, [formatTime(series.times[step], precision)]),
    ...marked.map(({ name }) => element("p", {}, [name])),
    ...pairs(["span", "span"], readings(series, step)),
    ...furtherReadings(series, step, precision).map((group) =>
      element("dl", {}, pairs(["dt", "dd"], group)),
    ),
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
    tip.replaceChildren(...tipContent(series, step, precision));
    tip.hidden = false;
    const before = at - tip.offsetWidth - 12;
    tip.style.left = `${before >= 0 ? before : Math.max(Math.min(at + 12, holder.clientWidth - tip.offsetWidth), 0)}px`;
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
