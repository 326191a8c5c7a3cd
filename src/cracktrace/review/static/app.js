// The page's state, and what clicks and keys do to it.

import { ask, byId, element, query, tell } from "./page.js";
import { runsOf, showChosen, showLists } from "./panel.js";
import { MAP_TOOLS, setUpTools } from "./tools.js";
import { clearMap, drawMap, flip, leaflet, mark, pick, showTiles, sketch } from "./view.js";

const HANDLES = 40;
let state, map, chosen, tools = MAP_TOOLS, tool, loading = 0, colouring = "kind";
let points = [], details = [];
const own = []; // this tab's edits, which it undoes before any other tab's

const settingUp = () => document.body.classList.contains("setting-up");
window.addEventListener("unhandledrejection", ({ reason }) => tell(reason.message));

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
  byId(settingUp() ? "ways" : "tools").replaceChildren(...Object.entries(tools).map(([name, entry]) =>
    element("button", { id: `tool-${name}`, ariaPressed: String(entry === tool), onclick: () => useTool(entry) },
      entry.label, element("kbd", {}, entry.key?.toUpperCase() ?? ""))));
}

function choose(feature) {
  chosen = feature;
  mark(feature ? runsOf(map, feature) : []);
  showChosen(map, feature, save, reshape);
}

function visit(feature, places) {
  choose(feature);
  leaflet.fitBounds(L.latLngBounds(places.map(flip)), { padding: [80, 80], maxZoom: leaflet.getMaxZoom() - 2.5 });
}

async function showMap() {
  const ticket = ++loading, name = byId("maps").value, fetched = await ask(`map?${query({ name })}`);
  if (ticket !== loading) return;
  map = fetched;
  const { outline, views } = map.cracktrace, crack = chosen?.properties.crack;
  const strain = byId("strain").checked && map.has_strain;
  byId("strain").disabled = !map.has_strain;
  showTiles({ name, v: state.version, ...(strain && { strain }) }, L.latLngBounds(outline.coordinates[0].map(flip)), views[0].pixel);
  drawMap(map, byId("colour").value);
  showLists(map, visit);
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
  document.title = `${(byId("title").textContent = state.title)} · cracktrace review`;
  const first = !byId("maps").value;
  fill(byId("maps"), state.maps.map(({ name, label }) => [name, label]));
  if (first && state.kind === "test") byId("maps").selectedIndex = state.maps.length - 1;
  fill(byId("photos"), state.photos.map(({ photo, label, failure }) => [photo, failure ? `${label} (failed)` : label]));
  Object.assign(byId("missing"), {
    hidden: !state.missing.length,
    textContent: `${state.missing.length} of the photos are not where they were, such as ${state.missing[0]}. `
      + "Put them back, or run the job again from their new place; the corrections follow them.",
  });
  byId("undo").disabled = !state.edits.length;
  byId("redo").disabled = !state.undone.length;
  byId("set-up").disabled = !state.photos.length || !state.maps.length;
  byId("run").classList.toggle("primary", state.outdated);
  const count = state.edits.length;
  byId("saved").textContent = `${count} correction${count === 1 ? "" : "s"} saved${state.outdated ? "; outputs not yet updated" : ""}`;
  if (!state.maps.length) return setUp(true);
  if (!settingUp()) return showMap();
}

function setUp(on) {
  document.body.classList.toggle("setting-up", on);
  byId("set-up").textContent = on ? "Back to the map" : "Set up";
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
  byId("saved").textContent = "Analysing and writing the outputs…";
  try {
    const { failures } = await ask("run", {});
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
    hint: "Drag the handles, then press Enter. Esc cancels.", once: true, fixed: true,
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
  if (!tool.finish) return choose(detail?.feature);
  if (tool.fixed || originalEvent.detail > 1) return;
  if (tool.onCrack) {
    if (detail?.vertex === undefined) return tell("Click on a crack.");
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
  if (byId("question").open || event.altKey) return;
  const key = event.key.toLowerCase(), command = event.ctrlKey || event.metaKey;
  const onMap = {
    arrowleft: () => step(-1),
    arrowright: () => step(1),
    h: () => colourBy(byId("colour").value === "none" ? colouring : "none"),
    delete: () => chosen && [...byId("chosen").querySelectorAll("button")].find((b) => b.textContent.startsWith("Delete")).click(),
    ...Object.fromEntries(Object.values(MAP_TOOLS).map((entry) => [entry.key, () => useTool(entry)])),
  };
  const actions = command
    ? { z: () => revert(!event.shiftKey), y: () => revert(false) }
    : { escape: () => useTool(settingUp() ? tool : tools.select), ...(points.length && { enter: finish }), ...(!settingUp() && onMap) };
  if (!actions[key]) return;
  event.preventDefault();
  actions[key]();
});

byId("previous").onclick = () => step(-1);
byId("next").onclick = () => step(1);
byId("maps").onchange = showMap;
byId("strain").onchange = showMap;
byId("photos").onchange = showPhoto;
byId("colour").onchange = ({ target }) => colourBy(target.value);
byId("undo").onclick = () => revert(true);
byId("redo").onclick = () => revert(false);
byId("run").onclick = run;
byId("set-up").onclick = () => setUp(!settingUp());
byId("training").onclick = async () => {
  const { photos, folder } = await ask("training-data", { name: map.cracktrace.name });
  tell(`${photos} photos with their masks are in ${folder}`);
};
// Another tab may have made corrections meanwhile.
window.addEventListener("focus", () => points.length || settingUp() || refresh());

useTool(tools.select);
refresh();
