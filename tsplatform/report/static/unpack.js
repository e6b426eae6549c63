// Reads what report/packing.py and report/series_data.py wrote.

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

/** One series' history, forecast, bands, paths and weights; null if the page has no chart of it. */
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
  return {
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
