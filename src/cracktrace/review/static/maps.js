// Fetching maps, and finding things on them.

import { ask, query } from "./page.js";

const KEPT_MAPS = 4;
const kept = new Map(), boxes = new WeakMap();

/** A map as it is now. The server sends only the id of each feature that the last version here has. */
export async function fetchMap(name) {
  const before = kept.get(name), map = await ask(`map?${query({ name, ...(before && { since: before.revision }) })}`);
  for (const list of before ? ["features", "left_out"] : []) {
    const known = new Map(before[list].map((feature) => [feature.id, feature]));
    map[list] = map[list].map((feature) => known.get(feature) ?? feature);
  }
  kept.delete(name);
  kept.set(name, map);
  [...kept.keys()].slice(0, -KEPT_MAPS).forEach((old) => kept.delete(old));
  return map;
}

export const isArea = ({ geometry }) => geometry.type === "Polygon";
export const pointsOf = (feature) => (isArea(feature) ? feature.geometry.coordinates[0] : feature.geometry.coordinates);
export const runsOf = (map, feature) =>
  (feature.properties.crack ? map.features.filter((other) => other.properties.crack === feature.properties.crack) : [feature]);

export function boxOf(feature) {
  if (!boxes.has(feature)) {
    const box = [Infinity, Infinity, -Infinity, -Infinity];
    for (const [x, y] of pointsOf(feature)) [box[0], box[1], box[2], box[3]] = [Math.min(box[0], x), Math.min(box[1], y), Math.max(box[2], x), Math.max(box[3], y)];
    boxes.set(feature, box);
  }
  return boxes.get(feature);
}

export function encloses(ring, [x, y]) {
  let inside = false;
  ring.forEach(([x1, y1], i) => {
    const [x2, y2] = ring[(i + 1) % ring.length];
    if (y1 > y !== y2 > y && x < x1 + ((x2 - x1) * (y - y1)) / (y2 - y1)) inside = !inside;
  });
  return inside;
}

export const holds = ({ geometry: { coordinates: [outline, ...holes] } }, point) => encloses(outline, point) && !holes.some((hole) => encloses(hole, point));

/** The point of a line that is nearest to a point: its distance, the vertex before it, and the point itself. */
export function nearestOn(line, point) {
  let best = { distance: Infinity };
  line.forEach(([x, y], vertex) => {
    const [nextX, nextY] = line[vertex + 1] ?? [x, y], dx = nextX - x, dy = nextY - y;
    const share = Math.min(Math.max(((point[0] - x) * dx + (point[1] - y) * dy) / (dx * dx + dy * dy || 1), 0), 1);
    const distance = Math.hypot(x + share * dx - point[0], y + share * dy - point[1]);
    if (distance < best.distance) best = { distance, vertex, point: [x + share * dx, y + share * dy] };
  });
  return best;
}

/** The lines within reach of a point, the nearest first and each with its nearest vertex; then the areas that hold it, the smallest first. */
export function hits(features, point, reach) {
  const near = features.filter((feature) => {
    const [left, bottom, right, top] = boxOf(feature);
    return point[0] > left - reach && point[0] < right + reach && point[1] > bottom - reach && point[1] < top + reach;
  });
  const size = (feature) => feature.properties.area ?? feature.properties.length ** 2;
  const lines = near.filter((feature) => !isArea(feature)).map((feature) => ({ feature, ...nearestOn(pointsOf(feature), point) }));
  const areas = near.filter((feature) => isArea(feature) && holds(feature, point)).sort((a, b) => size(a) - size(b));
  return [...lines.filter(({ distance }) => distance < reach).sort((a, b) => a.distance - b.distance), ...areas.map((feature) => ({ feature }))];
}

/** The finds that lie mostly inside a lasso, each as a list of features: a crack's runs, or one area or left-out line. */
export function lassoed(features, ring) {
  const finds = byFind(features);
  const [left, bottom, right, top] = boxOf({ geometry: { coordinates: ring } });
  const isInside = ([x, y]) => x > left && x < right && y > bottom && y < top && encloses(ring, [x, y]);
  return [...finds.values()].filter((runs) => {
    const points = runs.flatMap(pointsOf);
    return points.filter(isInside).length > points.length / 2;
  });
}

/** Lists of features: a crack's runs by its id, and any other feature by itself. */
export function byFind(features) {
  const finds = new Map();
  for (const feature of features) {
    const key = feature.properties.crack ?? feature;
    if (!finds.has(key)) finds.set(key, []);
    finds.get(key).push(feature);
  }
  return finds;
}
