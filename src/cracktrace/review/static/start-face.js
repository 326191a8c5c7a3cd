// The face's corners, the grid that is proposed between them, and its sizes.

import { ask, byId, t } from "./page.js";
import { canvas } from "./start-photo.js";

let photo, corners = [], shares = null, hint = null, counts = null, lines = [], changed = false, stated = false;
let proposing = null, ticket = 0;

/** Sizes from text such as "180, 297*7". Null if any is no size. */
function parse(text) {
  const sizes = text.normalize("NFKC").replace(/\s*[*×x]\s*/g, "*").split(/[\s,、]+/).filter(Boolean).flatMap((part) => {
    const [size, times = 1] = part.split("*").map(Number);
    return Array(Math.min(Math.max(Math.trunc(times) || 1, 1), 200)).fill(Number.isInteger(times) ? size : NaN);
  });
  return sizes.length && sizes.every((size) => size > 0) ? sizes : null;
}

function spell(sizes) {
  const runs = [];
  for (const size of sizes) runs.at(-1)?.[0] === size ? runs.at(-1)[1]++ : runs.push([size, 1]);
  return runs.map(([size, times]) => (times > 1 ? `${size}*${times}` : size)).join(", ");
}

/** Clockwise from the top left. */
function ordered(points) {
  const [x, y] = [0, 1].map((axis) => points.reduce((sum, point) => sum + point[axis], 0) / 4);
  const turn = ([a, b]) => Math.atan2(b - y, a - x);
  return points.toSorted((a, b) => turn(a) - turn(b));
}

/** What was entered, or null while sizes are lacking. With other numbers of cells, the corners are the grid's own. */
function entered(columns = parse(byId("columns").value), rows = parse(byId("rows").value)) {
  if (!columns || !rows || (corners.length < 4 && !hint)) return null;
  if (columns.length * rows.length === 1 && corners.length) return { photo, corners, size: [columns[0], rows[0]] };
  if (hint && String(counts) === String([columns.length, rows.length])) return { photo, grid: { columns, rows, hint } };
  if (corners.length < 4) return null;
  const outer = [[0, rows.length], [columns.length, rows.length], [columns.length, 0], [0, 0]];
  return { photo, grid: { columns, rows, hint: ordered(corners).map((pixel, i) => ({ crossing: outer[i], pixel })) } };
}

async function preview() {
  const own = ++ticket, sized = entered(), scaled = (list) => list.map((share) => 100 * share);
  const shown = sized ?? (shares && entered(scaled(shares.columns), scaled(shares.rows)));
  const fit = shown?.grid ? await ask("start/fitted_lines", shown) : null;
  if (own !== ticket) return;
  lines = fit?.lines ?? [];
  byId("fit").textContent = sized && fit?.error ? t("{} crossings fit to {} mm.", fit.found, fit.error.toFixed(1)) : "";
  document.body.dataset.grid = shown?.grid ? `${shown.grid.columns.length}x${shown.grid.rows.length}` : "";
  face.onChange();
}

function applyCell() {
  for (const [list, field] of [["columns", "cell-width"], ["rows", "cell-height"]]) {
    const size = byId(field).valueAsNumber;
    if (size && shares) byId(list).value = spell(shares[list].map((share) => (share === 1 ? size : Math.round(share * size))));
  }
}

async function propose() {
  [changed, lines, shares, hint] = [true, [], null, null];
  ticket++;
  face.onChange();
  if (corners.length < 4) return;
  const asked = corners.map((point) => [...point]), found = await (proposing = ask("start/propose", { photo, points: asked }));
  if (String(asked) !== String(corners)) return;
  [shares, counts, hint] = [found, [found.columns.length, found.rows.length], found.hint.map(([crossing, pixel]) => ({ crossing, pixel }))];
  applyCell();
  face.onChange();
  if (!byId("cell-width").value) byId("cell-width").focus();
  await preview();
}

export const face = {
  onChange: null,
  load(state, first) {
    stated = Boolean(state.grid || state.size || state.scale || state.has_faces);
    [photo, corners] = [state.grid?.hint_photo ?? first, state.corners ?? []];
    const [columns, rows] = state.grid ? [state.grid.columns, state.grid.rows] : (state.size ?? []).map((size) => [size]);
    if (columns) [byId("columns").value, byId("rows").value] = [spell(columns), spell(rows)];
    if (state.grid?.hint.length) [hint, counts] = [state.grid.hint, [columns.length, rows.length]];
    preview();
  },
  hint: () => (corners.length < 4 && (changed || !stated) ? t("Click the face's four corners: {} to go. Drag one to move it.", 4 - corners.length)
    : t("Drag a corner to move it. Scroll to zoom.")),
  click(point) {
    if (corners.length === 4 || (stated && !changed)) return;
    corners = photo === canvas.photo ? [...corners, point] : [point];
    photo = canvas.photo;
    return propose();
  },
  draw() {
    const kept = stated && !changed;
    byId("sizes").hidden = !shares && !hint && corners.length < 4;
    byId("cell-width").closest("label").hidden = !shares;
    byId("take-back").disabled = !corners.length;
    byId("anew").disabled = !corners.length && !kept;
    byId("face-state").textContent = kept ? t("As the project file has it.")
      : !shares ? t(corners.length < 4 ? "Click its four corners in the photo. Where it leaves the photo, click at the border." : "Looking for the grid…")
      : counts[0] * counts[1] > 1 ? t("Found {} columns and {} rows. Give the usual cell's size, and correct any that differ.", ...counts)
      : t("No grid was found. Give the size of the whole face, or list its columns and rows.");
    if (photo !== canvas.photo) return;
    if (corners.length === 4) canvas.lines([[...ordered(corners), ordered(corners)[0]]], "#ffffff");
    canvas.lines(lines);
    corners.forEach((point, i) => canvas.handle(point, (moved) => (corners[i] = moved), propose));
  },
  async value() {
    await proposing?.catch(() => null);
    if (stated && !changed) return null;
    if (!entered()) throw new Error(t(corners.length < 4 ? "Click the face's four corners first." : "Give the width and the height of a cell."));
    return entered();
  },
};

for (const id of ["cell-width", "cell-height"]) byId(id).oninput = applyCell;
for (const id of ["cell-width", "cell-height", "columns", "rows"]) {
  byId(id).onchange = () => {
    changed = true;
    return preview();
  };
}
byId("take-back").onclick = () => {
  corners = corners.slice(0, -1);
  return propose();
};
byId("anew").onclick = () => {
  corners = [];
  return propose();
};
document.addEventListener("keydown", (event) => {
  if ((event.ctrlKey || event.metaKey) && event.key === "z" && !event.target.value) byId("take-back").click();
});
