// A panel for each measure of a sample, with a row of marks and a box for each group.

function quantile(sorted, fraction) {
  const place = fraction * (sorted.length - 1), below = Math.floor(place);
  return sorted[below] + (place - below) * (sorted[Math.ceil(place)] - sorted[below]);
}

function drawBox(svg, label, values, x, middle, half) {
  const sorted = Float64Array.from(values).sort();
  const [low, median, high] = [0.25, 0.5, 0.75].map((fraction) => quantile(sorted, fraction));
  const box = mark(svg, `${label}: median ${significant(median)}, quartiles ${significant(low)} and ${significant(high)}`);
  shape(box, "rect", { x: x(low), y: middle - half, width: x(high) - x(low), height: 2 * half, fill: "none", stroke: INK });
  line(box, [[x(median), middle - half], [x(median), middle + half]], { "stroke-width": 2.2 });
}

// Every dot in one path.
function drawCloud(svg, dots, { colour }) {
  const d = dots.map(([x, y]) => `M${(x - 1).toFixed(1)} ${(y - 1).toFixed(1)}h2v2h-2z`).join("");
  shape(svg, "path", { d, fill: colour, "fill-opacity": 0.65 });
}

function drawStrips(own, control, kind) {
  const svg = newFigure(), { cells } = own, measures = own.measures[kind], gap = 26;
  // Diversity leaves out samples with too few reads.
  const drawn = (cell) => cell.rows.filter((row) => measures.some(({ values }) => values[row] !== null));
  const labels = cells.map((cell) => `${cell.label} (n=${drawn(cell).length})`), left = widest(labels) + 14;
  const panel = Math.max(190, Math.min(380, (960 - left) / measures.length));
  const height = Math.max(24, Math.min(52, 260 / cells.length)), bottom = cells.length * height + 2;
  const width = left + panel * measures.length;

  cells.forEach((cell, index) => {
    if (index % 2) shape(svg, "rect", { x: 0, y: index * height, width, height, fill: FAINT });
    write(svg, labels[index], left - 8, (index + 0.5) * height, "end");
  });
  measures.forEach(({ label, values, log }, place) => {
    const start = left + place * panel, x = scale(values, start, start + panel - gap, { log, count: 3.5 });
    bottomAxis(svg, x, bottom, label);
    cells.forEach((cell, index) => {
      const rows = cell.rows.filter((row) => values[row] !== null), middle = (index + 0.5) * height;
      const dots = rows.map((row, count) => [x(values[row]), middle + scatter(count) * height]);
      if (rows.length > MOST_TO_HOVER) drawCloud(svg, dots, look(cell.look));
      else rows.forEach((row, count) => {
        const dot = mark(svg, `${study.samples[own.samples[row]]}: ${significant(values[row])}`);
        symbol(dot, ...dots[count], look(cell.look), 0.8 * markScale(values.length), 0.65);
      });
      if (rows.length) drawBox(svg, cell.name, rows.map((row) => values[row]), x, middle, 0.36 * height);
    });
  });
  return {
    svg: sized(svg, width, bottom + 44),
    rows: () => [
      ["sample", "group", ...measures.map((measure) => measure.name)],
      ...cells.flatMap((cell) => drawn(cell).map((row) =>
        [study.samples[own.samples[row]], cell.name, ...measures.map((measure) => measure.values[row])])),
    ],
  };
}
