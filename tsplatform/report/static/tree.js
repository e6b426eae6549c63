// The walk through a hierarchy: the way up from a series, and the parts that it splits into.

const FIRST_PARTS = 8;
const MORE_PARTS = 50;

/** Where keys cross, a series has several parents. The trail keeps to the ones already visited. */
function trailTo(index, place, visited) {
  const trail = [];
  for (let node = place; ; node = trail[0]) {
    const parents = index.parents.filter((_, edge) => index.children[edge] === node);
    if (!parents.length) return trail;
    trail.unshift(parents.find((parent) => visited.includes(parent)) ?? parents[0]);
  }
}

/** `X/Y` or `state=X/city=Y` as X and Y, less the keys that `parent` has. Any other name is one piece. */
function namePieces(index, place, parent) {
  const name = index.names[place];
  if (!index.keyed) return [name];
  const split = (text) => text?.match(/(?:\\.|[^\\/])+/gs) ?? [];
  const known = split(index.names[parent]);
  const plain = (text) => text.replace(/\\(.)/gs, "$1");
  return split(name)
    .filter((piece) => !known.includes(piece))
    .map((piece) => {
      const [, key, value] = (index.nodeLevels && piece.match(/^((?:\\.|[^\\=])*)=(.*)/s)) || [];
      if (key === undefined) return plain(piece);
      // A value that several keys have needs its key beside it.
      return plain(index.ambiguous.has(plain(value)) ? `${key} ${value}` : value);
    });
}

function shortName(index, place, parent) {
  return namePieces(index, place, parent).join(" · ");
}

function drawTrail(index, trail, choose) {
  const links = trail.map((node, n) =>
    button({}, [shortName(index, node, trail[n - 1])], () => choose(node)),
  );
  byId("trail").replaceChildren(...links);
}

function drawParts(index, place, choose) {
  const levels = new Map();
  index.children.forEach((child, edge) => {
    if (index.parents[edge] !== place) return;
    if (!levels.has(index.nodeLevels[child])) levels.set(index.nodeLevels[child], []);
    levels.get(index.nodeLevels[child]).push(child);
  });
  const groups = [...levels].sort(([a], [b]) => a - b);
  byId("parts").replaceChildren(
    ...groups.map(([level, parts]) => partGroup(index, place, level, parts, choose)),
  );
}

function partGroup(index, parent, level, parts, choose) {
  const known = new Set(index.levelNames[index.nodeLevels[parent]].split(/[/*]/));
  const key = index.levelNames[level]
    .split(/[/*]/)
    .filter((name) => !known.has(name))
    .join(", ");
  parts.sort((a, b) => Math.abs(index.averages[b]) - Math.abs(index.averages[a]));
  const largest = Math.abs(index.averages[parts[0]]) || 1;
  const row = (part) => {
    const bar = element("span", { class: "bar" });
    bar.style.width = `${(100 * Math.abs(index.averages[part])) / largest}%`;
    const cells = [
      element("span", { class: "clipped" }, [shortName(index, part, parent)]),
      element("span", {}, [bar]),
      element("span", {}, [formatShort(index.averages[part])]),
    ];
    return button({ class: "part", title: index.names[part] }, cells, () => choose(part));
  };
  const group = element("div", {}, [
    element("h3", {}, [`${index.horizon ? "Average forecast" : "Recent average"} by ${index.keyed ? key : "part"}`]),
  ]);
  appendInPages(group, parts, row, FIRST_PARTS, MORE_PARTS);
  return group;
}
