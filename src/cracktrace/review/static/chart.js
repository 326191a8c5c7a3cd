// Small plots.

function drawn(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

/** A small plot of [x, y, uncertainty] points. A null y is a gap. */
export function chart(points, xLabel, dots = false) {
  const right = Math.max(1, points.at(-1)[0]);
  const top = points.reduce((most, [, y, doubt]) => Math.max(most, y + (doubt ?? 0)), 0.05);
  const bottom = points.reduce((least, [, y]) => Math.min(least, y), 0);
  const at = (x, y) => [34 + (230 * x) / right, 78 - (70 * (Math.max(y, bottom) - bottom)) / (top - bottom)];
  const known = points.filter(([, y]) => y !== null);
  const trace = points.map(([x, y], i) => (y === null ? "" : `${i && points[i - 1][1] !== null ? "L" : "M"}${at(x, y)}`));
  const svg = drawn("svg", { viewBox: "0 0 272 96", class: "chart" });
  svg.append(
    drawn("path", { class: "band", d: known.map(([x, y, doubt = 0]) => `M${at(x, y - doubt)}L${at(x, y + doubt)}`).join("") }),
    drawn("path", { class: "axis", d: "M34,8V78H264" }),
    drawn("path", { class: "trace", d: trace.join("") }),
    drawn("text", { x: 30, y: 12, "text-anchor": "end" }, top.toFixed(2)),
    drawn("text", { x: 30, y: 80, "text-anchor": "end" }, bottom ? bottom.toFixed(2) : "0"),
    drawn("text", { x: 264, y: 92, "text-anchor": "end" }, xLabel),
    ...(dots ? known : []).map(([x, y]) => drawn("circle", { cx: at(x, y)[0], cy: at(x, y)[1], r: 2.5 })),
  );
  return svg;
}
