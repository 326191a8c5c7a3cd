// The lists beside the map. `act` is what app.js lets them do.

import { askWidth, checking, inWords, takingBack } from "./edits.js";
import { byFind, holds, isArea, runsOf } from "./maps.js";
import { button, byId, element, t } from "./page.js";

const ROWS_AT_ONCE = 40;

const row = (left, right, onclick, ...extras) => element("li", {},
  element("button", { onclick, className: "entry" }, element("span", {}, left), element("span", {}, right)), ...extras);
const areaName = ({ area, kind }) => `${area === "all" ? t("whole face") : area} ${t(kind)}`;

/** Show a list that keeps its place, and makes more rows as it is scrolled. */
function fill(id, items, rowOf) {
  const list = byId(id), top = list.scrollTop, count = Math.max(list.children.length, ROWS_AT_ONCE);
  list.replaceChildren(...items.slice(0, count).map(rowOf));
  list.scrollTop = top;
  list.onscroll = () => {
    if (list.scrollTop + 2 * list.clientHeight < list.scrollHeight) return;
    list.append(...items.slice(list.children.length, list.children.length + ROWS_AT_ONCE).map(rowOf));
  };
  const counter = byId(`${id}-count`);
  if (counter) counter.textContent = `(${items.length})`;
}

/** The finds that nobody has looked at, each with a `feature`. Those that change a published figure most come first. */
export function unchecked(map) {
  const finds = byFind(map.features), areas = map.features.filter(isArea);
  const featureOf = ({ crack, kind, at }) => (crack ? finds.get(crack)[0] : areas.find((area) => area.properties.kind === kind && holds(area, at)));
  return map.to_check.map((find) => ({ ...find, feature: featureOf(find) })).filter(({ feature }) => feature);
}

function effectInWords(find, units) {
  const percent = find.effect < 0.01 ? "<1" : Math.round(100 * find.effect);
  if (find.figure === "width") return t("widest in {}: {}", areaName(find), `${find.width.toFixed(2)} ${units}`);
  return find.figure === "length" ? t("{}% of the length", percent) : t("{}% of the area", percent);
}

/** What was left out for the reason that is chosen in the filter, or for any. */
export const leftOut = (map) => map.left_out.filter(({ properties }) => ["", properties.reason].includes(byId("reason").value));

export function showLeftOut(map, act) {
  const counts = new Map(), chosen = byId("reason").value;
  for (const { properties: { reason } } of map.left_out) counts.set(reason, (counts.get(reason) ?? 0) + 1);
  byId("reason").replaceChildren(element("option", { value: "" }, t("For any reason")),
    ...[...counts].sort().map(([value, count]) => element("option", { value, selected: value === chosen }, `${value} (${count})`)));
  fill("left-outs", leftOut(map), (feature) =>
    row(feature.properties.reason, `${feature.properties.length.toFixed(0)} ${map.cracktrace.units}`, () => act.visit(feature),
      button("↩", () => act.save(map, takingBack([feature])), { title: t("Take it back"), className: "changes" })));
}

function widestRow(map, found, act) {
  const { units, name } = map.cracktrace, width = found[`max_width_${units}`];
  const overrule = async () => {
    const value = await askWidth(t("The largest width in {}, as read by hand: {}.", name, areaName(found)), found.width_from === "hand" ? null : width);
    if (value !== null) act.save(map, { action: "overrule", kind: found.kind, value, lines: [found.outline] });
  };
  const shown = width === undefined ? t("unknown") : width ? `${width.toFixed(2)}${found.width_from === "hand" ? "*" : ""} ${units}` : t(found.reading || "closed");
  const visit = () => act.visit(map.features.find(({ properties }) => properties.crack === found.crack),
    `x_${units}` in found ? [[found[`x_${units}`], found[`y_${units}`]]] : found.crack ? [found.middle] : found.outline);
  return row(areaName(found), shown, visit, button("✎", overrule, { title: t("Overrule this width"), disabled: units !== "mm" || found.kind === "any", className: "changes" }));
}

export function showLists(map, edits, act) {
  fill("doubts", unchecked(map), (find) =>
    row(find.crack ? `C${find.crack}` : t(find.kind), effectInWords(find, map.cracktrace.units), () => act.walkTo(find.feature),
      button("✓", () => act.save(map, checking(runsOf(map, find.feature))), { title: t("Mark as checked (C)"), className: "changes" })));
  showLeftOut(map, act);
  fill("widest", map.widest, (found) => widestRow(map, found, act));
  const groups = new Map();
  for (const edit of edits.toReversed()) groups.set(edit.group ?? edit.id, [edit, ...(groups.get(edit.group ?? edit.id) ?? [])]);
  fill("edits", [...groups.values()], (group) => row(inWords(group), group[0].map, () => act.show(group[0].map, group[0].at),
    button("×", () => act.undo(group[0].id), { title: t("Undo"), className: "changes" })));
  byId("warnings").replaceChildren(...map.cracktrace.warnings.map((text) => element("p", { className: "warning" }, text)));
}
