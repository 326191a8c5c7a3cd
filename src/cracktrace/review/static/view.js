// The photo with the map over it. A face point [x, y] is Leaflet's [y, x].

import { byId, element, query } from "./page.js";

const KINDS = { flexural: "#19a7ff", shear: "#ff7a1a", boundary: "#d05cff" };
const DIRECTIONS = { initial: "#111111", positive: "#2457ff", negative: "#f0202c", unknown: "#9aa3aa" };
const WIDTHS = [[0, "closed", "#7d8790"], [0.2, "under 0.2", "#19a7ff"], [1, "0.2 to 1", "#ffb000"], [Infinity, "from 1", "#f0202c"]];
const AREAS = { spall: "#00c46a", delamination: "#b5e61d", exposed_bar: "#ff7f00" };

export const flip = ([x, y]) => [y, x];
export const leaflet = L.map("view", {
  crs: L.CRS.Simple, minZoom: -14, maxZoom: 8, zoomSnap: 0.25, keyboard: false, doubleClickZoom: false,
  attributionControl: false, preferCanvas: true, fadeAnimation: false,
});
const overlay = L.layerGroup().addTo(leaflet);
const highlight = L.layerGroup().addTo(leaflet);
export const sketch = L.layerGroup().addTo(leaflet);
let tiles, shownSource, shownBounds;

/** Show the tiles of a map or photo. The view is kept from step to step, so that one place can be followed. */
export function showTiles(source, bounds, pixel) {
  if (!shownBounds?.equals(bounds)) leaflet.fitBounds((shownBounds = bounds), { padding: [40, 40], animate: false });
  if (shownSource === query(source)) return;
  const old = tiles, finest = Math.ceil(-Math.log2(pixel));
  leaflet.setMaxZoom(finest + 3);
  tiles = L.tileLayer(`/api/tile/{z}/{x}/{y}?${(shownSource = query(source))}`, {
    tileSize: 512, minZoom: -16, maxZoom: 12, maxNativeZoom: finest, bounds: bounds.pad(0.03),
  }).addTo(leaflet);
  tiles.once("load remove", () => old?.remove());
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
    const label = limit ? `${name} ${units}` : name;
    if (found.at(-1)?.[0] === label) found.at(-1)[2].push(point);
    else found.push([label, colour, [coordinates[i], point]]);
  });
  return found;
}

function drawGrid({ columns, rows, column_labels, row_labels }) {
  const edges = (sizes) => sizes.reduce((all, size) => [...all, all.at(-1) + size], [0]);
  const xs = edges(columns), ys = edges(rows);
  const lines = [...xs.map((x) => [[0, x], [ys.at(-1), x]]), ...ys.map((y) => [[y, 0], [y, xs.at(-1)]])];
  L.polyline(lines, { color: "#ffe14d", weight: 1, opacity: 0.45, interactive: false }).addTo(overlay);
  const label = (at, text, direction) =>
    L.tooltip(at, { content: element("span", {}, text), permanent: true, direction, className: "cell" }).addTo(overlay);
  column_labels.forEach((text, i) => label([0, (xs[i] + xs[i + 1]) / 2], text, "bottom"));
  row_labels.forEach((text, i) => label([(ys[i] + ys[i + 1]) / 2, 0], text, "left"));
}

export function drawMap({ features, cracktrace: header }, colouring) {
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
      for (const [label, color, points] of stretches(feature, colouring, header.units)) {
        L.polyline(points.map(flip), { color, weight: 2, dashArray, interactive: false }).addTo(overlay);
        legend.set(label, color);
      }
    }
  }
  byId("legend").replaceChildren(...[...legend].map(([label, colour]) => {
    const swatch = element("i");
    swatch.style.background = colour;
    return element("li", {}, swatch, label);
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
    feature.geometry.coordinates.forEach(([x, y], vertex) => {
      const distance = Math.hypot(x - point[0], y - point[1]);
      if (distance < reach) [best, reach] = [{ feature, vertex }, distance];
    });
  }
  const area = features.find(({ geometry }) => geometry.type === "Polygon" && encloses(geometry.coordinates[0], point));
  return best ?? (area && { feature: area });
}
