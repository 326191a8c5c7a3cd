// The page's state, and what clicks and keys do to it.

import { ask, byId, element, query, t, tell, withProgress } from "./page.js";
import { checking, pointsOf, runsOf, showChosen, showLists, unchecked } from "./panel.js";
import { MAP_TOOLS, setUpTools } from "./tools.js";
import { cellAt, clearMap, drawMap, flip, leaflet, mark, pick, showTiles, sketch } from "./view.js";

const HANDLES = 40, BLINK_MS = 600, WATCH_MS = 2000;
let state, map, chosen, tools = MAP_TOOLS, tool = MAP_TOOLS.select, loading = 0, colouring = "kind";
let points = [], details = [], blinking = null;
const own = []; // this tab's edits, which it undoes before any other tab's

const settingUp = () => document.body.classList.contains("setting-up");
const act = { visit, save, reshape, checkAndGoOn, show: showPlace, undo: (id) => ask(`undo/${id}`, {}).then(refresh) };

function fill(select, entries) {
  const before = select.value;
  select.replaceChildren(...entries.map(([value, text]) => element("option", { value }, text)));
  if (entries.some(([value]) => value === before)) select.value = before;
}

function useTool(next) {
  tool = next;
  [points, details] = [[], []];
  sketch.clearLayers();
  byId("hint").textContent = tool.hint;
  byId("view").classList.toggle("drawing", Boolean(tool.finish));
  byId(settingUp() ? "ways" : "tools").replaceChildren(...Object.entries(tools).filter(([, { only }]) => !only || only === state?.kind).map(([name, entry]) =>
    element("button", { id: `tool-${name}`, ariaPressed: String(entry === tool), onclick: () => useTool(entry) },
      entry.label, element("kbd", {}, entry.key?.toUpperCase() ?? ""))));
}

function choose(feature) {
  chosen = feature;
  mark(feature ? runsOf(map, feature) : []);
  showChosen(map, feature, act);
}

function visit(feature, places) {
  choose(feature);
  zoomTo(places);
}

function zoomTo(places) {
  leaflet.fitBounds(L.latLngBounds(places.map(flip)), { padding: [80, 80], maxZoom: leaflet.getMaxZoom() - 2.5 });
}

function draw(shown) {
  const { name, outline, views } = shown.cracktrace, strain = byId("strain").checked && shown.has_strain;
  showTiles({ name, v: state.version, ...(strain && { strain }) }, L.latLngBounds(outline.coordinates[0].map(flip)), views[0].pixel);
  drawMap(shown, byId("colour").value);
  document.body.dataset.drawn = name;
}

/** Switch back and forth between this step and another, which is at first the one before. */
async function blink(on) {
  clearInterval(blinking);
  [blinking, byId("blink").ariaPressed] = [null, String(on)];
  if (on && byId("other").hidden) byId("other").selectedIndex = Math.abs(byId("maps").selectedIndex - 1);
  byId("other").hidden = !on;
  if (!on) return draw(map);
  const pair = [map, await ask(`map?${query({ name: byId("other").value })}`)];
  clearInterval(blinking);
  if (!byId("other").hidden) blinking = setInterval(() => draw(pair.reverse()[0]), BLINK_MS);
}

async function showPlace(name, at) {
  if (state.maps.some((entry) => entry.name === name)) byId("maps").value = name;
  await showMap();
  if (at.length) zoomTo([at]);
}

async function checkAndGoOn(feature) {
  await save(checking(map, feature));
  const [next] = unchecked(map);
  return next ? visit(next, runsOf(map, next).flatMap(pointsOf)) : choose(null);
}

async function showMap() {
  const ticket = ++loading, name = byId("maps").value, fetched = await ask(`map?${query({ name })}`);
  if (ticket !== loading) return;
  map = fetched;
  const crack = chosen?.properties.crack;
  byId("strain").disabled = !map.has_strain;
  blink(false);
  showLists(map, state.edits, act);
  choose(crack && state.kind !== "photos" ? map.features.find(({ properties }) => properties.crack === crack) : null);
  document.body.dataset.shown = `${name}/${state.edits.length}`;
}

async function showPhoto() {
  const entry = state.photos.find(({ photo }) => photo === byId("photos").value);
  Object.assign(byId("failure"), { textContent: entry.failure, hidden: !entry.failure });
  clearMap();
  const [columns, rows] = await ask(`photo?${query({ photo: entry.photo })}`);
  showTiles({ photo: entry.photo }, L.latLngBounds([0, 0], [rows, columns]), 1);
  tools = setUpTools(entry, rows, state.kind);
  useTool(Object.values(tools)[0]);
  document.body.dataset.shown = entry.label;
}

async function refresh() {
  state = await ask("state");
  document.title = `${(byId("title").textContent = state.title)} · cracktrace`;
  const atLast = byId("maps").selectedIndex === byId("maps").length - 1;
  for (const id of ["maps", "other"]) fill(byId(id), state.maps.map(({ name, label }) => [name, label]));
  byId("blink").hidden = state.kind !== "test" || state.maps.length < 2;
  byId("start").hidden = !state.can_start;
  byId("watching").hidden = !state.can_start || state.kind !== "test";
  if (atLast && state.kind === "test") byId("maps").selectedIndex = state.maps.length - 1;
  fill(byId("photos"), state.photos.map(({ photo, label, failure }) => [photo, failure ? `${label} (${t("failed")})` : label]));
  Object.assign(byId("missing"), {
    hidden: !state.missing.length,
    textContent: t("{} of the photos are not where they were, such as {}. Put them back, or run the job again from their new place; the corrections follow them.",
      state.missing.length, state.missing[0]),
  });
  byId("undo").disabled = !state.edits.length;
  byId("redo").disabled = !state.undone.length;
  byId("set-up").disabled = !state.photos.length || !state.maps.length;
  byId("run").classList.toggle("primary", state.outdated);
  byId("saved").textContent = state.outdated ? t("Saved; the outputs are not yet updated") : "";
  document.body.dataset.outdated = state.outdated;
  if (!state.maps.length) return setUp(true);
  if (!settingUp()) return showMap();
}

function setUp(on) {
  document.body.classList.toggle("setting-up", on);
  byId("set-up").textContent = t(on ? "Back to the map" : "Set up");
  leaflet.invalidateSize();
  if (on) {
    const entry = state.photos.find(({ failure }) => failure) ?? state.photos.find((photo) => photo.map === byId("maps").value);
    if (entry) byId("photos").value = entry.photo;
    return showPhoto();
  }
  useTool((tools = MAP_TOOLS).select);
  return refresh();
}

async function run() {
  byId("run").disabled = true;
  try {
    const { failures } = await withProgress("run", {});
    if (failures.length) tell(failures.slice(0, 3).join("\n"));
  } finally {
    byId("run").disabled = false;
    await refresh();
  }
}

async function save(edit) {
  own.push((await ask("edit", { map: map?.cracktrace.name, ...edit })).id);
  if (!edit.lines_px) return refresh();
  await run();
  return setUp(state.photos.some(({ photo, failure }) => failure && photo === edit.photo));
}

async function finish() {
  const [done, where, what] = [tool, points, details];
  if (!done.finish || (!done.clicks && where.length < 3) || where.length < done.clicks) return;
  useTool(done.once ? tools.select : done);
  const edit = await done.finish(where, what);
  if (edit) await save(edit);
}

function reshape({ geometry, properties: { kind } }) {
  const ring = geometry.coordinates[0], stride = Math.ceil((ring.length - 1) / HANDLES);
  useTool({
    hint: t("Drag the handles, then press Enter. Esc cancels."), once: true, fixed: true,
    finish: (moved) => ({ action: "draw_area", kind, lines: [moved, ring] }),
  });
  points = ring.slice(0, -1).filter((_, i) => i % stride === 0);
  const preview = L.polygon(points.map(flip), { color: "#fff", weight: 2, interactive: false }).addTo(sketch);
  const icon = L.divIcon({ className: "handle", iconSize: [12, 12] });
  points.forEach((point, i) => {
    L.marker(flip(point), { draggable: true, keyboard: false, icon }).addTo(sketch).on("drag", ({ latlng }) => {
      points[i] = [latlng.lng, latlng.lat];
      preview.setLatLngs(points.map(flip));
    });
  });
}

leaflet.on("click", async ({ latlng, originalEvent }) => {
  let point = [latlng.lng, latlng.lat], detail = settingUp() ? null : pick(map.features, point);
  if (!tool.finish) return choose((detail ?? (byId("left-out").checked ? pick(map.left_out, point) : null))?.feature);
  if (tool.fixed || originalEvent.detail > 1) return;
  if (tool.onCrack) {
    if (detail?.vertex === undefined) return tell(t("Click on a crack."));
    point = detail.feature.geometry.coordinates[detail.vertex];
  }
  if (tool.describe && !(detail = await tool.describe())) return;
  points.push(point);
  details.push(detail);
  L.circleMarker(flip(point), { radius: 4, color: "#fff", interactive: false }).addTo(sketch);
  L.polyline(points.slice(-2).map(flip), { color: "#fff", weight: 1, dashArray: "4", interactive: false }).addTo(sketch);
  if (points.length >= tool.clicks && !(tool === tools.add && originalEvent.shiftKey)) await finish();
});
leaflet.on("dblclick", finish);
leaflet.on("mousemove", ({ latlng: { lng: x, lat: y } }) => {
  const { grid, units } = (!settingUp() && map?.cracktrace) || {};
  byId("cursor").value = units ? `${grid ? cellAt(grid, [x, y]) : ""}  x ${x.toFixed(0)}  y ${y.toFixed(0)} ${units}` : "";
});

function takeBackClick() {
  points.pop();
  details.pop();
  sketch.getLayers().slice(-2).forEach((layer) => sketch.removeLayer(layer));
}

async function watch() {
  try {
    if (byId("watching").hidden || !byId("watch").checked || byId("run").disabled) return;
    const news = await ask("start/news", {});
    Object.assign(byId("waiting"), { hidden: !news.waiting.length, textContent: t("Give these new photos their steps under Project: {}", news.waiting.join(", ")) });
    if (news.run) await run();
  } finally {
    setTimeout(watch, WATCH_MS);
  }
}

function step(by) {
  const select = byId("maps");
  select.selectedIndex = Math.min(Math.max(select.selectedIndex + by, 0), select.length - 1);
  return showMap();
}

async function revert(undo) {
  const ids = state.edits.map(({ id }) => id);
  const id = undo ? own.findLast((mine) => ids.includes(mine)) ?? ids.at(-1) : state.undone.at(-1);
  if (id === undefined) return;
  await ask(`${undo ? "undo" : "redo"}/${id}`, {});
  await refresh();
}

function colourBy(value) {
  byId("colour").value = value;
  if (value !== "none") colouring = value;
  drawMap(map, value);
}

document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") byId("question").onreset?.();
  if (!byId("question").hidden || event.altKey) return;
  const key = event.key.toLowerCase(), command = event.ctrlKey || event.metaKey;
  const onMap = {
    arrowleft: () => step(-1),
    arrowright: () => step(1),
    h: () => colourBy(byId("colour").value === "none" ? colouring : "none"),
    delete: () => chosen && byId("delete")?.click(),
    c: () => chosen && byId("check")?.click(),
    b: () => byId("blink").hidden || byId("blink").click(),
    n: () => byId("numbers").click(),
    o: () => byId("left-out").click(),
    ...Object.fromEntries(Object.values(MAP_TOOLS).filter(({ only }) => !only || only === state.kind).map((entry) => [entry.key, () => useTool(entry)])),
  };
  const actions = command
    ? { z: () => (points.length && !tool.fixed ? takeBackClick() : revert(!event.shiftKey)), y: () => revert(false) }
    : { escape: () => useTool(settingUp() ? tool : tools.select), ...(points.length && { enter: finish }), ...(!settingUp() && onMap) };
  if (!actions[key]) return;
  event.preventDefault();
  actions[key]();
});

byId("previous").onclick = () => step(-1);
byId("next").onclick = () => step(1);
byId("maps").onchange = showMap;
byId("blink").onclick = () => blink(byId("other").hidden);
byId("other").onchange = () => blink(true);
for (const id of ["strain", "numbers", "readings", "left-out"]) byId(id).onchange = () => draw(map);
byId("photos").onchange = showPhoto;
byId("colour").onchange = ({ target }) => colourBy(target.value);
byId("undo").onclick = () => revert(true);
byId("redo").onclick = () => revert(false);
byId("run").onclick = run;
byId("set-up").onclick = () => setUp(!settingUp());
byId("training").onclick = async () => {
  const { photos, folder } = await ask("training-data", { name: map.cracktrace.name });
  tell(t("{} photos with their masks are in {}", photos, folder));
};
// Another tab may have made corrections meanwhile.
window.addEventListener("focus", () => points.length || settingUp() || refresh());

await refresh();
if (!settingUp()) useTool(tools.select);
tell(sessionStorage.getItem("failures") ?? "", 60);
sessionStorage.removeItem("failures");
watch();
