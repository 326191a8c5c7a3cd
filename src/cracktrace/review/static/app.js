// The page's state, and what buttons and keys do to it.

import { checking, deleting } from "./edits.js";
import { leftOut, showLeftOut, showLists, unchecked } from "./lists.js";
import { fetchMap, hits, isArea, pointsOf, runsOf } from "./maps.js";
import { showNumbers } from "./numbers.js";
import { outputs } from "./outputs.js";
import { ask, byId, element, query, t, tell } from "./page.js";
import { showChosen } from "./panel.js";
import { pointer } from "./pointer.js";
import { inTurn, queued } from "./queue.js";
import { reshaping } from "./reshape.js";
import { EDIT_TOOLS, setUpTools } from "./tools.js";
import { cellAt, clearMap, drawLeftOut, drawMap, fingerReach, flip, leaflet, mark, onMove, showHover, showTiles } from "./view.js";

const BLINK_MS = 600, WATCH_MS = 2000;
let state, map, chosen, tools, colouring = "kind", blinking = null;
let walking = null; // the place in the list to check, while the user goes through it
const own = []; // this tab's edits, which it undoes before any other tab's

const settingUp = () => document.body.classList.contains("setting-up");
const pickable = () => [...map.features, ...(byId("left-out").checked ? leftOut(map) : [])];

const select = {
  label: t("Select"), key: "v", selects: true,
  hint: t("Click a crack or an area; click again for the one beside it. C starts checking. ← and → change the step."),
  hover: (point) => showHover(hits(pickable(), point, fingerReach()).slice(0, 1).map(({ feature }) => feature)),
  click(point) {
    const near = hits(pickable(), point, fingerReach()).map(({ feature }) => feature);
    walking = null;
    choose(near[(near.indexOf(chosen) + 1) % near.length]);
  },
};
const mapTools = () => ({
  select, ...Object.fromEntries(Object.entries(EDIT_TOOLS).filter(([, { only }]) => !state.read_only && (!only || only === state.kind))),
});

// These go on to the next find, which the second click of a double click must not reach.
const onFirstClick = (task) => (event) => event.detail > 1 || void queued(task);
const act = {
  save: inTurn(save), check: onFirstClick(checkAndGoOn), remove: onFirstClick(removeChosen), show: inTurn(showPlace), undo: inTurn((id) => revert("undo", id)),
  reshape: inTurn((feature) => useTool(reshaping(feature))),
  visit: inTurn((feature, places) => {
    walking = null;
    visit(feature, places);
  }),
  walkTo: inTurn((feature) => walk(placeOf(feature))),
};

function fill(list, entries) {
  const before = list.value;
  list.replaceChildren(...entries.map(([value, text]) => element("option", { value }, text)));
  if (entries.some(([value]) => value === before)) list.value = before;
}

function useTool(tool) {
  pointer.take(tool);
  if (tool !== select && map) choose(null);
  if (tool.showsLeftOut && !byId("left-out").checked) byId("left-out").click();
  byId(settingUp() ? "ways" : "tools").replaceChildren(...Object.entries(tools).map(([name, entry]) =>
    element("button", { id: `tool-${name}`, ariaPressed: String(entry === tool), onclick: inTurn(() => useTool(entry)) },
      entry.label, element("kbd", {}, entry.key?.toUpperCase() ?? ""))));
}

function choose(feature) {
  chosen = feature;
  mark(feature ? runsOf(map, feature) : []);
  showChosen(map, feature, act);
}

function zoomTo(places) {
  leaflet.fitBounds(L.latLngBounds(places.map(flip)), { padding: [80, 80], maxZoom: leaflet.getMaxZoom() - 2.5, animate: false });
}

function visit(feature, places = runsOf(map, feature).flatMap(pointsOf)) {
  if (pointer.tool !== select) useTool(select);
  choose(feature);
  zoomTo(places);
}

function placeOf(feature) {
  const runs = feature ? runsOf(map, feature) : [];
  return unchecked(map).findIndex((find) => runs.includes(find.feature));
}

/** Go to a place in the list to check. Its two ends meet. */
function walk(place) {
  const finds = unchecked(map);
  walking = finds.length ? (place + finds.length) % finds.length : null;
  return finds.length ? visit(finds[walking].feature) : choose(null);
}

async function checkAndGoOn() {
  if (!chosen || chosen.properties.left_out) return walk(0);
  const runs = runsOf(map, chosen);
  if (!runs.every(({ properties }) => properties.checked)) await save(map, checking(runs));
  walk(walking ?? 0);
}

async function removeChosen() {
  if (!chosen || chosen.properties.left_out) return;
  await save(map, deleting(runsOf(map, chosen)));
  if (walking !== null) walk(walking);
}

function draw(shown) {
  const { name, outline, views } = shown.cracktrace, strain = byId("strain").checked && shown.has_strain, visible = byId("colour").value !== "none";
  showTiles({ name, v: state.version, ...(strain && { strain }) }, L.latLngBounds(outline.coordinates[0].map(flip)), views[0].pixel);
  drawMap(shown, byId("colour").value);
  drawLeftOut(visible && byId("left-out").checked ? leftOut(shown) : []);
  showNumbers(visible && byId("numbers").checked ? shown.features : []);
  document.body.dataset.drawn = name;
}

/** Switch back and forth between this step and another, which is at first the one before. */
async function blink(on) {
  clearInterval(blinking);
  byId("blink").ariaPressed = String(on);
  if (on && byId("other").hidden) byId("other").selectedIndex = Math.abs(byId("maps").selectedIndex - 1);
  byId("other").hidden = !on;
  if (!on) return draw(map);
  const pair = [map, await fetchMap(byId("other").value)];
  blinking = setInterval(() => draw(pair.reverse()[0]), BLINK_MS);
}

async function showPlace(name, at) {
  if (state.maps.some((entry) => entry.name === name)) byId("maps").value = name;
  await showMap();
  if (at.length) zoomTo([at]);
}

async function showMap() {
  const name = byId("maps").value, sameFace = state.kind === "test" || name === map?.cracktrace.name;
  map = await fetchMap(name);
  byId("strain").disabled = !map.has_strain;
  blink(false);
  showHover([]);
  showLists(map, state.edits, act);
  outputs.offer(map.downloads);
  const sameCrack = ({ properties }) => sameFace && chosen && !isArea(chosen) && properties.crack && properties.crack === chosen.properties.crack;
  choose([...map.features, ...map.left_out].includes(chosen) ? chosen : map.features.find(sameCrack));
  document.body.dataset.shown = `${name}/${state.edits.length}`;
}

async function showPhoto() {
  const entry = state.photos.find(({ photo }) => photo === byId("photos").value);
  Object.assign(byId("failure"), { textContent: entry.failure, hidden: !entry.failure });
  clearInterval(blinking);
  clearMap();
  showNumbers([]);
  const [columns, rows] = await ask(`photo?${query({ photo: entry.photo })}`);
  showTiles({ photo: entry.photo }, L.latLngBounds([0, 0], [rows, columns]), 1);
  tools = setUpTools(entry, rows, state.kind);
  useTool(Object.values(tools)[0]);
  document.body.dataset.shown = entry.label;
}

function showState() {
  document.title = `${(byId("title").textContent = state.title)} · cracktrace`;
  byId("blink").hidden = state.kind !== "test" || state.maps.length < 2;
  byId("start").hidden = !state.can_start;
  byId("watching").hidden = !state.can_start || state.kind !== "test" || Boolean(state.read_only);
  Object.assign(byId("missing"), {
    hidden: !state.missing.length,
    textContent: t("{} of the photos are not where they were, such as {}. Put them back, or run the job again from their new place; the corrections follow them.",
      state.missing.length, state.missing[0]),
  });
  Object.assign(byId("read-only"), { hidden: !state.read_only, textContent: state.read_only });
  byId("stale").hidden = !state.stale;
  byId("undo").disabled = !state.edits.length;
  byId("redo").disabled = !state.undone.length;
  byId("set-up").disabled = !state.photos.length || !state.maps.length;
  byId("run").classList.toggle("primary", outputs.areBehind);
  byId("saved").title = byId("saved").textContent = state.outdated ? t("Outputs not yet updated") : outputs.areBehind ? t("The outputs are in the other language") : "";
  Object.assign(document.body.dataset, { outdated: state.outdated, stale: state.stale, readOnly: Boolean(state.read_only) });
}

async function refresh() {
  const count = state?.maps.length;
  state = await ask("state");
  const atLast = byId("maps").selectedIndex === byId("maps").length - 1;
  for (const id of ["maps", "other"]) fill(byId(id), state.maps.map(({ name, label }) => [name, label]));
  if (atLast && state.kind === "test" && state.maps.length !== count) byId("maps").selectedIndex = state.maps.length - 1;
  fill(byId("photos"), state.photos.map(({ photo, label, failure }) => [photo, failure ? `${label} (${t("failed")})` : label]));
  try {
    if (!state.maps.length) await setUp(true);
    else if (!settingUp()) await showMap();
  } finally {
    showState();
  }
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
  useTool((tools = mapTools()).select);
  return refresh();
}

/** Make a change to the corrections, and show it. */
async function saving(path, body) {
  byId("saving").hidden = false;
  try {
    const answer = await ask(path, body);
    await refresh();
    return answer;
  } finally {
    byId("saving").hidden = true;
  }
}

/** Save an edit to the map on which it was begun, whichever is shown by now. A photo's set-up has the job run again. */
async function save(home, edit) {
  own.push((await saving("edit", { map: home?.cracktrace.name, ...edit })).id);
  if (!edit.lines_px) return;
  outputs.update().then(inTurn(() => setUp(state.photos.some(({ photo, failure }) => failure && photo === edit.photo))));
}

async function revert(way, id) {
  const ids = state.edits.map((edit) => edit.id);
  id ??= way === "undo" ? own.findLast((mine) => ids.includes(mine)) ?? ids.at(-1) : state.undone.at(-1);
  if (id === undefined) return;
  const wasStale = state.stale;
  await saving(`${way}/${id}`, {});
  if (state.stale && !wasStale) outputs.update(); // it was a photo's set-up
}

async function watch() {
  try {
    if (byId("watching").hidden || !byId("watch").checked || outputs.isRunning) return;
    const news = await ask("start/news", {});
    Object.assign(byId("waiting"), { hidden: !news.waiting.length, textContent: t("Give these new photos their steps under Project: {}", news.waiting.join(", ")) });
    if (news.assigned?.length) Object.assign(byId("assigned"), { hidden: false, textContent: news.assigned.join("\n") });
    if (news.run) await outputs.update();
  } finally {
    setTimeout(watch, WATCH_MS);
  }
}

function step(by) {
  const list = byId("maps");
  list.selectedIndex = Math.min(Math.max(list.selectedIndex + by, 0), list.length - 1);
  return showMap();
}

function colourBy(value) {
  byId("colour").value = value;
  if (value !== "none") colouring = value;
  draw(map);
}

const onChosenCrack = (action) => () => chosen?.properties.crack && save(map, { action, lines: runsOf(map, chosen).map(pointsOf) });
const MAP_KEYS = {
  arrowleft: () => step(-1),
  arrowright: () => step(1),
  arrowdown: () => walk(placeOf(chosen) < 0 ? walking ?? 0 : placeOf(chosen) + 1),
  arrowup: () => walk((placeOf(chosen) < 0 ? walking ?? 0 : placeOf(chosen)) - 1),
  c: checkAndGoOn,
  delete: removeChosen,
  backspace: () => pointer.takeBackClick() || removeChosen(),
  k: onChosenCrack("ink"),
  u: onChosenCrack("unknown"),
  h: () => colourBy(byId("colour").value === "none" ? colouring : "none"),
  b: () => byId("blink").hidden || blink(byId("other").hidden),
  n: () => byId("numbers").click(),
  o: () => byId("left-out").click(),
};
const COMMAND_KEYS = { z: ({ shiftKey }) => (shiftKey ? revert("redo") : pointer.takeBackClick() || revert("undo")), y: () => revert("redo") };

document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") byId("question").onreset?.();
  if (!byId("question").hidden || event.altKey || !tools) return;
  const key = event.key.toLowerCase(), tool = Object.values(tools).find((entry) => entry.key === key);
  const plain = {
    escape: () => useTool(settingUp() ? pointer.tool : select),
    ...((pointer.isDrawing || Number(document.body.dataset.waiting)) && { enter: () => pointer.finish() }),
    ...(!settingUp() && MAP_KEYS),
    ...(tool && { [key]: () => useTool(tool) }),
  };
  const action = (event.ctrlKey || event.metaKey ? COMMAND_KEYS : plain)[key];
  if (!action) return;
  event.preventDefault();
  if (tool && action === plain[key] && !event.repeat) pointer.expect(tool);
  if (!event.repeat || key.startsWith("arrow")) queued(() => action(event)); // a key held down must not delete unseen finds
});

onMove(({ latlng: { lng: x, lat: y } }) => {
  const { grid, units } = (!settingUp() && map?.cracktrace) || {};
  byId("cursor").value = units ? `${grid ? cellAt(grid, [x, y]) : ""}  x ${x.toFixed(0)}  y ${y.toFixed(0)} ${units}` : "";
});

Object.assign(pointer, { map: () => map, submit: save, rest: () => useTool(select) });
Object.assign(outputs, { state: () => state, refresh });
byId("previous").onclick = inTurn(() => step(-1));
byId("next").onclick = inTurn(() => step(1));
byId("maps").onchange = inTurn(showMap);
byId("blink").onclick = inTurn(() => blink(byId("other").hidden));
byId("other").onchange = inTurn(() => blink(true));
for (const id of ["strain", "numbers", "readings", "left-out"]) byId(id).onchange = () => draw(map);
byId("reason").onchange = () => {
  byId("left-out").checked = true;
  showLeftOut(map, act);
  draw(map);
};
byId("photos").onchange = inTurn(showPhoto);
byId("colour").onchange = ({ target }) => colourBy(target.value);
byId("undo").onclick = inTurn(() => revert("undo"));
byId("redo").onclick = inTurn(() => revert("redo"));
byId("set-up").onclick = inTurn(() => setUp(!settingUp()));
byId("training").onclick = async () => {
  const { photos, folder } = await ask("training-data", { name: map.cracktrace.name });
  tell(t("{} photos with their masks are in {}", photos, folder));
};
// Another tab may have made corrections meanwhile.
window.addEventListener("focus", inTurn(() => pointer.isDrawing || settingUp() || refresh()));
window.addEventListener("beforeunload", (event) => byId("saving").hidden || event.preventDefault());

await queued(async () => {
  await refresh();
  if (!settingUp()) useTool((tools = mapTools()).select);
});
tell(sessionStorage.getItem("failures") ?? "", 60);
sessionStorage.removeItem("failures");
watch();
