// Crack numbers. Each sits on the part of its crack that is in view, and gives way to those of longer cracks.

import { boxOf, byFind, pointsOf } from "./maps.js";
import { element } from "./page.js";
import { flip, leaflet } from "./view.js";

const MOST = 200, HIGH_PX = 16, LETTER_PX = 8;
const SHARES = [0.5, 0.3, 0.7, 0.15, 0.85]; // the places along a crack that are tried
const pane = leaflet.createPane("numbers");
let features = [];

function place() {
  const view = leaflet.getBounds().pad(-0.01), [left, bottom, right, top] = [view.getWest(), view.getSouth(), view.getEast(), view.getNorth()];
  const near = features.filter((feature) => {
    const box = boxOf(feature);
    return feature.properties.crack && box[0] < right && box[2] > left && box[1] < top && box[3] > bottom;
  });
  const cracks = [...byFind(near)].map(([crack, runs]) => [crack, runs.flatMap(pointsOf).filter(([x, y]) => x > left && x < right && y > bottom && y < top)]);
  const placed = [];
  for (const [crack, points] of cracks.filter(([, points]) => points.length).sort((a, b) => b[1].length - a[1].length)) {
    const text = `C${crack}`, half = (LETTER_PX * text.length) / 2 + 2;
    const places = SHARES.map((share) => leaflet.latLngToLayerPoint(flip(points[Math.floor(share * points.length)])));
    const wouldHide = places.at(-1).distanceTo(places.at(-2)) < 2 * half; // then it touches the crack from above
    const at = places.map((place) => place.subtract([0, wouldHide ? HIGH_PX / 2 : 0]))
      .find(({ x, y }) => placed.every((other) => Math.abs(other.at.x - x) > other.half + half || Math.abs(other.at.y - y) > HIGH_PX));
    if (at && placed.push({ text, half, at }) === MOST) break;
  }
  pane.replaceChildren(...placed.map(({ text, at }) => {
    const label = element("span", { className: "number" }, text);
    Object.assign(label.style, { left: `${at.x}px`, top: `${at.y}px` });
    return label;
  }));
}

export function showNumbers(shown) {
  features = shown;
  if (shown.length) place();
  else pane.replaceChildren();
}

leaflet.on("zoomanim", () => pane.replaceChildren()).on("moveend viewreset", place);
