// How the face is placed: by a grid that is proposed between four clicks, by four corners, or by a two-point scale.

import { ask, byId, Refusal, t } from "./page.js";
import { canvas } from "./start-photo.js";
import { parseSize, parseSizes, spellSizes } from "./start-sizes.js";
import { steps } from "./start-steps.js";

const CLICKS = { grid: 4, corners: 4, scale: 2 };
const FIELDS = ["cell-width", "cell-height", "columns", "rows", "face-width", "face-height", "known-length", "scale"];

/**
 * `points` are the clicks in `photo`. `pins` are four named crossings of a grid with `counts` columns and rows.
 * `shares` is the grid that was proposed. `kept` says where the face comes from, until it is changed here.
 */
let own = { way: "grid", photo: null, points: [], pins: null, counts: null, shares: null, kept: null };
let check = {}, asked = null, proposing = null;

const size = (id) => parseSize(byId(id).value);
const sum = (sizes) => Number(sizes.reduce((a, b) => a + b).toPrecision(12));
const isClicked = () => own.points.length === CLICKS[own.way] || Boolean(own.way === "grid" && own.pins);

/** Clockwise from the top left. */
function ordered(points) {
  const [x, y] = [0, 1].map((axis) => points.reduce((total, point) => total + point[axis], 0) / 4);
  const turn = ([a, b]) => Math.atan2(b - y, a - x);
  return points.toSorted((a, b) => turn(a) - turn(b));
}

/** Why the clicks no longer hold, if so. They are kept, in case the photo is put back. */
function displaced() {
  if (["faces", "unaided"].includes(own.kept) || !(own.points.length || own.pins || own.kept)) return "";
  if (!steps.has(own.photo)) return t("The face was set up in {}, which is left out. Click it again in {}.", own.photo, steps.first());
  const mustBeFirst = own.way !== "grid" && own.kept !== "review" && own.photo !== steps.first();
  return mustBeFirst ? t("Without a grid, the clicks must be in the first step's photo. Click again in {}.", steps.first()) : "";
}

const takesClicks = () => Boolean(displaced()) || (!isClicked() && (!own.kept || own.way === "scale" || Boolean(check.failed)));

/** With other numbers of cells than the pins were made for, the clicks are the grid's own corners. */
function gridOf(columns, rows) {
  const { photo, points, pins, counts } = own;
  if (!columns || !rows) return null;
  if (own.kept === "unaided") return { photo, grid: { columns, rows } };
  if (columns.length * rows.length === 1 && points.length === 4) return { photo, corners: points, size: [columns[0], rows[0]] };
  if (pins && String(counts) === String([columns.length, rows.length])) return { photo, grid: { columns, rows, hint: pins } };
  if (points.length < 4) return null;
  const outer = [[0, rows.length], [columns.length, rows.length], [columns.length, 0], [0, 0]];
  return { photo, grid: { columns, rows, hint: ordered(points).map((pixel, i) => ({ crossing: outer[i], pixel })) } };
}

/** What was entered, or null while something is lacking. */
function entered() {
  const { way, photo, points } = own, [width, height] = [size("face-width"), size("face-height")];
  if (way === "grid") return gridOf(parseSizes(byId("columns").value), parseSizes(byId("rows").value));
  if (way === "corners") return isClicked() && width && height ? { photo, corners: points, size: [width, height] } : null;
  return byId("scale").valueAsNumber > 0 ? { photo, scale: byId("scale").valueAsNumber } : null;
}

function unreadable() {
  const lists = ["columns", "rows"], ids = { grid: ["cell-width", "cell-height", ...lists], corners: ["face-width", "face-height"], scale: ["known-length"] };
  const id = ids[own.way].find((id) => byId(id).value.trim() && !(lists.includes(id) ? parseSizes : parseSize)(byId(id).value));
  return id ? t("'{}' cannot be read. Write a size as 1200 or 1.2 m, and a list as 180, 297*7.", byId(id).value) : "";
}

function lacking() {
  if (own.way === "scale") return t("Click both ends of a known length, and give that length.");
  if (!isClicked()) return t("Click the face's four corners first.");
  if (own.way === "corners") return t("Give the width and the height between the corners.");
  return t(byId("columns").value && byId("rows").value ? "With another number of cells, click the corners anew." : "Give the width and the height of a cell.");
}

/** Pins at the grid's own corners serve as the clicks too. */
function pin(pins, counts) {
  const areCorners = pins.every(({ crossing }) => crossing.every((line, axis) => [0, counts[axis]].includes(line)));
  Object.assign(own, { pins, counts, points: areCorners && pins.length === 4 ? pins.map(({ pixel }) => pixel) : [] });
}

/** Have the server place the face as a run would. Until the sizes are given, the proposed grid is drawn. */
function preview() {
  const sized = displaced() ? null : entered(), scaled = (shares) => shares.map((share) => 100 * share);
  const shown = sized ?? (own.way === "grid" && own.shares && !displaced() ? gridOf(scaled(own.shares.columns), scaled(own.shares.rows)) : null);
  const request = shown && { ...shown, is_loaded: steps.isLoaded(own.photo) }, key = JSON.stringify(request);
  if (asked?.key === key) return asked.done;
  if (asked && JSON.stringify(shown) !== asked.face) byId("confirmed").checked = false;
  check = { busy: Boolean(shown) };
  delete document.body.dataset.grid;
  const answer = shown ? ask("start/fitted_lines", request).catch(({ message }) => ({ problem: message, failed: true })) : Promise.resolve({});
  const done = answer.then((found) => {
    if (asked.key !== key) return;
    if (found.failed) asked.key = null;
    check = sized ? found : { lines: found.lines };
    if (found.pins?.length) pin(found.pins, [shown.grid.columns.length, shown.grid.rows.length]);
    document.body.dataset.grid = shown?.grid ? `${shown.grid.columns.length}x${shown.grid.rows.length}` : "";
    face.onChange();
  });
  asked = { key, done, face: JSON.stringify(shown) };
  face.onChange();
  return done;
}

function applyCell(lists = ["columns", "rows"]) {
  for (const list of lists) {
    const usual = size(list === "columns" ? "cell-width" : "cell-height");
    if (usual && own.shares) byId(list).value = spellSizes(own.shares[list].map((share) => (share === 1 ? usual : Math.round(share * usual))));
  }
}

function applyLength() {
  if (own.way !== "scale" || !isClicked()) return;
  const [[x1, y1], [x2, y2]] = own.points, scale = size("known-length") / Math.hypot(x2 - x1, y2 - y1);
  byId("scale").value = scale > 0 && scale < Infinity ? Number(scale.toPrecision(6)) : "";
}

async function propose() {
  const points = structuredClone(own.points), found = await ask("start/propose", { photo: own.photo, points });
  if (String(points) !== String(own.points) || own.way !== "grid") return;
  const pins = found.hint.map(([crossing, pixel]) => ({ crossing, pixel }));
  Object.assign(own, { shares: found, counts: [found.columns.length, found.rows.length], pins });
  applyCell(["columns", "rows"].filter((list) => parseSizes(byId(list).value)?.length !== found[list].length));
  face.onChange();
  if (!byId("columns").value) byId("cell-width").focus();
}

/** The clicks have changed. */
async function reclicked() {
  Object.assign(own, { pins: null, shares: null, kept: null });
  if (own.way === "scale") byId("scale").value = "";
  applyLength();
  face.onEdit();
  face.onChange();
  if (own.way === "grid" && isClicked()) await (proposing = propose());
  else if (isClicked()) byId(own.way === "scale" ? "known-length" : "face-width").focus();
  await preview();
}

function edited() {
  own.kept = null;
  face.onEdit();
  face.onChange();
  return preview();
}

function setWay(way) {
  if (way === own.way) return;
  const lists = ["columns", "rows"].map((id) => parseSizes(byId(id).value)), wasGrid = own.way === "grid";
  if (way === "corners" && wasGrid && lists.every(Boolean) && !byId("face-width").value) {
    [byId("face-width").value, byId("face-height").value] = lists.map(sum);
  }
  Object.assign(own, { way, points: CLICKS[way] === CLICKS[own.way] ? own.points : [] });
  return reclicked();
}

function describe() {
  if (own.kept === "review") return t("As it was clicked under Set up, which overrules the project file.");
  if (own.kept) return t("As the project file has it.");
  if (own.way === "scale") return t("For a square-on photo: click both ends of a known length.");
  if (!isClicked()) return t(own.way === "grid" ? "Click its four corners in the photo. Where it leaves the photo, click at the border." : "Click the four corners of a rectangle whose size you know.");
  if (own.way === "corners" || (own.pins && !own.shares)) return "";
  if (!own.shares) return t("Looking for the grid…");
  if (own.counts[0] * own.counts[1] > 1) return t("Found {} columns and {} rows. Give the usual cell's size, and correct any that differ.", ...own.counts);
  return t("No grid was found. Give the size of the whole face, or list its columns and rows.");
}

function drawHandles() {
  if (own.way === "grid" && own.pins && !own.shares) {
    const move = (i) => (pixel) => pin(own.pins.with(i, { ...own.pins[i], pixel }), own.counts);
    return own.pins.forEach(({ pixel }, i) => canvas.handle(pixel, move(i), edited));
  }
  own.points.forEach((point, i) => canvas.handle(point, (moved) => (own.points[i] = moved), reclicked));
}

export const face = {
  onChange: null, // it must be drawn again
  onEdit: null, // the user has changed it
  photo: () => (displaced() ? steps.first() : own.photo),
  load(state) {
    const { grid, scale } = state, isUnaided = grid && !grid.hint.length, isStated = grid || state.size || scale;
    const kept = state.has_faces ? "faces" : state.set_up_in_review ? "review" : isUnaided ? "unaided" : isStated ? "project" : null;
    own = { way: scale ? "scale" : state.size ? "corners" : "grid", photo: state.face_photo, points: state.corners ?? [], pins: null, counts: null, shares: null, kept };
    FIELDS.forEach((id) => (byId(id).value = ""));
    if (grid) [byId("columns").value, byId("rows").value] = [spellSizes(grid.columns), spellSizes(grid.rows)];
    if (grid?.hint.length) pin(grid.hint, [grid.columns.length, grid.rows.length]);
    if (state.size) [byId("face-width").value, byId("face-height").value] = state.size;
    if (scale) byId("scale").value = Number(scale.toPrecision(6));
    asked = null;
  },
  snapshot: () => own,
  restore: (snapshot) => (own = snapshot),
  /** The steps have changed, or the page has been filled. */
  refresh() {
    if (own.kept === "unaided" && own.photo !== steps.first()) Object.assign(own, { photo: steps.first(), pins: null, points: [] });
    if (!own.kept && !own.points.length && !own.pins) own.photo = steps.first();
    face.onChange();
    if (own.kept === "faces" || (own.kept && !steps.hasWholeView())) return;
    return own.way === "grid" && isClicked() && !own.pins ? reclicked() : preview();
  },
  hint() {
    const left = CLICKS[own.way] - (displaced() ? 0 : own.points.length);
    if (!takesClicks()) return t("Drag a point to move it. Scroll to zoom.");
    return own.way === "scale" ? t("For a known length, click its two ends.") : t("Click the face's four corners: {} to go. Drag one to move it.", left);
  },
  click(point) {
    if (!takesClicks()) return;
    own.points = own.photo === canvas.photo && !displaced() ? [...own.points, point] : [point];
    own.photo = canvas.photo;
    return reclicked();
  },
  draw() {
    const problem = displaced() || unreadable() || check.problem, questions = own.kept ? [] : check.questions ?? [];
    for (const way in CLICKS) byId(`way-${way}`).ariaPressed = String(way === own.way);
    byId("sizes").hidden = own.way !== "grid" || !(isClicked() || byId("columns").value);
    byId("cell-width").closest("label").hidden = !own.shares;
    byId("rectangle").hidden = own.way !== "corners";
    byId("two-points").hidden = own.way !== "scale";
    byId("take-back").disabled = !own.points.length;
    byId("anew").disabled = !own.points.length && !own.pins && !own.kept;
    byId("face-state").textContent = displaced() ? "" : describe();
    byId("fit").textContent = check.busy ? t("Checking…") : check.error ? t("{} crossings fit to {} mm.", check.found, check.error.toFixed(1)) : "";
    Object.assign(byId("problem"), { hidden: !problem, textContent: problem ?? "" });
    [byId("questioned").hidden, byId("questions").textContent] = [!questions.length, questions.join("\n")];
    if (own.photo !== canvas.photo || displaced()) return;
    if (own.points.length === 4) canvas.lines([[...ordered(own.points), ordered(own.points)[0]]], "#ffffff");
    canvas.lines(own.way === "scale" ? [own.points] : check.lines ?? []);
    drawHandles();
  },
  /** What to save: null if it is unchanged. */
  async value() {
    await proposing?.catch(() => null);
    if (own.kept && !displaced()) return null;
    const problem = displaced() || unreadable() || (!entered() && lacking());
    if (problem) throw new Refusal(problem);
    await preview();
    if (!check.problem && check.questions?.length && !byId("confirmed").checked) {
      byId("confirmed").focus();
      throw new Refusal(t("The sizes do not agree with the photo. Correct them, or tick that they are right."));
    }
    return entered();
  },
};

byId("cell-width").oninput = () => applyCell(["columns"]);
byId("cell-height").oninput = () => applyCell(["rows"]);
byId("known-length").oninput = applyLength;
for (const id of FIELDS) byId(id).onchange = edited;
for (const way in CLICKS) byId(`way-${way}`).onclick = () => setWay(way);
byId("take-back").onclick = () => {
  own.points = own.points.slice(0, -1);
  return reclicked();
};
byId("anew").onclick = () => {
  own.points = [];
  return reclicked();
};
document.addEventListener("keydown", (event) => {
  if ((event.ctrlKey || event.metaKey) && event.key === "z" && !event.target.value) byId("take-back").click();
});
