// What each tool does with its clicks. `clicks` is how many it takes; without it, Enter or a double click finishes.
// `finish` gives the edit to save, or nothing.

import { askNumbers, t } from "./page.js";

const outline = (action, kind) => (points) => ({ action, kind, lines: [points] });
const OUTLINE = t("Click around it, then press Enter or double-click.");

export const MAP_TOOLS = {
  select: { label: t("Select"), key: "v", hint: t("Click a crack or an area. ← and → change the step. H hides the map.") },
  add: {
    label: t("Add crack"), key: "a", clicks: 2, hint: t("Click both ends of the crack. Shift-click adds a point on the way."),
    finish: (points) => ({ action: "add", lines: [points] }),
  },
  split: {
    label: t("Split"), key: "s", clicks: 1, onCrack: true, hint: t("Click where one crack should become two."),
    finish: ([point], [{ feature, vertex }]) => {
      const line = feature.geometry.coordinates;
      return { action: "split", lines: [[point, line[vertex + 6] ?? line[Math.max(0, vertex - 6)]]] };
    },
  },
  join: {
    label: t("Join"), key: "j", clicks: 2, onCrack: true, hint: t("Click one crack, then the other."),
    finish: (points) => ({ action: "join", lines: [points] }),
  },
  reading: {
    label: t("Hand reading"), key: "r", clicks: 1, onCrack: true, hint: t("Click the crack where it was read."),
    finish: async (points) => {
      const given = await askNumbers(t("The width read with the crack scale"), [[t("Width (mm)"), { max: 100 }]]);
      return given && { action: "reading", value: given[0], lines: [points] };
    },
  },
  spall: { label: t("Draw spall"), key: "p", hint: OUTLINE, finish: outline("draw_area", "spall") },
  delamination: { label: t("Draw delamination"), key: "l", hint: OUTLINE, finish: outline("draw_area", "delamination") },
  erase: { label: t("Delete in region"), key: "d", hint: OUTLINE, finish: outline("delete_region") },
  ignore: { label: t("Ignore region"), key: "i", hint: `${t("For gauges, jigs and openings, in every step.")} ${OUTLINE}`, finish: outline("ignore") },
  boundary: { label: t("Wall's boundary"), key: "w", only: "survey", hint: OUTLINE, finish: outline("boundary") },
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
