// Axes, marks, legends and downloads for the figures that the page draws itself. Each figure is one
// SVG that carries its own styles, so that it looks the same when it is saved.

const SVG = "http://www.w3.org/2000/svg";
const FONT = "'DejaVu Sans', Verdana, Arial, sans-serif";
const FONT_SIZE = 12, LINE = 18, INK = "#1d2530", GREY = "#8a8f98", FAINT = "#f3f5f7";
// Under this scale a figure's text cannot be read; a narrower screen scrolls instead.
const LEAST_SCALE = 0.72;
// With more samples in a row, none can be pointed at, and a label for each only slows the page.
const MOST_TO_HOVER = 700;
// In the order of MARKERS in canvas.py, about the origin.
const SHAPES = [
  "M-3.4 0a3.4 3.4 0 1 0 6.8 0a3.4 3.4 0 1 0-6.8 0z",
  "M-3-3h6v6h-6z",
  "M0-4L4 3.4H-4z",
  "M0-4.2L4.2 0L0 4.2L-4.2 0z",
  "M0 4L4-3.4H-4z",
  "M-1.3-4h2.6v2.7H4v2.6H1.3V4h-2.6V1.3H-4v-2.6h2.7z",
  "M0-1.8L2-3.8L3.8-2L1.8 0L3.8 2L2 3.8L0 1.8L-2 3.8L-3.8 2L-1.8 0L-3.8-2L-2-3.8z",
  "M-4 0L3.4 4V-4z",
  "M4 0L-3.4 4V-4z",
];
const SQUARE = "M-5-5h10v10h-10z";

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `${FONT_SIZE}px ${FONT}`;

function widest(texts) {
  return extent(texts.map((text) => ruler.measureText(text).width))[1];
}

function shape(parent, tag, attributes) {
  const child = parent.appendChild(document.createElementNS(SVG, tag));
  for (const [name, value] of Object.entries(attributes)) {
    child.setAttribute(name, typeof value === "number" ? Number(value.toFixed(2)) : value);
  }
  return child;
}

// XML forbids control characters, so a saved figure with one would not open.
function printable(text) {
  return text.replace(/[\x00-\x1f\x7f\ufffe\uffff]/g, " ");
}

function write(parent, text, x, y, anchor = "start", more = {}) {
  const placed = shape(parent, "text", { x, y, dy: "0.35em", "text-anchor": anchor, ...more });
  placed.textContent = printable(text);
}

// A group whose content shows `label` on hover.
function mark(parent, label) {
  const group = shape(parent, "g", { class: "mark" });
  shape(group, "title", {}).textContent = printable(label);
  return group;
}

function symbol(parent, x, y, look, scale = 1, opacity = 0.8) {
  const transform = `translate(${x.toFixed(1)} ${y.toFixed(1)}) scale(${scale})`;
  shape(parent, "path", { d: look.shape, fill: look.colour, "fill-opacity": opacity, transform });
}

function line(parent, points, attributes) {
  const d = `M${points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;
  return shape(parent, "path", { d, fill: "none", stroke: INK, "stroke-width": 1, ...attributes });
}

// Offsets within ±0.3 that keep marks apart, and are the same on every drawing.
function scatter(count) {
  return (((count * 0.618) % 1) - 0.5) * 0.6;
}

// Marks shrink where there are many.
function markScale(count) {
  return count > 1000 ? 0.55 : count > 200 ? 0.8 : 1;
}

function newFigure() {
  const svg = document.createElementNS(SVG, "svg");
  const style = { "font-family": FONT, "font-size": FONT_SIZE, fill: INK, role: "img" };
  for (const [name, value] of Object.entries(style)) svg.setAttribute(name, value);
  return svg;
}

function sized(svg, width, height) {
  const [across, down] = [Math.ceil(width), Math.ceil(height)];
  svg.setAttribute("viewBox", `0 0 ${across} ${down}`);
  svg.setAttribute("width", across);
  svg.setAttribute("height", down);
  return svg;
}

// About `count` round numbers from `low` to `high`.
function roundNumbers(low, high, count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((each) => each * power >= 0.8 * rough);
  const first = Math.ceil(low / step);
  return range(Math.floor(high / step) - first + 1).map((index) => (first + index) * step + 0);
}

// A function from values to pixels between `from` and `to`, with its `ticks`.
function scale(values, from, to, { log = false, count = 5 } = {}) {
  const warp = log ? Math.log10 : (value) => value;
  const [least, most] = extent(values.filter(Number.isFinite).map(warp));
  const margin = most - least > 1e-9 * Math.abs(most) ? 0.05 * (most - least) : Math.abs(most) / 10 || 1;
  const [low, high] = [least - margin, most + margin];
  const place = (value) => from + ((warp(value) - low) / (high - low)) * (to - from);
  if (!log) place.ticks = roundNumbers(low, high, count);
  else if (high - low < 2) place.ticks = roundNumbers(10 ** low, 10 ** high, 3).filter((each) => each > 0);
  else place.ticks = roundNumbers(low, high, 3).filter(Number.isInteger).map((each) => 10 ** each);
  return Object.assign(place, { from, to });
}

function bottomAxis(svg, x, y, title, text = (value) => significant(value, 5)) {
  line(svg, [[x.from, y], [x.to, y]]);
  for (const tick of x.ticks) {
    line(svg, [[x(tick), y], [x(tick), y + 4]]);
    write(svg, text(tick), x(tick), y + 14, "middle");
  }
  write(svg, title, (x.from + x.to) / 2, y + 33, "middle");
}

function leftAxis(svg, y, x, title) {
  line(svg, [[x, y.from], [x, y.to]]);
  for (const tick of y.ticks) {
    line(svg, [[x - 4, y(tick)], [x, y(tick)]]);
    write(svg, significant(tick, 5), x - 7, y(tick), "end");
  }
  write(svg, title, 0, 0, "middle", { transform: `translate(9 ${(y.from + y.to) / 2}) rotate(-90)` });
}

// Entries of {label, look} in as many columns as fit in `width`. Returns the height taken.
function legend(svg, entries, left, top, width) {
  const step = widest(entries.map((entry) => entry.label)) + 34;
  const columns = Math.max(1, Math.floor(width / step));
  entries.forEach(({ label, look }, index) => {
    const x = left + step * (index % columns), y = top + LINE * (Math.floor(index / columns) + 0.5);
    symbol(svg, x + 6, y, look, 1.1, 1);
    write(svg, label, x + 17, y);
  });
  return LINE * Math.ceil(entries.length / columns);
}

// As the saved tables are: text that a spreadsheet would run as a formula gets an apostrophe, and
// the byte-order mark makes Excel read other scripts correctly.
function asTsv(rows) {
  const cell = (value) => {
    if (typeof value !== "string") return value ?? "";
    const safe = /^\s*[=+\-@]/.test(value) ? `'${value}` : value;
    return /["\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
  };
  return `\ufeff${rows.map((row) => `${row.map(cell).join("\t")}\r\n`).join("")}`;
}

// Shows `{ svg, rows }` in a figure, and points its links at that very view. `rows` makes its table.
function show(figure, { svg, rows }) {
  svg.setAttribute("aria-label", figure.dataset.title);
  figure.style.setProperty("--least", `${LEAST_SCALE * svg.getAttribute("width")}px`);
  figure.querySelector(".plot").replaceChildren(svg);
  const files = {
    svg: () => new Blob([new XMLSerializer().serializeToString(svg)], { type: "image/svg+xml" }),
    tsv: () => new Blob([asTsv(rows())], { type: "text/tab-separated-values" }),
  };
  for (const link of figure.querySelectorAll("a[download]")) {
    // A file is made only when it is asked for, by a click or by the menu's "Save link as".
    link.onclick = link.oncontextmenu = () => {
      URL.revokeObjectURL(link.href);
      link.href = URL.createObjectURL(files[link.download.slice(-3)]());
    };
  }
}
