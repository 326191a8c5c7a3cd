// The chosen find, with what can be done to it. `act` is what app.js lets it do.

import { chart } from "./chart.js";
import { deleting, takingBack } from "./edits.js";
import { isArea, pointsOf, runsOf } from "./maps.js";
import { ask, button, byId, element, query, t } from "./page.js";

const HISTORY_AFTER_MS = 300; // the other steps are not asked for while the user goes quickly from crack to crack
let historyTimer;

function valuesAlong(runs, values, doubts) {
  let along = 0;
  return runs.flatMap(({ geometry: { coordinates }, properties }) => coordinates.map(([x, y], i) => {
    if (i) along += Math.hypot(x - coordinates[i - 1][0], y - coordinates[i - 1][1]);
    return [along, properties[values][i], properties[doubts][i]];
  }));
}

const buttons = (...children) => element("div", { className: "buttons changes" }, ...children);
const checkButton = (map, feature, act) => button(t("Checked"), act.check,
  { id: "check", title: t("Mark as checked (C)"), disabled: runsOf(map, feature).every(({ properties }) => properties.checked) });

async function showHistory(place, { units, name }, crack) {
  const steps = await ask(`history/${crack}?${query({ name })}`);
  if (steps.length < 2) return;
  place.append(element("h3", {}, t("Largest width by step ({})", units)), chart(steps.map(({ width }, i) => [i, width]), steps.at(-1).map, true));
}

function showCrack(panel, map, feature, act) {
  const { units, step } = map.cracktrace, { crack } = feature.properties;
  const runs = runsOf(map, feature), widths = valuesAlong(runs, "widths", "uncertainties"), length = `${widths.at(-1)[0].toFixed(0)} ${units}`;
  const [, widest, doubt] = widths.reduce((most, point) => ((point[1] ?? -1) > (most[1] ?? -1) ? point : most));
  const slips = valuesAlong(runs, "slips", "slip_uncertainties"), all = (key) => runs.flatMap(({ properties }) => properties[key]);
  const [sources, reasons] = ["width_from", "why_unknown"].map((key) =>
    [...new Set(all(key).flatMap((word) => (word === "both" ? ["darkness", "motion"] : word ?? [])))].map((word) => t(word)).join(", "));
  const size = widest === null ? t("width unknown") : widest ? t("up to {}", `${widest.toFixed(2)} ± ${doubt.toFixed(2)} ${units}`) : t("closed");
  const changing = (label, edit, wholly, more) => button(label,
    (event) => act.save(map, { ...edit, lines: (event.shiftKey === wholly ? [feature] : runs).map(pointsOf) }),
    { title: t(wholly ? "For the whole crack; with Shift, for the clicked stretch" : "For the clicked stretch; with Shift, for the whole crack"), ...more });
  const relabel = (action, key, wholly) => (kind) =>
    changing(t(kind), { action, kind }, wholly, { id: `${action}-${kind}`, ariaPressed: String(kind === feature.properties[key]) });
  const history = element("div");
  panel.replaceChildren(
    element("h2", {}, `C${crack}`),
    element("p", {}, t("{} long, {}", length, size)),
    buttons(checkButton(map, feature, act), button(t("Delete crack"), act.remove, { id: "delete" }),
      ...(runs.length > 1 ? [button(t("Delete stretch"), () => act.save(map, deleting([feature])))] : [])),
    buttons(...["flexural", "shear", "boundary"].map(relabel("reclass", "kind", false))),
    buttons(...["initial", "positive", "negative"].map(relabel("direct", "direction", true))),
    buttons(changing(t("This is ink"), { action: "ink" }, true, { id: "ink" }), changing(t("Width unknown"), { action: "unknown" }, true, { id: "unknown" })),
    element("h3", {}, t("Width along it ({})", units)), chart(widths, length),
    element("p", {}, [sources && t("From {}.", sources), reasons && t("No width where it is {}.", reasons)].filter(Boolean).join(" ")),
    ...(slips.some(([, slip]) => slip !== null) ? [element("h3", {}, t("Slip along it ({})", units)), chart(slips, length)] : []),
    history,
  );
  if (step) historyTimer = setTimeout(() => showHistory(history, map.cracktrace, crack), HISTORY_AFTER_MS);
}

export function showChosen(map, feature, act) {
  const panel = byId("chosen");
  clearTimeout(historyTimer);
  panel.hidden = !feature;
  if (!feature) return panel.replaceChildren();
  const { kind, area, left_out, verdict, reason } = feature.properties, ring = pointsOf(feature);
  if (left_out) {
    return panel.replaceChildren(element("h2", {}, t("Left out: {}", verdict)), element("p", {}, reason),
      buttons(button(t("Take it back"), () => act.save(map, takingBack([feature])), { id: "take-back" })));
  }
  if (!isArea(feature)) return showCrack(panel, map, feature, act);
  const other = kind === "spall" ? "delamination" : "spall";
  panel.replaceChildren(
    element("h2", {}, t(kind)),
    element("p", {}, `${Math.round(area).toLocaleString("en")} ${map.cracktrace.units}²`),
    buttons(checkButton(map, feature, act), button(t("Reshape"), () => act.reshape(feature)),
      button(t("Make it {}", t(other)), () => act.save(map, { action: "draw_area", kind: other, was: kind, lines: [ring, ring] })),
      button(t("Delete area"), act.remove, { id: "delete" })),
  );
}
