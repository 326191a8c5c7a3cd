// The side panel: the chosen find, and the lists that lead to what needs a look. `act` has visit, save, reshape and undo.

import { chart } from "./chart.js";
import { ask, askNumbers, button, byId, element, query, t } from "./page.js";

const LISTED = 8;

export const runsOf = (map, feature) =>
  (feature.properties.crack ? map.features.filter((other) => other.properties.crack === feature.properties.crack) : [feature]);
export const pointsOf = ({ geometry }) => (geometry.type === "Polygon" ? geometry.coordinates[0] : geometry.coordinates);

const row = (left, right, onclick, ...extras) => element("li", {},
  element("button", { onclick, className: "entry" }, element("span", {}, left), element("span", {}, right)), ...extras);
const nameOf = ({ properties: { crack, kind } }) => (crack ? `C${crack}` : t(kind));

export const checking = (map, feature) => ({ action: "check", lines: runsOf(map, feature).map(pointsOf) });
const takingBack = (feature) => (feature.geometry.type === "Polygon"
  ? { action: "draw_area", kind: "spall", lines: [pointsOf(feature)] } : { action: "add", as_given: true, lines: [pointsOf(feature)] });

/** The finds that nobody has looked at, the least certain first. */
export function unchecked(map) {
  const finds = new Map();
  for (const feature of map.features.filter(({ properties }) => !properties.corrected && !properties.checked)) {
    const key = feature.properties.crack ?? feature;
    if (feature.properties.confidence > (finds.get(key)?.properties.confidence ?? -1)) finds.set(key, feature);
  }
  return [...finds.values()].sort((a, b) => a.properties.confidence - b.properties.confidence);
}

function widestRow(map, found, act) {
  const { units } = map.cracktrace, width = found[`max_width_${units}`];
  const name = `${found.area === "all" ? t("whole face") : found.area} ${t(found.kind)}`;
  const feature = map.features.find(({ properties }) => properties.crack === found.crack);
  const overrule = async () => {
    const given = await askNumbers(t("The largest width, as read by hand: {}", name), [[t("Width (mm)"), { max: 100 }]]);
    if (given) await act.save({ action: "overrule", kind: found.kind, value: given[0], lines: [found.outline] });
  };
  const shown = width === undefined ? t("unknown") : width ? `${width.toFixed(2)}${found.width_from === "hand" ? "*" : ""} ${units}` : t("closed");
  return row(name, shown, () => act.visit(feature, [width === undefined ? found.middle : [found[`x_${units}`], found[`y_${units}`]]]),
    button("✎", overrule, { title: t("Overrule this width"), disabled: units !== "mm" }));
}

export function showLists(map, edits, act) {
  const doubts = unchecked(map), visit = (feature) => () => act.visit(feature, runsOf(map, feature).flatMap(pointsOf));
  const count = (id, list) => (byId(id).textContent = `(${list.length})`);
  [["doubt-count", doubts], ["left-out-count", map.left_out], ["edit-count", edits]].forEach((pair) => count(...pair));
  byId("doubts").replaceChildren(...doubts.slice(0, LISTED).map((feature) =>
    row(nameOf(feature), `${Math.round(100 * feature.properties.confidence)}%`, visit(feature),
      button("✓", () => act.save(checking(map, feature)), { title: t("Mark as checked (C)") }))));
  byId("left-outs").replaceChildren(...map.left_out.slice(0, LISTED).map((feature) =>
    row(feature.properties.reason, "", visit(feature), button("↩", () => act.save(takingBack(feature)), { title: t("Take it back") }))));
  byId("widest").replaceChildren(...map.widest.map((found) => widestRow(map, found, act)));
  byId("edits").replaceChildren(...edits.toReversed().map(({ id, action, map: name, kind, value, at }) =>
    row([t(action), kind && t(kind), value].filter((part) => part || part === 0).join(" "), name, () => act.show(name, at),
      button("×", () => act.undo(id), { title: t("Undo") }))));
  byId("warnings").replaceChildren(...map.cracktrace.warnings.map((text) => element("p", { className: "warning" }, text)));
}

function valuesAlong(runs, values, doubts) {
  let along = 0;
  return runs.flatMap(({ geometry: { coordinates }, properties }) => coordinates.map(([x, y], i) => {
    if (i) along += Math.hypot(x - coordinates[i - 1][0], y - coordinates[i - 1][1]);
    return [along, properties[values][i], properties[doubts][i]];
  }));
}

const buttons = (...children) => element("div", { className: "buttons" }, ...children);
const checkButton = (map, feature, act) => button(t("Checked"), () => act.checkAndGoOn(feature),
  { id: "check", title: t("Mark as checked (C)"), disabled: runsOf(map, feature).every(({ properties }) => properties.checked) });

async function showCrack(panel, map, feature, act) {
  const { units, name, step } = map.cracktrace, { crack } = feature.properties;
  const runs = runsOf(map, feature), widths = valuesAlong(runs, "widths", "uncertainties"), length = `${widths.at(-1)[0].toFixed(0)} ${units}`;
  const [, widest, doubt] = widths.reduce((most, point) => ((point[1] ?? -1) > (most[1] ?? -1) ? point : most));
  const slips = valuesAlong(runs, "slips", "slip_uncertainties"), all = (key) => runs.flatMap(({ properties }) => properties[key]);
  const [sources, reasons] = ["width_from", "why_unknown"].map((key) => [...new Set(all(key).filter(Boolean))].map((word) => t(word)).join(", "));
  const size = widest === null ? t("width unknown") : widest ? t("up to {}", `${widest.toFixed(2)} ± ${doubt.toFixed(2)} ${units}`) : t("closed");
  const relabel = (action, key, wholly) => (to) => button(t(to),
    (event) => act.save({ action, kind: to, lines: (event.shiftKey === wholly ? [feature] : runs).map(pointsOf) }),
    { id: `${action}-${to}`, ariaPressed: String(to === feature.properties[key]),
      title: t(wholly ? "For the whole crack; with Shift, for the clicked stretch" : "For the clicked stretch; with Shift, for the whole crack") });
  const history = element("div");
  panel.replaceChildren(
    element("h2", {}, `C${crack}`),
    element("p", {}, t("{} long, {}", length, size)),
    buttons(checkButton(map, feature, act), button(t("Delete crack"), () => act.save({ action: "delete", lines: runs.map(pointsOf) }), { id: "delete" }),
      ...(runs.length > 1 ? [button(t("Delete stretch"), () => act.save({ action: "delete", lines: [pointsOf(feature)] }))] : [])),
    buttons(...["flexural", "shear", "boundary"].map(relabel("reclass", "kind", false))),
    buttons(...["initial", "positive", "negative"].map(relabel("direct", "direction", true))),
    element("h3", {}, t("Width along it ({})", units)), chart(widths, length),
    element("p", {}, [sources && t("From {}.", sources), reasons && t("No width where it is {}.", reasons)].filter(Boolean).join(" ")),
    ...(slips.some(([, slip]) => slip !== null) ? [element("h3", {}, t("Slip along it ({})", units)), chart(slips, length)] : []),
    history,
  );
  const steps = step ? await ask(`history/${crack}?${query({ name })}`) : [];
  if (steps.length > 1) {
    history.append(element("h3", {}, t("Largest width by step ({})", units)), chart(steps.map(({ width }, i) => [i, width]), steps.at(-1).map, true));
  }
}

export function showChosen(map, feature, act) {
  const panel = byId("chosen");
  panel.hidden = !feature;
  if (!feature) return;
  const { kind, area, left_out, verdict, reason } = feature.properties, ring = pointsOf(feature);
  if (left_out) {
    return panel.replaceChildren(element("h2", {}, t("Left out: {}", verdict)), element("p", {}, reason),
      buttons(button(t("Take it back"), () => act.save(takingBack(feature)), { id: "take-back" })));
  }
  if (feature.geometry.type === "LineString") return showCrack(panel, map, feature, act);
  const other = kind === "spall" ? "delamination" : "spall";
  panel.replaceChildren(
    element("h2", {}, t(kind)),
    element("p", {}, `${Math.round(area).toLocaleString("en")} ${map.cracktrace.units}²`),
    buttons(checkButton(map, feature, act), button(t("Reshape"), () => act.reshape(feature)),
      button(t("Make it {}", t(other)), () => act.save({ action: "draw_area", kind: other, lines: [ring, ring] })),
      button(t("Delete area"), () => act.save({ action: "delete_area", lines: [ring] }), { id: "delete" })),
  );
}
