// Searches, filters and sorts the tables of taxa. Only one page of rows is ever in the document.

const PAGE = 15;
const RANK_PREFIX = /^(d_\d+|[a-z]{0,3})__|^[dkpcofgst]:/;
const taxa = embedded("taxa-data");
const collator = new Intl.Collator(undefined, { numeric: true });

// The names in a lineage as any database spells it: without rank prefixes, confidences, brackets,
// quotes or case, and with spaces for underscores.
function namesIn(text) {
  return text.toLowerCase().replace(/["'[\]]|\([\d.]+\)/g, "").split(/[;|\t]|,(?=[a-z]:)/)
    .map((name) => name.trim().replace(RANK_PREFIX, "").replaceAll("_", " ").trim())
    .filter(Boolean);
}

let searchTexts = null;

// Each name of a feature stands between semicolons, so that a search can ask for a whole one.
function searchText(feature) {
  if (!searchTexts) {
    const lineages = taxa.lineages.map((lineage) => namesIn(lineage).join(";"));
    searchTexts = taxa.names.map((name, each) =>
      ["", ...namesIn(`${name};${taxa.ids[each]}`), lineages[taxa.lineageOf[each]], ""].join(";"));
  }
  return searchTexts[feature];
}

// g__Prevotella asks for that genus, and not for the Prevotellaceae. While a name is still being
// typed it matches no whole one, and then every word may match in part.
function search(features, query) {
  const having = (parts) =>
    features.filter((feature) => parts.every((part) => searchText(feature).includes(part)));
  const whole = /[;|]|__/.test(query) ? having(namesIn(query).map((name) => `;${name};`)) : [];
  return whole.length ? whole : having(namesIn(query.replace(/\s+/g, ";")));
}

// A list that holds only some features, with a map from each feature to its place.
function indexed(list) {
  return { ...list, at: new Map(list.features.map((feature, place) => [feature, place])) };
}

// For each kind of column: what it sorts by, and how it fills a cell. `view` is the table's state.
const COLUMNS = {
  taxon: {
    key: (view, feature) => taxa.names[feature],
    fill(td, view, feature) {
      td.className = "text";
      td.title = taxa.ids[feature];
      add(td, "span", "", "swatch").style.background = taxa.colours[taxa.colourOf[feature]];
      add(td, "span", taxa.names[feature], "name");
      add(td, "div", taxa.lineages[taxa.lineageOf[feature]], "lineage");
    },
  },
  fold: {
    key: (view, feature) => view.change("size", feature),
    fill(td, view, feature) {
      td.textContent = view.change("text", feature) || "not tested";
      td.className = view.change("text", feature) ? "fold" : "doubt";
    },
  },
  q: {
    key: (view, feature) => parseFloat(view.change("q", feature)?.replace("<", "")),
    fill(td, view, feature) {
      td.textContent = view.change("q", feature) || "";
      td.className = "q";
    },
  },
  cell: {
    key: (view, feature, th) => view.level(th.dataset.cell, feature),
    fill(td, view, feature, th) {
      const value = view.level(th.dataset.cell, feature);
      td.textContent = percent(value);
      td.className = "level";
      td.style.setProperty("--level", value / (view.fullBar(feature) || 1));
    },
  },
};

const FILTERS = {
  all: () => true,
  tested: (view, feature) => Boolean(view.change("text", feature)),
  named: (view, feature) => Boolean(view.change("sign", feature)),
  up: (view, feature) => view.change("sign", feature) > 0,
  down: (view, feature) => view.change("sign", feature) < 0,
};

// Rows without a value come last either way.
function sortedBy(th, descending, features, view) {
  const { column } = th.dataset;
  const keys = new Map(features.map((each) => [each, COLUMNS[column].key(view, each, th) ?? NaN]));
  const order = column === "taxon" ? collator.compare : (a, b) => a - b;
  const blank = (feature) => Number.isNaN(keys.get(feature));
  return features.filter((feature) => !blank(feature))
    .sort((a, b) => (descending ? -1 : 1) * order(keys.get(a), keys.get(b)))
    .concat(features.filter(blank));
}

function setUpTaxa(root) {
  const own = taxa.comparisons[root.dataset.section];
  const control = (name) => root.querySelector(`[name=${name}]`);
  const [contrasts, cells] = [own.contrasts.map(indexed), own.cells.map(indexed)];
  const headers = Array.from(root.querySelectorAll("th"));
  const contrast = () => contrasts[control("contrast")?.value ?? 0];
  const view = {
    change: (name, feature) => contrast()?.[name][contrast().at.get(feature)],
    level: (cell, feature) => cells[cell][control("measure").value][cells[cell].at.get(feature)] ?? 0,
    // Most shares are slivers of the whole, so their bars are drawn against the row's largest.
    fullBar: (feature) => control("measure").value === "prevalence"
      ? 1 : extent(cells.map((_, cell) => view.level(cell, feature)))[1],
  };
  let shown = [], start = 0, sorting = null, descending = false;

  function choose() {
    // Tested features by their evidence, then the others from the most abundant down.
    const others = "every" in root.dataset ? range(taxa.names.length) : own.tested;
    const listed = Array.from(new Set([...(contrast()?.features ?? []), ...own.tested, ...others]));
    const query = control("search").value.trim();
    shown = (query ? search(listed, query) : listed)
      .filter((feature) => FILTERS[control("filter").value](view, feature));
    if (sorting) shown = sortedBy(sorting, descending, shown, view);
    draw(0);
  }

  function draw(first) {
    start = first;
    const body = root.querySelector("tbody");
    body.replaceChildren();
    for (const feature of shown.slice(start, start + PAGE)) {
      const tr = add(body, "tr", "", FILTERS.named(view, feature) ? "hit" : "");
      headers.forEach((th) => COLUMNS[th.dataset.column].fill(add(tr, "td", ""), view, feature, th));
    }
    const [from, to, total] = [start + 1, start + body.children.length, shown.length]
      .map((count) => count.toLocaleString("en"));
    root.querySelector("output").textContent =
      shown.length ? `${from} to ${to} of ${total}` : "No taxon matches";
    // A button that is truly disabled would drop the keyboard's focus.
    control("previous").setAttribute("aria-disabled", start === 0);
    control("next").setAttribute("aria-disabled", start + PAGE >= shown.length);
  }

  for (const [name, step] of [["previous", -PAGE], ["next", PAGE]]) {
    control(name).addEventListener("click", () => {
      if (start + step >= 0 && start + step < shown.length) draw(start + step);
      root.scrollIntoView({ block: root.offsetHeight > innerHeight ? "start" : "nearest" });
    });
  }
  headers.forEach((th) => th.addEventListener("click", () => {
    descending = th === sorting ? !descending : ["fold", "cell"].includes(th.dataset.column);
    sorting?.removeAttribute("aria-sort");
    sorting = th;
    th.setAttribute("aria-sort", descending ? "descending" : "ascending");
    choose();
  }));
  follow(root, choose);
}

document.querySelectorAll(".all-taxa").forEach(setUpTaxa);
