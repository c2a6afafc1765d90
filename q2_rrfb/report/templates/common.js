// What the tables and figures share. Users' text reaches the page only as textContent or as the
// value of an attribute.

function embedded(id) {
  return JSON.parse(document.getElementById(id)?.textContent ?? "null");
}

function add(parent, tag, text, className) {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  if (className) child.className = className;
  return child;
}

function range(count) {
  return Array.from({ length: count }, (_, index) => index);
}

function sum(values) {
  return values.reduce((total, value) => total + value, 0);
}

// Math.max(...values) overflows the stack in a large study.
function extent(values) {
  const known = values.filter(Number.isFinite);
  return [Math.min, Math.max].map((pick) => known.reduce((a, b) => pick(a, b), known[0] ?? 0));
}

function significant(value, digits = 3) {
  const rounded = Number(value.toPrecision(digits));
  const plain = rounded.toLocaleString("en", { maximumSignificantDigits: digits });
  return (Math.abs(rounded) >= 1e6 ? rounded.toExponential() : plain).replace("-", "−");
}

// Only the whole is 100%.
function percent(value) {
  if (value < 0.995 || value >= 1) return `${significant(100 * value, 2)}%`;
  return value < 0.9995 ? `${significant(100 * value)}%` : "> 99.9%";
}

// Calls `draw` now and whenever a control in `root` changes. After Back, the browser restores the
// controls without saying so, and has done it by the time of pageshow.
function follow(root, draw) {
  const state = () => JSON.stringify(
    Array.from(root.querySelectorAll("input, select"), (each) => [each.value, each.checked]));
  let drawn = state();
  root.addEventListener("input", () => {
    drawn = state();
    draw();
  });
  window.addEventListener("pageshow", () => {
    if (state() !== drawn) root.dispatchEvent(new Event("input"));
  });
  draw();
}

// A link may lead into a folded section.
function unfold(hash) {
  const target = document.getElementById(hash.slice(1));
  for (let fold = target?.closest("details"); fold; fold = fold.parentElement.closest("details")) {
    fold.open = true;
  }
  return target;
}

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='#']:not([download])");
  if (link) unfold(link.getAttribute("href"));
});
window.addEventListener("DOMContentLoaded", () => unfold(location.hash)?.scrollIntoView());
