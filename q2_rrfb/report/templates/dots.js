// Panels of values about zero, with a row for each taxon and a line in it for each series.

function drawDots(own, control, kind) {
  const { rows, series, panels } = own.dots[kind], svg = newFigure(), gap = 30;
  const left = widest(rows.map((row) => row.label)) + 28;
  const across = Math.min(560, (960 - left) / panels.length), width = left + across * panels.length;
  const entries = series.map((each) => ({ label: each.label, look: look(each.look) }));
  const top = legend(svg, entries, left, 0, width - left) + 6;
  const height = 14 + 9 * Math.min(series.length, 10), bottom = top + rows.length * height;

  rows.forEach(({ label, colour }, index) => {
    const y = top + index * height;
    if (index % 2) shape(svg, "rect", { x: 0, y, width, height, fill: FAINT });
    write(svg, label, left - 24, y + height / 2, "end");
    symbol(svg, left - 13, y + height / 2, { colour, shape: SQUARE }, 0.9, 1);
  });
  panels.forEach((panel, place) => {
    const start = left + place * across, many = panel.value.length > rows.length * series.length;
    const x = scale([0, ...panel.value, ...(panel.low ?? []), ...(panel.high ?? [])], start, start + across - gap);
    bottomAxis(svg, x, bottom, panel.title);
    line(svg, [[x(0), top], [x(0), bottom]], { stroke: GREY });
    panel.value.forEach((value, index) => {
      if (value === null) return;
      const lane = panel.series[index] + 0.5 + (many ? scatter(index) : 0);
      const y = top + height * (panel.row[index] + 0.1 + (0.8 * lane) / series.length);
      const style = look(series[panel.series[index]].look), dot = mark(svg, panel.label[index]);
      if (panel.low) {
        const ends = [[panel.low[index], x.from], [panel.high[index], x.to]];
        line(dot, ends.map(([end, edge]) => [end === null ? edge : x(end), y]), { stroke: style.colour });
      }
      symbol(dot, x(value), y, style, many ? 0.7 : 1.1, many ? 0.55 : 1);
      if (panel.hollow?.[index]) symbol(dot, x(value), y, { ...style, colour: "#fff" }, 0.65, 1);
    });
  });
  return {
    svg: sized(svg, width, bottom + 44),
    rows: () => [
      ["measure", "taxon", "series", "value", "low", "high"],
      ...panels.flatMap((panel) => panel.value.map((value, index) => [
        panel.title, rows[panel.row[index]].name, series[panel.series[index]].name,
        value, panel.low?.[index], panel.high?.[index],
      ])),
    ],
  };
}
