// Numbers and times as text, and elements made without ever parsing the data as markup.

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children) node.append(child);
  return node;
}

function element(tag, attributes = {}, children = []) {
  return filled(document.createElement(tag), attributes, children);
}

function shape(tag, attributes = {}, children = []) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function button(attributes, children, action) {
  const node = element("button", attributes, children);
  node.addEventListener("click", action);
  return node;
}

/** Rounded to `decimals`. With `padded`, trailing zeros stay, so that a column lines up. */
function formatValue(value, decimals, padded = false) {
  if (Number.isNaN(value)) return "missing";
  if (decimals > 10 && value !== 0) return value.toExponential(3);
  const digits = Math.min(Math.max(decimals, 0), 10);
  const options = { maximumFractionDigits: digits, minimumFractionDigits: padded ? digits : 0 };
  return value.toLocaleString("en", options);
}

/** `size` chooses the notation, so that the numbers along an axis can share one. */
function formatShort(value, digits = 3, size = Math.abs(value)) {
  if (Number.isNaN(value)) return "missing";
  if (value === 0) return "0";
  if (size >= 1e15 || size < 1e-5) {
    return Number(value.toPrecision(digits)).toExponential();
  }
  if (size >= 1e5) {
    return value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: digits });
  }
  const whole = Math.floor(Math.log10(Math.abs(value))) + 1;
  return value.toLocaleString("en", { maximumSignificantDigits: Math.max(digits, whole) });
}

function formatChange(change) {
  if (Number.isNaN(change)) return "";
  if (Math.abs(change) >= 10) return change > 0 ? ">+999%" : "<−999%";
  const sign = change > 0 ? "+" : change < 0 ? "−" : "";
  return `${sign}${Math.abs(100 * change).toFixed(Math.abs(change) < 1 ? 1 : 0)}%`;
}

function formatShare(share) {
  return formatChange(share).replace("+", "");
}

function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** Times are on the data's own clock, so they are read as UTC. */
function timeParts(time) {
  const date = new Date(Math.floor(time));
  return {
    year: date.getUTCFullYear(),
    month: MONTHS[date.getUTCMonth()],
    day: date.getUTCDate(),
    clock: date.toISOString().slice(-13, -1),
  };
}

function formatTime(time, precision) {
  if (precision === "integer") return String(time);
  const { year, month, day, clock } = timeParts(time);
  if (precision === "year") return String(year);
  if (precision === "month") return `${month} ${year}`;
  if (precision === "day") return `${day} ${month} ${year}`;
  return `${day} ${month} ${year}, ${clock.slice(0, { minute: 5, second: 8 }[precision])}`;
}
