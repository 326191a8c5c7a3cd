// The photo with the map over it. A face point [x, y] is Leaflet's [y, x].

import { byId, element, query, t } from "./page.js";

const KINDS = { flexural: "#19a7ff", shear: "#ff7a1a", boundary: "#d05cff" };
const DIRECTIONS = { initial: "#111111", positive: "#2457ff", negative: "#f0202c", unknown: "#9aa3aa" };
const WIDTHS = [[0, "closed", "#7d8790"], [0.2, "under 0.2", "#19a7ff"], [1, "0.2 to 1", "#ffb000"], [Infinity, "from 1", "#f0202c"]];
const AREAS = { spall: "#00c46a", delamination: "#b5e61d", exposed_bar: "#ff7f00" };
const LEFT_OUT = "#ff4fd8", MOST_NUMBERS = 400;

export const flip = ([x, y]) => [y, x];
export const leaflet = L.map("view", {
  crs: L.CRS.Simple, minZoom: -14, maxZoom: 8, zoomSnap: 0.25, keyboard: false, doubleClickZoom: false,
  attributionControl: false, zoomControl: false, preferCanvas: true, fadeAnimation: false,
});
const overlay = L.layerGroup().addTo(leaflet);
const highlight = L.layerGroup().addTo(leaflet);
export const sketch = L.layerGroup().addTo(leaflet);
const kept = new Map(); // the tiles of the last two sources, so that blinking loads nothing
let shownBounds;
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

export function clearMap() {
  overlay.clearLayers();
  highlight.clearLayers();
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

function drawExtras({ features, readings, left_out }, legend) {
  if (byId("left-out").checked) {
    const lines = left_out.map(({ geometry: { type, coordinates } }) => (type === "Polygon" ? coordinates[0] : coordinates).map(flip));
    L.polyline(lines, { color: LEFT_OUT, weight: 1.5, dashArray: "2 4", interactive: false }).addTo(overlay);
    legend.set("Left out", LEFT_OUT);
  }
  const longest = new Map();
  for (const feature of byId("numbers").checked ? features.filter(({ properties }) => properties.crack) : []) {
    if (feature.properties.length > (longest.get(feature.properties.crack)?.properties.length ?? -1)) longest.set(feature.properties.crack, feature);
  }
  for (const [crack, { geometry: { coordinates } }] of [...longest].slice(0, MOST_NUMBERS)) {
    label(flip(coordinates[coordinates.length >> 1]), `C${crack}`, "top", "cell number");
  }
  for (const [x, y, width] of byId("readings").checked ? readings : []) {
    L.circleMarker([y, x], { radius: 5, color: "#7dffb0", weight: 2, fill: false, interactive: false }).addTo(overlay);
    label([y, x], width.toFixed(2), "right", "cell reading");
  }
}

export function drawMap(map, colouring) {
  const { features, cracktrace: header } = map;
  overlay.clearLayers();
  const legend = new Map();
  if (colouring !== "none") {
    if (header.grid) drawGrid(header.grid);
    const polygon = ({ coordinates }, style) =>
      L.polygon(coordinates.map((ring) => ring.map(flip)), { interactive: false, ...style }).addTo(overlay);
    header.unseen.forEach((part) => polygon(part, { stroke: false, fillColor: "#000", fillOpacity: 0.45 }));
    for (const feature of features) {
      const { kind, corrected } = feature.properties, dashArray = corrected ? "8 4" : null;
      if (corrected) legend.set("dashed: corrected", "transparent");
      if (kind in AREAS) {
        polygon(feature.geometry, { color: AREAS[kind], weight: 2, fillOpacity: 0.15, dashArray });
        legend.set(kind, AREAS[kind]);
        continue;
      }
      for (const [name, color, points] of stretches(feature, colouring, header.units)) {
        L.polyline(points.map(flip), { color, weight: 2, dashArray, interactive: false }).addTo(overlay);
        legend.set(name, color);
      }
    }
    drawExtras(map, legend);
  }
  byId("legend").replaceChildren(...[...legend].map(([name, colour]) => {
    const swatch = element("i");
    swatch.style.background = colour;
    return element("li", {}, swatch, t(name));
  }));
}

export function mark(features) {
  highlight.clearLayers();
  for (const { geometry: { type, coordinates } } of features) {
    const points = type === "Polygon" ? coordinates[0] : coordinates;
    L.polyline(points.map(flip), { color: "#fff", weight: 9, opacity: 0.4, interactive: false }).addTo(highlight);
  }
}

function encloses(ring, [x, y]) {
  let inside = false;
  ring.slice(1).forEach(([x2, y2], i) => {
    const [x1, y1] = ring[i];
    if (y1 > y !== y2 > y && x < x1 + ((x2 - x1) * (y - y1)) / (y2 - y1)) inside = !inside;
  });
  return inside;
}

/** The crack within a finger's reach of a point, with its nearest vertex; or else the area that holds the point. */
export function pick(features, point) {
  let best = null, reach = 14 / 2 ** leaflet.getZoom();
  for (const feature of features.filter(({ geometry }) => geometry.type === "LineString")) {
    feature.geometry.coordinates.forEach(([x, y], vertex, line) => {
      const [dx, dy] = (line[vertex + 1] ?? [x, y]).map((value, axis) => value - line[vertex][axis]);
      const share = Math.min(Math.max(((point[0] - x) * dx + (point[1] - y) * dy) / (dx * dx + dy * dy || 1), 0), 1);
      const distance = Math.hypot(x + share * dx - point[0], y + share * dy - point[1]);
      if (distance < reach) [best, reach] = [{ feature, vertex }, distance];
    });
  }
  const area = features.find(({ geometry }) => geometry.type === "Polygon" && encloses(geometry.coordinates[0], point));
  return best ?? (area && { feature: area });
}
