// The photo with the map over it. A face point [x, y] is Leaflet's [y, x].

import { pointsOf } from "./maps.js";
import { byId, element, query, t } from "./page.js";

const KINDS = { flexural: "#19a7ff", shear: "#ff7a1a", boundary: "#d05cff" };
const DIRECTIONS = { initial: "#111111", positive: "#2457ff", negative: "#f0202c", unknown: "#9aa3aa" };
const WIDTHS = [[0, "closed", "#7d8790"], [0.2, "under 0.2", "#19a7ff"], [1, "0.2 to 1", "#ffb000"], [Infinity, "from 1", "#f0202c"]];
const AREAS = { spall: "#00c46a", delamination: "#b5e61d", exposed_bar: "#ff7f00" };
const LEFT_OUT = "#ff4fd8";

export const flip = ([x, y]) => [y, x];
export const leaflet = L.map("view", {
  crs: L.CRS.Simple, minZoom: -14, maxZoom: 8, zoomSnap: 0.25, keyboard: false, doubleClickZoom: false, boxZoom: false,
  attributionControl: false, zoomControl: false, preferCanvas: true, fadeAnimation: false,
});
const overlay = L.layerGroup().addTo(leaflet);
export const sketch = L.layerGroup().addTo(leaflet);
const kept = new Map(); // the tiles of the last two sources, so that blinking loads nothing
const drawn = new Map(); // the layers of each feature that is shown
let shownBounds, frame;
byId("zoom-in").onclick = () => leaflet.zoomIn();
byId("zoom-out").onclick = () => leaflet.zoomOut();
new ResizeObserver(() => leaflet.invalidateSize({ pan: false })).observe(byId("view"));

/** Show the tiles of a map or photo. The view is kept from step to step, so that one place can be followed. */
export function showTiles(source, bounds, pixel) {
  if (!shownBounds?.equals(bounds)) leaflet.fitBounds((shownBounds = bounds), { padding: [40, 40], animate: false });
  const key = query(source), finest = Math.ceil(-Math.log2(pixel));
  const options = { tileSize: 512, minZoom: -16, maxZoom: 12, maxNativeZoom: finest, bounds: bounds.pad(0.03) };
  const tiles = kept.get(key) ?? L.tileLayer(`/api/tile/{z}/{x}/{y}?${key}`, options).addTo(leaflet);
  leaflet.setMaxZoom(finest + 3);
  kept.delete(key);
  kept.set(key, tiles.bringToFront().setOpacity(1));
  [...kept].slice(0, -2).forEach(([old, layer]) => kept.delete(old) && layer.remove());
  const alone = () => [...kept.values()].slice(0, -1).forEach((layer) => layer.setOpacity(0));
  if (tiles.isLoading()) tiles.once("load", alone);
  else alone();
}

const widthClass = (width) => (width === null ? ["", "unknown", "#ffffff"] : WIDTHS.find(([limit]) => (limit ? width < limit : !width)));

/** A run's stretches of one colour, each as [label, colour, points]. */
function stretches({ geometry: { coordinates }, properties }, colouring, units) {
  if (colouring === "kind") return [[properties.kind, KINDS[properties.kind], coordinates]];
  const direction = properties.direction ?? "unknown";
  if (colouring === "direction") return [[direction, DIRECTIONS[direction], coordinates]];
  const found = [];
  coordinates.slice(1).forEach((point, i) => {
    const [limit, name, colour] = widthClass(properties.widths[i]);
    const label = limit ? `${t(name)} ${units}` : name;
    if (found.at(-1)?.[0] === label) found.at(-1)[2].push(point);
    else found.push([label, colour, [coordinates[i], point]]);
  });
  return found;
}

const polygon = ({ coordinates }, style) => L.polygon(coordinates.map((ring) => ring.map(flip)), { interactive: false, ...style });
const edges = (sizes) => sizes.reduce((all, size) => [...all, all.at(-1) + size], [0]);
const label = (at, text, direction, className = "cell") =>
  L.tooltip(at, { content: element("span", {}, text), permanent: true, direction, className }).addTo(overlay);

/** The name of the cell that holds a point, or nothing. */
export function cellAt({ columns, rows, column_labels, row_labels }, [x, y]) {
  const [column, row] = [[columns, x], [rows, y]].map(([sizes, at]) => edges(sizes).findLastIndex((edge) => edge <= at));
  return column_labels[column] && row_labels[row] ? `${row_labels[row]}-${column_labels[column]}` : "";
}

function drawGrid({ columns, rows, column_labels, row_labels }) {
  const xs = edges(columns), ys = edges(rows);
  const lines = [...xs.map((x) => [[0, x], [ys.at(-1), x]]), ...ys.map((y) => [[y, 0], [y, xs.at(-1)]])];
  L.polyline(lines, { color: "#ffe14d", weight: 1, opacity: 0.45, interactive: false }).addTo(overlay);
  column_labels.forEach((text, i) => label([0, (xs[i] + xs[i + 1]) / 2], text, "bottom"));
  row_labels.forEach((text, i) => label([(ys[i] + ys[i + 1]) / 2, 0], text, "left"));
}

/** The layers of one feature, and its entries in the legend. */
function layersOf(feature, colouring, units) {
  const { kind, corrected } = feature.properties, style = { weight: 2, dashArray: corrected ? "8 4" : null, interactive: false };
  const legend = corrected ? [["dashed: corrected", "transparent"]] : [];
  if (kind in AREAS) return { layers: [polygon(feature.geometry, { ...style, color: AREAS[kind], fillOpacity: 0.15 })], legend: [[kind, AREAS[kind]], ...legend] };
  const parts = stretches(feature, colouring, units);
  return { layers: parts.map(([, color, points]) => L.polyline(points.map(flip), { ...style, color })), legend: [...parts.map((part) => part.slice(0, 2)), ...legend] };
}

/** Draw only the features that are new since the last time, and remove those that have gone. */
function drawFeatures(features, colouring, units) {
  const wanted = new Set(features);
  for (const [feature, own] of drawn) {
    if (wanted.has(feature) && own.colouring === colouring) continue;
    own.layers.forEach((layer) => layer.remove());
    drawn.delete(feature);
  }
  for (const feature of features.filter((one) => !drawn.has(one))) {
    drawn.set(feature, { ...layersOf(feature, colouring, units), colouring });
    drawn.get(feature).layers.forEach((layer) => layer.addTo(leaflet));
  }
}

/** The grid, what was not seen, and the hand readings. */
function drawFrame(grid, unseen, readings) {
  const key = JSON.stringify([grid, unseen, readings]);
  if (key === frame) return;
  frame = key;
  overlay.clearLayers();
  if (grid) drawGrid(grid);
  unseen.forEach((part) => polygon(part, { stroke: false, fillColor: "#000", fillOpacity: 0.45 }).addTo(overlay));
  for (const [x, y, width] of readings) {
    L.circleMarker([y, x], { radius: 5, color: "#7dffb0", weight: 2, fill: false, interactive: false }).addTo(overlay);
    label([y, x], width.toFixed(2), "right", "cell reading");
  }
}

export function drawMap({ features, readings, cracktrace: { grid, unseen, units } }, colouring) {
  if (colouring === "none") {
    clearMap();
    return byId("legend").replaceChildren();
  }
  drawFrame(grid, unseen, byId("readings").checked ? readings : []);
  drawFeatures(features, colouring, units);
  const legend = new Map([...[...drawn.values()].flatMap((own) => own.legend).sort(), ...(byId("left-out").checked ? [["Left out", LEFT_OUT]] : [])]);
  byId("legend").replaceChildren(...[...legend].map(([name, colour]) => {
    const swatch = element("i");
    swatch.style.background = colour;
    return element("li", {}, swatch, t(name));
  }));
}

export function clearMap() {
  drawFrame(null, [], []);
  drawFeatures([]);
  [drawLeftOut, mark, showHover].forEach((draw) => draw([]));
}

/** A function that shows a list of features as plain lines, in place of the last list. */
function lines(style) {
  const layer = L.polyline([], { ...style, interactive: false });
  let shown = [];
  return (features) => {
    if (features.length === shown.length && features.every((feature, i) => feature === shown[i])) return;
    shown = features;
    layer.setLatLngs(features.map((feature) => pointsOf(feature).map(flip)));
    if (features.length) layer.addTo(leaflet);
    else layer.remove();
  };
}

export const drawLeftOut = lines({ color: LEFT_OUT, weight: 1.5, dashArray: "2 4" });
export const mark = lines({ color: "#fff", weight: 9, opacity: 0.4 });
export const showHover = lines({ color: "#fff", weight: 5, opacity: 0.6 });

/** Follow the pointer. Leaflet's own event drops moves that come quickly after another, the last one too. */
export function onMove(listener) {
  byId("view").addEventListener("mousemove", (event) =>
    listener({ latlng: leaflet.mouseEventToLatLng(event), containerPoint: leaflet.mouseEventToContainerPoint(event) }));
}

/** How far a click may be from what it means, on the face. */
export const fingerReach = () => 12 / 2 ** leaflet.getZoom();
