// Searches, filters and sorts the tables of taxa. Only one page of rows is ever in the document,
// and names reach it only as textContent.
(function () {
  "use strict";
  const PAGE = 15;
  const data = JSON.parse(document.getElementById("taxa-data").textContent);
  const collator = new Intl.Collator(undefined, { numeric: true });
  let searchable = null;

  function searchTexts() {
    searchable = searchable || data.names.map((name, feature) =>
      [name, data.ids[feature], data.lineages[data.lineageOf[feature]]].join(" ").toLowerCase());
    return searchable;
  }

  // From a feature to its place in a list that holds only some features.
  function places(features) {
    return new Map(features.map((feature, place) => [feature, place]));
  }

  function percent(value) {
    const points = 100 * value;
    return (points >= 10 ? Math.round(points) : Number(points.toPrecision(2))) + "%";
  }

  function add(parent, tag, text, className) {
    const child = parent.appendChild(document.createElement(tag));
    child.textContent = text;
    if (className) child.className = className;
    return child;
  }

  function setUp(root) {
    const own = data.comparisons[root.dataset.section];
    const control = (name) => root.querySelector(`[name=${name}]`);
    const tested = places(own.tested);
    const contrasts = own.contrasts.map((each) => ({ ...each, at: places(each.features) }));
    const cells = own.cells.map((each) => ({ ...each, at: places(each.features) }));
    const headers = Array.from(root.querySelectorAll("th"));
    // Tested features by their evidence, then the others from the most abundant down.
    const listed = "every" in root.dataset ? Array.from(data.names.keys()) : [];
    const all = own.tested.concat(listed.filter((feature) => !tested.has(feature)));
    let sorted = all, shown = all, start = 0, sortedBy = null, descending = false;

    const contrast = () => contrasts[control("contrast") ? control("contrast").value : 0];
    const inContrast = (name, feature) => contrast()[name][contrast().at.get(feature)];
    const isNamed = (feature) => own.isNamed[tested.get(feature)] === 1;
    const measure = (cell, feature) => cell[control("measure").value][cell.at.get(feature)] || 0;
    const number = (text) => (text ? parseFloat(text.replace("<", "")) : null);

    const filters = {
      all: () => true,
      tested: (feature) => tested.has(feature),
      named: isNamed,
      up: (feature) => inContrast("sign", feature) > 0,
      down: (feature) => inContrast("sign", feature) < 0,
    };

    // For each kind of column: what it sorts by, and how it fills a cell.
    const columns = {
      taxon: {
        key: (feature) => data.names[feature],
        fill(td, feature) {
          td.className = "text";
          td.title = data.ids[feature];
          add(td, "span", "", "swatch").style.background = data.colours[data.colourOf[feature]];
          add(td, "span", data.names[feature], "name");
          add(td, "div", data.lineages[data.lineageOf[feature]], "lineage");
        },
      },
      fold: {
        key: (feature) => inContrast("size", feature),
        fill(td, feature) {
          td.textContent = inContrast("text", feature) || "not tested";
          td.className = inContrast("text", feature) ? "fold" : "doubt";
        },
      },
      contrastQ: {
        key: (feature) => number(inContrast("q", feature)),
        fill: (td, feature) => { td.textContent = inContrast("q", feature) || ""; },
      },
      q: {
        key: (feature) => number(own.q[tested.get(feature)]),
        fill(td, feature) {
          td.textContent = own.q[tested.get(feature)] || "";
          td.className = "q";
        },
      },
      cell: {
        key: (feature, th) => measure(cells[th.dataset.cell], feature),
        fill(td, feature, th) {
          const value = measure(cells[th.dataset.cell], feature);
          td.textContent = percent(value);
          td.className = "level";
          td.style.setProperty("--level", value);
        },
      },
    };

    function sort() {
      if (!sortedBy) return;
      const keyOf = columns[sortedBy.dataset.column].key;
      const keys = new Map(all.map((feature) => [feature, keyOf(feature, sortedBy) ?? null]));
      const order = sortedBy.dataset.column === "taxon" ? collator.compare : (a, b) => a - b;
      // Rows without a value come last either way.
      sorted = all.filter((feature) => keys.get(feature) !== null)
        .sort((a, b) => (descending ? -1 : 1) * order(keys.get(a), keys.get(b)))
        .concat(all.filter((feature) => keys.get(feature) === null));
      headers.forEach((th) => th.removeAttribute("aria-sort"));
      sortedBy.setAttribute("aria-sort", descending ? "descending" : "ascending");
    }

    function filter() {
      const words = control("search").value.toLowerCase().split(/\s+/).filter(Boolean);
      const passes = filters[control("filter").value];
      shown = sorted.filter((feature) =>
        passes(feature) && words.every((word) => searchTexts()[feature].includes(word)));
      draw(0);
    }

    function draw(first) {
      start = first;
      const body = root.querySelector("tbody");
      body.replaceChildren();
      for (const feature of shown.slice(start, start + PAGE)) {
        const tr = add(body, "tr", "", isNamed(feature) ? "hit" : "");
        headers.forEach((th) => columns[th.dataset.column].fill(add(tr, "td", ""), feature, th));
      }
      const [from, to, total] = [start + 1, start + body.children.length, shown.length]
        .map((count) => count.toLocaleString("en"));
      root.querySelector("output").textContent =
        shown.length ? `${from} to ${to} of ${total}` : "No taxon matches";
      control("previous").disabled = start === 0;
      control("next").disabled = start + PAGE >= shown.length;
    }

    control("search").addEventListener("input", filter);
    root.querySelectorAll("select").forEach((select) =>
      select.addEventListener("change", () => { sort(); filter(); }));
    control("previous").addEventListener("click", () => draw(start - PAGE));
    control("next").addEventListener("click", () => draw(start + PAGE));
    headers.forEach((th) => th.addEventListener("click", () => {
      descending = th === sortedBy ? !descending : ["fold", "cell"].includes(th.dataset.column);
      sortedBy = th;
      sort();
      filter();
    }));
    filter();
  }

  document.querySelectorAll(".all-taxa").forEach(setUp);
})();
