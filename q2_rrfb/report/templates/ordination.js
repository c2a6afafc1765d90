// The samples on two principal coordinates of a chosen distance.

// Viridis, which is even in lightness and colour-blind safe.
const RAMP = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [235, 215, 37]];
const NO_VALUE = { colour: "#c6ccd4", shape: SHAPES[0] };
// A normal law in the plane has 95% of its mass within this many standard deviations.
const ELLIPSE_RADIUS = Math.sqrt(-2 * Math.log(0.05));
const FEWEST_FOR_ELLIPSE = 4, MOST_IN_LEGEND = 24;

function rampColour(fraction) {
  const place = fraction * (RAMP.length - 1), below = Math.min(Math.floor(place), RAMP.length - 2);
  const mixed = RAMP[below].map((part, index) => part + (place - below) * (RAMP[below + 1][index] - part));
  return `rgb(${mixed.map(Math.round)})`;
}

// How a column colours its samples: each one's `look` and `text`, and a `key` that explains them.
function byCategory({ name, levels, labels, looks, values }) {
  const lookOf = (code) => (code === null ? NO_VALUE : look(looks?.[code] ?? code));
  const codes = Array.from(new Set(values)).sort((a, b) => (a ?? Infinity) - (b ?? Infinity));
  return {
    look: (row) => lookOf(values[row]),
    text: (row) => levels[values[row]] ?? null,
    sets: codes.filter((code) => code !== null && codes.length <= MOST_IN_LEGEND)
      .map((code) => range(values.length).filter((row) => values[row] === code)),
    key(svg, left, width) {
      if (codes.length <= MOST_IN_LEGEND) {
        const entries = codes.map((code) => ({ label: labels[code] ?? "no value", look: lookOf(code) }));
        return legend(svg, entries, left, 0, width);
      }
      write(svg, `${codes.length} values of ${name}; hover to tell them apart`, left, LINE / 2);
      return LINE;
    },
  };
}

function byNumber({ values }) {
  const [least, most] = extent(values), steps = 40;
  const colour = (value) => rampColour((value - least) / (most - least || 1));
  return {
    look: (row) => (values[row] === null ? NO_VALUE : { colour: colour(values[row]), shape: SHAPES[0] }),
    text: (row) => values[row],
    sets: [],
    key(svg, left) {
      const start = left + widest([significant(least)]) + 6, end = start + 4 * steps;
      write(svg, significant(least), left, LINE / 2);
      range(steps).forEach((step) => shape(svg, "rect",
        { x: start + 4 * step, y: 4, width: 4.5, height: 10, fill: rampColour(step / (steps - 1)) }));
      write(svg, significant(most), end + 6, LINE / 2);
      if (values.includes(null)) legend(svg, [{ label: "no value", look: NO_VALUE }], end + 80, 0, 0);
      return LINE;
    },
  };
}

// Points on the ellipse that would hold 95% of a normal law fitted to `points`.
function ellipse(points) {
  const [x, y] = [0, 1].map((axis) => sum(points.map((point) => point[axis])) / points.length);
  const moment = (term) => sum(points.map(([a, b]) => term(a - x, b - y))) / (points.length - 1);
  // The Cholesky factor of the covariance carries a circle to the ellipse.
  const across = Math.sqrt(moment((a) => a * a)), shear = moment((a, b) => a * b) / across || 0;
  const up = Math.sqrt(Math.max(moment((a, b) => b * b) - shear ** 2, 0));
  return range(61).map((step) => {
    const [cos, sin] = [Math.cos, Math.sin].map((wave) => ELLIPSE_RADIUS * wave((step * Math.PI) / 30));
    return [x + across * cos, y + shear * cos + up * sin];
  });
}

// The chosen column for this comparison's samples. A plain name is one of its own columns.
function colouringColumn(own, choice) {
  if (choice in own.columns) return own.columns[choice];
  const column = study.columns[choice];
  return { ...column, values: own.samples.map((sample) => column.values[sample]) };
}

function drawOrdination(own, control) {
  const { name, axes, explained } = own.ordinations[control("distance").value];
  const picked = ["across", "up"].map((which) => Number(control(which).value));
  const column = colouringColumn(own, control("colour").value);
  const colouring = (column.levels ? byCategory : byNumber)(column);
  // The user's own distances may lack some samples.
  const placed = (row) => axes[0][row] !== null;
  const point = (row) => picked.map((axis) => axes[axis][row]);
  const rows = range(own.samples.length).filter(placed);

  control("ellipses").disabled = colouring.sets.length === 0;
  const ellipses = (control("ellipses").checked ? colouring.sets : [])
    .map((set) => set.filter(placed)).filter((set) => set.length >= FEWEST_FOR_ELLIPSE)
    .map((set) => ({ colour: colouring.look(set[0]).colour, outline: ellipse(set.map(point)) }));

  const svg = newFigure(), width = 560, left = 62;
  const top = colouring.key(svg, left, width - left) + 8, bottom = top + 310;
  const reach = rows.map(point).concat(ellipses.flatMap((each) => each.outline));
  const x = scale(reach.map((each) => each[0]), left, width - 14);
  const y = scale(reach.map((each) => each[1]), bottom, top);
  const pixels = ([a, b]) => [x(a), y(b)];
  const [across, up] = picked.map((axis) => `${name}, axis ${axis + 1} (${explained[axis]})`);
  bottomAxis(svg, x, bottom, across);
  leftAxis(svg, y, left, up);

  for (const { colour, outline } of ellipses) {
    line(svg, outline.map(pixels), { class: "ellipse", stroke: colour, fill: colour, "fill-opacity": 0.06 });
  }
  for (const series of control("lines")?.checked ? own.series : []) {
    const path = series.filter(placed).map(point).map(pixels);
    if (path.length > 1) line(svg, path, { class: "series", stroke: GREY, "stroke-opacity": 0.45 });
  }
  for (const row of rows) {
    const label = `${study.samples[own.samples[row]]} (${colouring.text(row) ?? "no value"})`;
    symbol(mark(svg, label), ...pixels(point(row)), colouring.look(row), markScale(rows.length));
  }
  return {
    svg: sized(svg, width, bottom + 44),
    rows: () => [
      ["sample", column.name, across, up],
      ...rows.map((row) => [study.samples[own.samples[row]], colouring.text(row), ...point(row)]),
    ],
  };
}
