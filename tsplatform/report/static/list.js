// The search over all series, and the list of what it finds.

const LIST_PAGE = 40;
/** For each order: the figure that it shows, and how that ranks a series, if it does. */
const ORDERS = {
  rise: ["changes", (change) => -change],
  fall: ["changes", (change) => change],
  revision: ["revisions", (change) => -Math.abs(change)],
  error: ["errors", (error) => -error],
};
const FIGURES = {
  changes: ["change", formatChange],
  revisions: ["change since the last forecast", formatChange],
  errors: ["past miss (WAPE)", formatShare],
};

function figureOf(index, order) {
  return ORDERS[order]?.[0] ?? (index.horizon ? "changes" : "errors");
}

/** Append rows for the first items, and a button that brings the next ones. */
function appendInPages(holder, items, row, count, later = count) {
  holder.append(...items.slice(0, count).map(row));
  if (items.length <= count) return;
  const rest = items.slice(count);
  const label = `Show more (${rest.length.toLocaleString("en")} left)`;
  const more = button({ class: "more" }, [label], () => {
    more.remove();
    appendInPages(holder, rest, row, later);
  });
  holder.append(more);
}

/** The places of the series whose names hold every word. An exact name comes first. */
function findSeries(index, query, order) {
  // The page shows a name without the backslashes that escape its slashes.
  const plain = (text) => text.toLowerCase().replaceAll("\\/", "/");
  const wanted = plain(query.trim());
  const words = wanted.split(/\s+/);
  const found = [];
  if (wanted) index.lowered ??= index.names.map(plain);
  let running = 0;
  index.bySize ??= index.sizeSteps.map((step) => (running += step));
  const calm = order === "attention" ? index.bySize.filter((place) => !index.ranks.has(place)) : null;
  for (const place of calm ? [...index.flagged, ...calm] : index.bySize) {
    if (!wanted || words.every((word) => index.lowered[place].includes(word))) found.push(place);
  }
  if (order === "name") {
    const { compare } = new Intl.Collator("en", { numeric: true });
    found.sort((a, b) => compare(index.names[a], index.names[b]));
  } else if (order in ORDERS) {
    const [figure, rank] = ORDERS[order];
    const ranks = Float64Array.from(index[figure], (value) =>
      Number.isNaN(value) ? Number.MAX_VALUE : rank(value),
    );
    found.sort((a, b) => ranks[a] - ranks[b]);
  }
  const exact = wanted ? found.findIndex((place) => index.lowered[place] === wanted) : -1;
  if (exact > 0) found.unshift(...found.splice(exact, 1));
  return found;
}

function listRow(index, place, figure, choose) {
  const spark = shape("svg", { width: 72, height: 26, "aria-hidden": "true" });
  loadSeries(index, place).then((series) => {
    if (series) spark.append(...sparkline(series, Math.max(2 * index.horizon, 24)));
  });
  const pieces = namePieces(index, place);
  // With several keys it is the end of a name that tells it from its neighbours.
  const below = [formatShort(index.averages[place]), ...pieces.slice(0, -1).reverse()];
  const rank = index.ranks.get(place);
  const reason = rank === undefined ? [] : [capitalised(index.reasons[rank])];
  const cells = [
    element("span", {}, [
      element("span", { class: "clipped name" }, [pieces.at(-1)]),
      element("small", { class: "clipped" }, [below.join(" · ")]),
      ...reason.map((text) => element("small", { class: "clipped reason" }, [text])),
    ]),
    spark,
    element("span", { class: "change" }, [FIGURES[figure][1](index[figure][place])]),
  ];
  return button({ class: "row", title: index.names[place], "data-place": place }, cells, () =>
    choose(place),
  );
}

function drawList(index, found, order, choose) {
  const [list, figure] = [byId("list"), figureOf(index, order)];
  const row = (place) => listRow(index, place, figure, choose);
  const flagged = order === "attention" ? found.filter((place) => index.ranks.has(place)) : [];
  list.replaceChildren();
  list.scrollTop = 0;
  if (flagged.length) {
    const others = found.filter((place) => !index.ranks.has(place));
    const sections = { "Needs attention": flagged, "Other series": others };
    for (const [title, places] of Object.entries(sections).filter(([, some]) => some.length)) {
      const heading = element("h3", {}, [`${title} (${places.length.toLocaleString("en")})`]);
      appendInPages(list.appendChild(element("div", {}, [heading])), places, row, LIST_PAGE);
    }
  } else appendInPages(list, found, row, LIST_PAGE);
  const [count, all] = [found.length, index.names.length].map((n) => n.toLocaleString("en"));
  const shown = `average${index.horizon ? " forecast" : ""} and ${FIGURES[figure][0]}`;
  byId("found").textContent = `${count === all ? all : `${count} of ${all}`} series · ${shown}`;
}

function markChosen(place) {
  for (const row of byId("list").querySelectorAll(".row")) {
    row.setAttribute("aria-current", Number(row.dataset.place) === place);
  }
}
