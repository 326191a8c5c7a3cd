// The tools. Each has a `label`, a `hint`, perhaps a `key`, and some of these:
//   finish(points, details, map)  gives the edit, a promise of it, or nothing, after `clicks` points, or else on Enter
//   outline, lasso                the points may be dragged out with Shift held, or without
//   onCrack                       each click goes to the nearest crack, which its detail names
//   click(point, map, event)      takes the place of collecting points, and may give an edit
//   hover(point, map), start()    for previews
//   takeBack()                    takes back a click of its own, and says whether there was one
//   enter(), once                 gives the edit on Enter; puts the tool down afterwards

import { askWidth, deleting, takingBack, together } from "./edits.js";
import { leftOut } from "./lists.js";
import { hits, lassoed, nearestOn, pointsOf, runsOf } from "./maps.js";
import { askNumbers, t, tell } from "./page.js";
import { tracing } from "./tracing.js";
import { fingerReach, showHover } from "./view.js";

const FAR_APART = 50; // in the map's units
const OUTLINE = t("Click around it and press Enter, or hold Shift and drag around it.");
const outline = (label, key, action, kind) => ({ label, key, outline: true, hint: OUTLINE, finish: (points) => ({ action, kind, lines: [points] }) });

/** A tool that acts on the find that is clicked, or on all that a lasso mostly holds. */
function lasso(featuresOf, edit) {
  const under = (point, map) => hits(featuresOf(map), point, fingerReach()).slice(0, 1).flatMap(({ feature }) => runsOf(map, feature));
  const edits = (finds) => together(finds.filter((runs) => runs.length).map(edit)) ?? tell(t("There is nothing there to change."));
  return {
    lasso: true,
    hover: (point, map) => showHover(under(point, map)),
    click: (point, map) => edits([under(point, map)]),
    finish: (ring, _, map) => edits(lassoed(featuresOf(map), ring)),
  };
}

/** The photo's width at the vertex nearest to a point, passing over those that were read by hand. */
function measuredNear(runs, [x, y]) {
  const vertices = runs.flatMap((run) => pointsOf(run).flatMap((point, i) =>
    (run.properties.width_from[i] === "hand" ? [] : [[Math.hypot(point[0] - x, point[1] - y), run.properties.widths[i]]])));
  return vertices.sort((a, b) => a[0] - b[0])[0]?.[1];
}

export const EDIT_TOOLS = {
  add: tracing,
  back: {
    label: t("Take back"), key: "t", showsLeftOut: true, ...lasso(leftOut, takingBack),
    hint: t("Click a line that was left out, or drag around many. The filter under Left out applies."),
  },
  remove: { label: t("Delete"), key: "x", hint: t("Click a crack or an area, or drag around many."), ...lasso((map) => map.features, deleting) },
  split: {
    label: t("Split"), key: "s", clicks: 1, onCrack: true, hint: t("Click where one crack should become two."),
    finish: ([point], [{ feature, vertex }]) => {
      const line = feature.geometry.coordinates;
      return { action: "split", lines: [[point, line[vertex + 6] ?? line[Math.max(0, vertex - 6)]]] };
    },
  },
  join: {
    label: t("Join"), key: "j", clicks: 2, onCrack: true, hint: t("Click one crack, then the other."),
    finish(points, details, map) {
      const [first, second] = details.map(({ feature }) => runsOf(map, feature).map(pointsOf));
      const gap = first.flat().reduce((least, point) => Math.min(least, ...second.map((line) => nearestOn(line, point).distance)), Infinity);
      const isMeant = gap < FAR_APART || confirm(t("These cracks are {} apart. Joining them draws a straight crack across that gap.", `${gap.toFixed(0)} ${map.cracktrace.units}`));
      return isMeant && { action: "join", lines: [points] };
    },
  },
  reading: {
    label: t("Hand reading"), key: "r", clicks: 1, onCrack: true, hint: t("Click the crack where it was read."),
    finish: async (points, [{ feature }], map) => {
      const { properties } = feature, measured = measuredNear(runsOf(map, feature), points[0]);
      const value = await askWidth(t("The width of C{} in {}, as read with the crack scale.", properties.crack, map.cracktrace.name), measured);
      return value !== null && { action: "reading", value, lines: [points] };
    },
  },
  spall: outline(t("Draw spall"), "p", "draw_area", "spall"),
  delamination: outline(t("Draw delamination"), "l", "draw_area", "delamination"),
  bar: outline(t("Draw exposed bar"), "e", "draw_area", "exposed_bar"),
  erase: outline(t("Delete in region"), "d", "delete_region"),
  ignore: { ...outline(t("Ignore region"), "i", "ignore"), hint: `${t("For gauges, jigs and openings, in every step.")} ${OUTLINE}` },
  boundary: { ...outline(t("Wall's boundary"), "w", "boundary"), only: "survey" },
};

/** The ways to rectify a photo. Its clicks have y up from the bottom, and are saved as column and row. */
export function setUpTools({ photo, map, grid, close_up }, rows, kind) {
  const edit = (action, points, more) =>
    ({ action, photo, map: map ?? "", lines_px: [points.map(([x, y]) => [x - 0.5, rows - y - 0.5])], ...more });
  const line = (name, edges) => [name, { step: 1, max: edges.length - 1 }];
  const positive = { min: 0.001 };
  const hint = {
    label: t("Four grid crossings"), clicks: 4, hint: t("Click four crossings that lie far apart, and name each."),
    describe: async () => {
      const given = await askNumbers(t("Which crossing is this? The left and bottom edges are line 0."),
        [line(t("Lines from the left"), grid.xs), line(t("Lines from the bottom"), grid.ys)]);
      return given && [grid.xs[given[0]], grid.ys[given[1]]];
    },
    finish: (points, crossings) => edit("hint", points, { lines: [crossings] }),
  };
  const corners = {
    label: t("Four corners and a size"), clicks: 4, hint: t("Click the four corners of a rectangle of known size."),
    finish: async (points) => {
      const size = grid ? [grid.xs.at(-1), grid.ys.at(-1)]
        : await askNumbers(t("The rectangle's size"), [[t("Width (mm)"), positive], [t("Height (mm)"), positive]]);
      return size && edit("corners", points, { size });
    },
  };
  const length = {
    label: t("A known length"), clicks: 2, hint: t("Click both ends of something whose length you know."),
    finish: async (points) => {
      const given = await askNumbers(t("The distance between the two points"), [[t("Length (mm)"), positive]]);
      return given && edit("length", points, { value: given[0] });
    },
  };
  if (close_up) return { hint };
  if (grid) return { hint, corners: { ...corners, label: t("The grid's four corners"), hint: t("Click the grid's four outer corners.") } };
  return kind === "survey" ? { length, corners } : { corners, length };
}
