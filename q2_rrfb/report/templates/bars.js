// A row for each group: its mean composition, and beside it a stacked bar for each of its samples.

function drawMean(svg, cell, x, middle, thickness) {
  let start = 0;
  study.bands.forEach((band, index) => {
    const share = cell.means[index], bar = mark(svg, `${band.name} in ${cell.name}: ${percent(share)}`);
    shape(bar, "rect", {
      x: x(start), y: middle - thickness / 2, width: x(start + share) - x(start), height: thickness, fill: band.colour,
    });
    start += share;
  });
}

// A band is one path for all the samples, since a rectangle for each would slow a large study.
function drawSamples(svg, samples, left, width, top, height) {
  const step = width / samples.length, inked = step > 4 ? step - 0.8 : step;
  const floors = samples.map(() => top + height);
  for (const band of study.bands) {
    const boxes = samples.map((sample, place) => {
      const tall = band.shares[sample] * height;
      floors[place] -= tall;
      const [x, y, across, down] = [left + place * step, floors[place], inked, tall].map((each) => each.toFixed(2));
      return tall ? `M${x} ${y}h${across}v${down}h-${across}z` : "";
    });
    shape(svg, "path", { d: boxes.join(""), fill: band.colour });
  }
  if (samples.length > MOST_TO_HOVER) return;
  samples.forEach((sample, place) => {
    const largest = study.bands.filter((band) => band.shares[sample] > 0)
      .sort((a, b) => b.shares[sample] - a.shares[sample]).slice(0, 4)
      .map((band) => `${band.name} ${percent(band.shares[sample])}`);
    shape(mark(svg, `${study.samples[sample]}: ${largest.join(", ")}`), "rect",
      { class: "cover", x: left + place * step, y: top, width: step, height, fill: "#fff", "fill-opacity": 0 });
  });
}

function drawBars(own) {
  const svg = newFigure(), width = 960, cells = own.bars;
  // Records before format 4 have the means alone.
  const first = study.bands[0].shares;
  const members = cells.map((_, index) => (first ? own.cells[index].rows : []).map((row) => own.samples[row])
    .sort((a, b) => first[b] - first[a]));
  const left = widest(cells.map((cell) => cell.label)) + 14, split = left + (first ? 210 : 480);
  const entries = study.bands.map(({ label, colour }) => ({ label, look: { colour, shape: SQUARE } }));
  const top = legend(svg, entries, 0, 0, width) + 10;
  const height = first ? Math.max(42, Math.min(96, 380 / cells.length)) : 30;
  const x = Object.assign((share) => left + share * (split - left), { from: left, to: split, ticks: [0, 0.5, 1] });

  cells.forEach((cell, index) => {
    const y = top + index * height, middle = y + (height - 6) / 2;
    write(svg, cell.label, left - 8, middle, "end");
    drawMean(svg, cell, x, middle, Math.min(height - 6, 44));
    if (first) drawSamples(svg, members[index], split + 30, width - split - 30, y, height - 6);
  });
  const bottom = top + cells.length * height;
  bottomAxis(svg, x, bottom, "Mean share", percent);
  if (first) write(svg, "Each sample, from 0% at the foot of its bar to 100%", (split + 30 + width) / 2, bottom + 14, "middle");
  return {
    svg: sized(svg, width, bottom + 44),
    rows: () => [
      ["group", "sample", ...study.bands.map((band) => band.name)],
      ...cells.flatMap((cell, index) => [
        [cell.name, "(mean)", ...cell.means],
        ...members[index].map((sample) =>
          [cell.name, study.samples[sample], ...study.bands.map((band) => band.shares[sample])]),
      ]),
    ],
  };
}
