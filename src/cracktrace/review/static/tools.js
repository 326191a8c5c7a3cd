// What each tool does with its clicks. `clicks` is how many it takes; without it, Enter or a double click finishes.
// `finish` gives the edit to save, or nothing.

import { askNumbers } from "./page.js";

const outline = (action, kind) => (points) => ({ action, kind, lines: [points] });
const OUTLINE = "Click around it, then press Enter or double-click.";

export const MAP_TOOLS = {
  select: { label: "Select", key: "v", hint: "Click a crack or an area. ← and → change the step. H hides the map." },
  add: {
    label: "Add crack", key: "a", clicks: 2, hint: "Click both ends of the crack. Shift-click adds a point on the way.",
    finish: (points) => ({ action: "add", lines: [points] }),
  },
  split: {
    label: "Split", key: "s", clicks: 1, onCrack: true, hint: "Click where one crack should become two.",
    finish: ([point], [{ feature, vertex }]) => {
      const line = feature.geometry.coordinates;
      return { action: "split", lines: [[point, line[vertex + 6] ?? line[Math.max(0, vertex - 6)]]] };
    },
  },
  join: {
    label: "Join", key: "j", clicks: 2, onCrack: true, hint: "Click one crack, then the other.",
    finish: (points) => ({ action: "join", lines: [points] }),
  },
  reading: {
    label: "Hand reading", key: "r", clicks: 1, onCrack: true, hint: "Click the crack where it was read.",
    finish: async (points) => {
      const given = await askNumbers("The width read with the crack scale", [["Width (mm)", { max: 100 }]]);
      return given && { action: "reading", value: given[0], lines: [points] };
    },
  },
  spall: { label: "Draw spall", key: "p", hint: OUTLINE, finish: outline("draw_area", "spall") },
  delamination: { label: "Draw delamination", key: "l", hint: OUTLINE, finish: outline("draw_area", "delamination") },
  erase: { label: "Delete in region", key: "d", hint: OUTLINE, finish: outline("delete_region") },
  ignore: { label: "Ignore region", key: "i", hint: `For gauges and jigs, in every step. ${OUTLINE}`, finish: outline("ignore") },
};

/** The ways to rectify a photo. Its clicks have y up from the bottom, and are saved as column and row. */
export function setUpTools({ photo, map, grid, close_up }, rows, kind) {
  const edit = (action, points, more) =>
    ({ action, photo, map: map ?? "", lines_px: [points.map(([x, y]) => [x - 0.5, rows - y - 0.5])], ...more });
  const line = (name, edges) => [name, { step: 1, max: edges.length - 1 }];
  const positive = { min: 0.001 };
  const hint = {
    label: "Four grid crossings", clicks: 4, hint: "Click four crossings that lie far apart, and name each.",
    describe: async () => {
      const given = await askNumbers("Which crossing is this? The left and bottom edges are line 0.",
        [line("Lines from the left", grid.xs), line("Lines from the bottom", grid.ys)]);
      return given && [grid.xs[given[0]], grid.ys[given[1]]];
    },
    finish: (points, crossings) => edit("hint", points, { lines: [crossings] }),
  };
  const corners = {
    label: "Four corners and a size", clicks: 4, hint: "Click the four corners of a rectangle of known size.",
    finish: async (points) => {
      const size = grid ? [grid.xs.at(-1), grid.ys.at(-1)]
        : await askNumbers("The rectangle's size", [["Width (mm)", positive], ["Height (mm)", positive]]);
      return size && edit("corners", points, { size });
    },
  };
  const length = {
    label: "A known length", clicks: 2, hint: "Click both ends of something whose length you know.",
    finish: async (points) => {
      const given = await askNumbers("The distance between the two points", [["Length (mm)", positive]]);
      return given && edit("length", points, { value: given[0] });
    },
  };
  if (close_up) return { hint };
  if (grid) return { hint, corners: { ...corners, label: "The grid's four corners", hint: "Click the grid's four outer corners." } };
  return kind === "survey" ? { length } : { corners, length };
}
