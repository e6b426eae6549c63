// Holidays, events and regressors such as promotions, in lanes along the top of a chart.

const [LANE, MARK_LABELS] = [8, 15];
const REGRESSOR_COLOURS = 4;
const MOST_NAMED = 24;
const NAMED_GROUPS = new Map([
  ["Holidays", "holiday"],
  ["Events", "event"],
]);

/** The marks with a colour and a lane for each group. Further regressors are left out. */
function coloured(marks) {
  const present = new Set(marks.map(({ group }) => group));
  const regressors = [...present].filter((group) => !NAMED_GROUPS.has(group)).sort();
  const colours = new Map([
    ...NAMED_GROUPS,
    ...regressors.slice(0, REGRESSOR_COLOURS).map((group, n) => [group, `regressor-${n}`]),
  ]);
  return [...colours].flatMap(([group, colour]) =>
    marks.filter((mark) => mark.group === group).map((mark) => ({ ...mark, colour })),
  );
}

/** The names that there is room for: days off first, then the latest. None for a crowd of marks. */
function markLabels(placed, left, right) {
  const named = placed.filter(({ group }) => NAMED_GROUPS.has(group));
  if (named.length > MOST_NAMED) return [];
  const labels = [];
  for (const { name, from, to } of named.sort((a, b) => a.minor - b.minor || b.from - a.from)) {
    const room = 6 * name.length + 8;
    const start = Math.max(Math.min((from + to - room) / 2, right - room), left);
    if (labels.every((other) => start + room < other.start || start > other.start + other.room))
      labels.push({ name, start, room });
  }
  return labels.map(({ name, start, room }) =>
    shape("text", { class: "mark-name", x: start + room / 2, y: 10 }, [name]),
  );
}

function drawMarks({ marks, history }, x, left, right) {
  const placed = marks
    .map((mark) => ({ ...mark, start: history.length + mark.first }))
    .filter(({ start, steps }) => start + steps > 0)
    .map((mark) => ({
      ...mark,
      from: Math.max(x(mark.start - 0.5), left),
      to: Math.min(x(mark.start + mark.steps - 0.5), right),
    }));
  const lanes = [...new Set(placed.map(({ group }) => group))];
  const labels = markLabels(placed, left, right);
  const top = labels.length ? MARK_LABELS : 0;
  const boxes = placed.map(({ group, colour, from, to }) =>
    shape("rect", {
      class: `mark ${colour}`,
      x: from,
      y: top + LANE * lanes.indexOf(group),
      width: Math.max(to - from, 1.5),
      height: LANE - 2,
      rx: 1.5,
    }),
  );
  return { picture: shape("g", {}, [...labels, ...boxes]), height: top + LANE * lanes.length };
}
