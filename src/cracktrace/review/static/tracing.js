// The tool that adds a crack. While the pointer moves, it shows the line that a click would add.

import { ask, t } from "./page.js";
import { fingerReach, flip, sketch } from "./view.js";

const SLACK = 0.5, SAME_PLACE = 0.2; // as shares of a finger's reach
let anchors = [], marks = [], shown = null, wanted = null, asking = false;
const preview = L.polyline([], { color: "#7dffb0", weight: 2.5, interactive: false });

/** One request at a time, always for the pointer's latest place. */
async function follow() {
  asking = true;
  try {
    while (wanted) {
      const asked = wanted, { line } = await ask("trace", asked);
      if (!wanted) break;
      preview.setLatLngs((shown = { ...asked, line }).line?.map(flip) ?? []);
      document.body.dataset.preview = Boolean(line);
      if (wanted === asked) wanted = null;
    }
  } finally {
    asking = false;
  }
}

export const tracing = {
  label: t("Add crack"), key: "a",
  hint: t("Point at a line, and click to add what is shown. Or Shift-click one end and any points on the way, and click the other end."),
  start() {
    [anchors, marks, shown, wanted] = [[], [], null, null];
    preview.setLatLngs([]).addTo(sketch);
    document.body.dataset.preview = false;
  },
  takeBack() {
    if (!anchors.pop()) return false;
    sketch.removeLayer(marks.pop());
    return true;
  },
  hover(point, map) {
    wanted = { map: map.cracktrace.name, points: [...anchors, point], slack: SLACK * fingerReach() };
    if (!asking) follow();
  },
  click(point, map, { shiftKey }) {
    if (shiftKey) {
      anchors.push(point);
      marks.push(L.circleMarker(flip(point), { radius: 4, color: "#fff", interactive: false }).addTo(sketch));
      return null;
    }
    const isShown = shown?.line && shown.map === map.cracktrace.name && shown.points.length === anchors.length + 1
      && Math.hypot(...point.map((value, axis) => value - shown.points.at(-1)[axis])) < SAME_PLACE * fingerReach();
    return isShown ? { action: "add", as_given: true, lines: [shown.line] } : { action: "add", slack: SLACK * fingerReach(), lines: [[...anchors, point]] };
  },
};
