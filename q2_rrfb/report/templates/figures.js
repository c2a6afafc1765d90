// Draws each figure of samples from the data that figure_data.py embeds. A "row" is a sample's
// place within one comparison, and a "sample" its place in the whole study.

const study = embedded("figure-data");
const FIGURES = {
  ordination: drawOrdination,
  bars: drawBars,
  diversity: drawStrips,
  load: drawStrips,
  projection: drawStrips,
  taxa: drawDots,
  changes: drawDots,
  pairs: drawDots,
};

// Shapes differ too, so that colour is never the only cue.
function look(index) {
  return { colour: study.colours[index % study.colours.length], shape: SHAPES[index % SHAPES.length] };
}

for (const figure of document.querySelectorAll("figure[data-kind]")) {
  const { kind, section } = figure.dataset;
  const control = (name) => figure.querySelector(`[name=${name}]`);
  follow(figure, () => show(figure, FIGURES[kind](study.comparisons[section], control, kind)));
}
