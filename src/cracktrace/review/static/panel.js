// The side panel: the chosen crack or area, and the lists that lead to what needs a look.

import { ask, byId, chart, element, query } from "./page.js";

const LISTED = 8;

export const runsOf = (map, feature) =>
  feature.geometry.type === "Polygon" ? [feature] : map.features.filter((other) => other.properties.crack === feature.properties.crack);

const pointsOf = ({ geometry }) => (geometry.type === "Polygon" ? geometry.coordinates[0] : geometry.coordinates);
const button = (text, onclick) => element("button", { onclick }, text);
const row = (left, right, onclick) => element("li", {}, element("button", { onclick }, element("span", {}, left), element("span", {}, right)));

export function showLists(map, visit) {
  const { units, warnings } = map.cracktrace, doubts = new Map();
  for (const feature of map.features.filter(({ properties }) => !properties.corrected)) {
    const { crack, kind, confidence } = feature.properties, key = crack ?? feature;
    if (confidence > (doubts.get(key)?.confidence ?? -1)) doubts.set(key, { feature, confidence, name: crack ? `Crack ${crack}` : kind });
  }
  const least = [...doubts.values()].sort((a, b) => a.confidence - b.confidence).slice(0, LISTED);
  byId("doubts").replaceChildren(...least.map(({ feature, confidence, name }) =>
    row(name, `${Math.round(100 * confidence)}%`, () => visit(feature, runsOf(map, feature).flatMap(pointsOf)))));
  byId("widest").replaceChildren(...map.widest.map((found) => {
    const feature = map.features.find(({ properties }) => properties.crack === found.crack), width = found[`max_width_${units}`];
    return row(found.area === "all" ? "Whole face" : found.area, width ? `${width.toFixed(2)} ${units}` : "closed",
      () => visit(feature, [[found[`x_${units}`], found[`y_${units}`]]]));
  }));
  byId("warnings").replaceChildren(...warnings.map(({ text }) => element("p", { className: "warning" }, text)));
}

function valuesAlong(runs, values, doubts) {
  let along = 0;
  return runs.flatMap(({ geometry: { coordinates }, properties }) => coordinates.map(([x, y], i) => {
    if (i) along += Math.hypot(x - coordinates[i - 1][0], y - coordinates[i - 1][1]);
    return [along, properties[values][i], properties[doubts][i]];
  }));
}

async function showCrack(panel, map, feature, edit) {
  const { units, name, step } = map.cracktrace, { crack, kind } = feature.properties;
  const runs = runsOf(map, feature), widths = valuesAlong(runs, "widths", "uncertainties"), length = widths.at(-1)[0].toFixed(0);
  const [, widest, doubt] = widths.reduce((most, point) => ((point[1] ?? -1) > (most[1] ?? -1) ? point : most));
  const slips = valuesAlong(runs, "slips", "slip_uncertainties"), all = (name) => runs.flatMap(({ properties }) => properties[name]);
  const [sources, reasons] = ["width_from", "why_unknown"].map((name) => [...new Set(all(name).filter(Boolean))].join(", "));
  const size = widest === null ? "width unknown" : widest ? `up to ${widest.toFixed(2)} ± ${doubt.toFixed(2)} ${units}` : "closed";
  const reclass = (to) => element("button", {
    ariaPressed: String(to === kind),
    onclick: (event) => edit({ action: "reclass", kind: to, lines: (event.shiftKey ? runs : [feature]).map(pointsOf) }),
    title: "Class the clicked stretch so; with Shift, the whole crack",
  }, to);
  const history = element("div");
  panel.replaceChildren(
    element("h2", {}, `Crack ${crack}`),
    element("p", {}, `${length} ${units} long, ${size}`),
    element("h3", {}, `Width along it (${units})`), chart(widths, `${length} ${units}`),
    element("p", {}, [sources && `From ${sources}.`, reasons && `No width where it is ${reasons}.`].filter(Boolean).join(" ")),
    ...(slips.some(([, slip]) => slip !== null) ? [element("h3", {}, `Slip along it (${units})`), chart(slips, `${length} ${units}`)] : []),
    history,
    element("div", { className: "buttons" }, ...["flexural", "shear", "boundary"].map(reclass)),
    element("div", { className: "buttons" },
      button("Delete crack", () => edit({ action: "delete", lines: runs.map(pointsOf) })),
      ...(runs.length > 1 ? [button("Delete stretch", () => edit({ action: "delete", lines: [pointsOf(feature)] }))] : [])),
  );
  const steps = step ? await ask(`history/${crack}?${query({ name })}`) : [];
  if (steps.length > 1) {
    history.append(element("h3", {}, `Largest width by step (${units})`), chart(steps.map(({ width }, i) => [i, width]), steps.at(-1).map, true));
  }
}

export function showChosen(map, feature, edit, reshape) {
  const panel = byId("chosen");
  panel.hidden = !feature;
  if (!feature) return;
  if (feature.geometry.type === "LineString") return showCrack(panel, map, feature, edit);
  const { kind, area } = feature.properties, ring = pointsOf(feature), other = kind === "spall" ? "delamination" : "spall";
  panel.replaceChildren(
    element("h2", {}, { spall: "Spall", delamination: "Delamination", exposed_bar: "Exposed bar" }[kind]),
    element("p", {}, `${Math.round(area).toLocaleString("en")} ${map.cracktrace.units}²`),
    element("div", { className: "buttons" },
      button("Reshape", () => reshape(feature)),
      button(`Make ${other}`, () => edit({ action: "draw_area", kind: other, lines: [ring, ring] })),
      button("Delete area", () => edit({ action: "delete_area", lines: [ring] }))),
  );
}
