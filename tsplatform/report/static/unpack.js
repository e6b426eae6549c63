// Reads what report/packing.py and report/series_blocks.py wrote.

const ARRAY_TYPES = {
  uint8: Uint8Array,
  int32: Int32Array,
  uint32: Uint32Array,
  float32: Float32Array,
  float64: Float64Array,
};
const KEPT_BLOCKS = 64;
const blocks = new Map();

/** The text of a data element, once the browser has parsed all of it. */
async function packedText(id) {
  while (document.readyState === "loading" && !document.getElementById(id)?.nextElementSibling) {
    await new Promise((resume) => setTimeout(resume, 10));
  }
  return document.getElementById(id).textContent;
}

async function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

async function unpack(id) {
  const bytes = await inflate(await packedText(id));
  let cursor = bytes.indexOf("\n".charCodeAt(0)) + 1;
  const { plain, arrays } = JSON.parse(new TextDecoder().decode(bytes.subarray(0, cursor)));
  for (const [name, type, length] of arrays) {
    const width = ARRAY_TYPES[type].BYTES_PER_ELEMENT;
    const woven = new Uint8Array(length * width);
    for (let plane = 0; plane < width; plane++) {
      for (let i = 0; i < length; i++) woven[i * width + plane] = bytes[cursor++];
    }
    plain[name] = new ARRAY_TYPES[type](woven.buffer);
  }
  return plain;
}

async function unpackBlock(number) {
  const { gaps, steps, ...block } = await unpack(`block-${number}`);
  block.counts = new Float64Array(gaps.length).fill(NaN);
  for (let i = 0, next = 0, count = 0; i < gaps.length; i++) {
    if (gaps[i]) continue;
    count += (steps[next] >>> 1) ^ -(steps[next] & 1);
    block.counts[i] = count;
    next++;
  }
  return block;
}

function loadBlock(number) {
  if (!blocks.has(number)) {
    if (blocks.size >= KEPT_BLOCKS) blocks.delete(blocks.keys().next().value);
    blocks.set(number, unpackBlock(number));
  }
  return blocks.get(number);
}

/** All that the page holds of one series; null if it has no chart. */
async function loadSeries(index, place) {
  if (place >= index.charted) return null;
  const block = await loadBlock(Math.floor(place / index.blockSize));
  const row = place % index.blockSize;
  const { horizon, levels, models, paths } = index;
  const unit = 10 ** block.exponents[row];
  const values = (first, stop) => Array.from(block.counts.subarray(first, stop), (n) => n * unit);
  const ahead = block.offsets.at(-1) + row * horizon * (1 + 2 * levels.length + paths);
  const line = (n) => values(ahead + n * horizon, ahead + (n + 1) * horizon);
  const history = values(block.offsets[row], block.offsets[row + 1]);
  const firstTime = block.firstTimes[row];
  const scaled = (array, first, count) =>
    Array.from(array.subarray(first, first + count), (n) => n * unit);
  const components = (place < index.explained ? index.components : []).map((name, n, all) => ({
    name,
    values: scaled(block.components, (row * all.length + n) * horizon, horizon),
  }));
  return {
    components,
    // The list needs none of these, so they are read only for a chart.
    layers: () => [
      ...lastYear(index, history),
      ...filledGaps(block, row, history, unit),
      ...pastForecasts(index, block, row, scaled),
    ],
    marks: () => marksOf(block, row, history.length, horizon),
    history,
    times: block.times.subarray(firstTime, firstTime + history.length + horizon),
    mean: line(0),
    bands: levels.map((level, n) => ({ level, lower: line(1 + 2 * n), upper: line(2 + 2 * n) })),
    paths: Array.from({ length: paths }, (_, n) => line(1 + 2 * levels.length + n)),
    weights: models.map((model, n) => ({
      model,
      percent: block.percents[row * models.length + n],
    })),
    historyDecimals: -block.exponents[row],
    forecastDecimals: -block.exponents[row] - index.extraDigits,
  };
}

// A layer is a line over the history or the forecast. Its `first` step counts from the forecast's.

function lastYear({ year, horizon }, history) {
  if (!year || !horizon || history.length + horizon <= year) return [];
  const lead = Math.min(horizon, year);
  const values = Array.from(
    { length: lead + horizon },
    (_, n) => history[history.length - lead - year + n] ?? NaN,
  );
  return [{ kind: "year", label: "Last year", first: -lead, values }];
}

function filledGaps(block, row, history, unit) {
  if (!history.some(Number.isNaN)) return [];
  let gap = block.counts.subarray(0, block.offsets[row]).filter(Number.isNaN).length;
  const values = history.map((value) => (Number.isNaN(value) ? block.filled[gap++] * unit : NaN));
  // The line reaches the known values on both sides.
  const beside = (n) => Number.isNaN(history[n - 1]) || Number.isNaN(history[n + 1]);
  const drawn = values.map((value, n) => (Number.isNaN(value) && beside(n) ? history[n] : value));
  return [{ kind: "filled", label: "Filled gaps", first: -history.length, values, drawn }];
}

function pastForecasts({ past }, block, row, scaled) {
  const layers = [];
  block.pastRows?.forEach((seriesRow, n) => {
    if (seriesRow !== row) return;
    const line = (k) => scaled(block.pastLines, (n * (past.level ? 3 : 1) + k) * past.steps, past.steps);
    const band = past.level && { level: past.level, lower: line(1), upper: line(2) };
    const first = block.pastFirsts[n];
    const cutoff = block.firstTimes[row] + block.offsets[row + 1] - block.offsets[row] + first - 1;
    const made = cutoff >= block.firstTimes[row] ? block.times[cutoff] : undefined;
    layers.push({ kind: "past", label: past.label, first, values: line(0), band, made });
  });
  return layers;
}

function marksOf({ marks, markNames, minorMarks, firstTimes }, row, length, horizon) {
  const found = [];
  for (let at = 0; at < marks.length; at += 4) {
    const [seriesRow, time, steps, kind] = marks.subarray(at, at + 4);
    const first = time - firstTimes[row] - length;
    if ((seriesRow !== row && seriesRow >= 0) || first >= horizon || first + steps <= -length) continue;
    const [group, name] = markNames[kind];
    found.push({ group, name, first, steps, minor: minorMarks.includes(name) });
  }
  return found.sort((a, b) => a.first - b.first);
}
