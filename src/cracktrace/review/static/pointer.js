// The tool in hand, and what the pointer does with it. tools.js says what a tool is.

import { hits } from "./maps.js";
import { byId, t, tell } from "./page.js";
import { queued } from "./queue.js";
import { fingerReach, flip, leaflet, onMove, showHover, sketch } from "./view.js";

const DRAG_PX = 6; // a press that moves further than this draws a lasso
let points = [], details = [], lasso = null, lassoEnded = 0;
let expected = null; // a tool whose key is still in the queue
let home = null; // the map on which the drawing was begun

/** app.js sets `map`, which gives the shown map, `submit`, which takes a map and an edit, and `rest`, which puts the tool down. */
export const pointer = {
  tool: null, map: null, submit: null, rest: null,
  get isDrawing() {
    return points.length > 0 || Boolean(this.tool?.enter);
  },
  /** A drag cannot wait in the queue, so it is read at once as a lasso if the next tool takes one. */
  expect(tool) {
    expected = tool;
    leaflet.dragging[(tool ?? this.tool).lasso ? "disable" : "enable"]();
  },
  take(tool) {
    [this.tool, points, details, home] = [tool, [], [], tool.enter && this.map()];
    sketch.clearLayers();
    showHover([]);
    this.expect(expected === tool ? null : expected);
    byId("hint").textContent = tool.hint;
    byId("view").classList.toggle("drawing", !tool.selects);
    tool.start?.();
  },
  takeBackClick() {
    if (this.tool.takeBack) return this.tool.takeBack();
    if (!points.length) return false;
    points.pop();
    details.pop();
    sketch.getLayers().slice(-2).forEach((layer) => sketch.removeLayer(layer));
    return true;
  },
  finish() {
    const { tool } = this;
    if (tool.enter) return done(tool.enter());
    if (tool.finish && points.length >= (tool.clicks ?? 3)) return done(tool.finish(points, details, home));
  },
};

/** Save a tool's edit to the map on which it was begun. One that waits for a form lets other work go on meanwhile. */
function done(edit) {
  const map = points.length || pointer.tool.enter ? home : pointer.map();
  if (pointer.tool.once) pointer.rest();
  else pointer.take(pointer.tool);
  if (edit instanceof Promise) edit.then((given) => given && queued(() => pointer.submit(map, given)));
  else if (edit) return pointer.submit(map, edit);
}

async function click(point, event) {
  const { tool } = pointer, map = pointer.map();
  if (tool.click) {
    const edit = await tool.click(point, map, event);
    return edit && done(edit);
  }
  let detail = null;
  if (tool.onCrack) {
    [detail] = hits((points.length ? home : map).features, point, fingerReach());
    if (detail?.vertex === undefined) return tell(t("Click on a crack."));
    point = detail.feature.geometry.coordinates[detail.vertex];
  }
  if (tool.describe && !(detail = await tool.describe())) return;
  if (points.push(point) === 1) home = map;
  details.push(detail);
  L.circleMarker(flip(point), { radius: 4, color: "#fff", interactive: false }).addTo(sketch);
  L.polyline(points.slice(-2).map(flip), { color: "#fff", weight: 1, dashArray: "4", interactive: false }).addTo(sketch);
  if (points.length >= tool.clicks) await pointer.finish();
}

const placeOf = ({ latlng }) => [latlng.lng, latlng.lat];
const isFree = () => pointer.tool && byId("question").hidden;

leaflet.on("click", (event) => {
  const { detail, timeStamp } = event.originalEvent;
  if (isFree() && (detail < 2 || pointer.tool.selects) && timeStamp - lassoEnded > 50) queued(() => click(placeOf(event), event.originalEvent));
});
leaflet.on("dblclick", () => isFree() && queued(() => pointer.finish()));
leaflet.on("mousedown", (event) => {
  const tool = expected ?? pointer.tool, { shiftKey, button } = event.originalEvent;
  if (!isFree() || button || !(tool.lasso || (tool.outline && shiftKey))) return;
  lasso = { from: event.containerPoint, ring: [placeOf(event)], line: null };
});
onMove((event) => {
  if (!lasso) return isFree() && pointer.map() && pointer.tool.hover?.(placeOf(event), pointer.map());
  lasso.ring.push(placeOf(event));
  if (event.containerPoint.distanceTo(lasso.from) > DRAG_PX) lasso.line ??= L.polygon([], { color: "#fff", weight: 1.5, interactive: false }).addTo(sketch);
  lasso.line?.setLatLngs(lasso.ring.map(flip));
});
document.addEventListener("mouseup", ({ timeStamp }) => {
  const drawn = lasso;
  lasso = null;
  if (!drawn?.line) return;
  lassoEnded = timeStamp;
  queued(() => pointer.tool.finish && done(pointer.tool.finish(drawn.ring, [], pointer.map())));
});
