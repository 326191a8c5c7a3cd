// The start page: from a folder of photos to a run.

import { ask, button, byId, element, lang, Refusal, t, tell, withProgress } from "./page.js";
import { canvas, showPhoto, thumbnail } from "./start-photo.js";
import { face } from "./start-face.js";
import { parseSize } from "./start-sizes.js";
import { steps } from "./start-steps.js";

const UNSAVED = "unsaved"; // in the tab's storage, while the page is loaded again in the other language
let loaded; // what the files held, so that only what is changed here is written
let kind, pens, picking = null, ends = [], isEdited = false;

function showHint() {
  byId("hint").textContent = picking ? t("Click on a line of this pen, in any photo.")
    : kind === "survey" ? t("For a known length, click its two ends.") : face.hint();
}

function setKind(chosen) {
  document.body.dataset.kind = kind = chosen;
  for (const name of ["test", "survey"]) byId(`kind-${name}`).ariaPressed = String(name === kind);
  draw();
}

function draw() {
  canvas.clear();
  if (kind === "test") face.draw();
  else if (ends[0]?.photo === canvas.photo) {
    ends.forEach((end) => canvas.handle(end.point, (point) => (end.point = point), draw));
    canvas.lines([ends.map(({ point }) => point)]);
  }
  showHint();
}

function setAxis(degrees) {
  byId("axis").value = Number.isNaN(degrees) ? "" : degrees;
  byId("axis-vertical").ariaPressed = String(degrees === 90);
  byId("axis-horizontal").ariaPressed = String(degrees === 0);
}

function showPens() {
  byId("pens").replaceChildren(...Object.keys(pens).map((name) => element("span", { className: "group" },
    element("input", { type: "color", value: pens[name], ariaLabel: t(name), onchange: ({ target }) => (pens[name] = target.value) }),
    button(t(name), () => {
      picking = picking === name ? null : name;
      showPens();
    }, { id: `pen-${name}`, ariaPressed: String(picking === name), title: t("Pick its colour from the photo") }))));
  showHint();
}

function edited() {
  isEdited = true;
  byId("saved").textContent = kind === "test" ? t("Not saved yet") : "";
}

canvas.onShow = draw;
face.onChange = draw;
face.onEdit = edited;
steps.onChange = async () => {
  edited();
  face.refresh();
  if (!steps.has(canvas.photo) && canvas.photo === face.snapshot().photo) await showPhoto(steps.first());
};
document.querySelector("aside").addEventListener("input", edited);
canvas.onClick = async (point) => {
  if (picking) {
    pens[picking] = await ask("start/colour", { photo: canvas.photo, points: [point] });
    picking = null;
    edited();
    return showPens();
  }
  if (kind === "test") return face.click(point);
  ends = [...(ends.length === 1 && ends[0].photo === canvas.photo ? ends : []), { photo: canvas.photo, point }];
  if (ends.length === 2) byId("length").focus();
  draw();
};

function choices() {
  const degrees = byId("axis").valueAsNumber;
  if (Number.isNaN(degrees)) throw new Refusal(t("Choose the member's axis."));
  return { axis: { 90: "vertical", 0: "horizontal" }[degrees] ?? degrees, pens: { ...pens }, cracks_marked: byId("marked").checked, programme: steps.programme() };
}

/** Fill the page from the files. */
function load(state) {
  document.title = `${(byId("title").textContent = state.title)} · cracktrace`;
  Object.assign(byId("results"), { hidden: !state.has_results, textContent: t(state.outdated ? "Back to the map (out of date)" : "Back to the map") });
  byId("saved").textContent = state.outdated ? t("The results do not have the saved changes until you run.") : "";
  byId("gallery").replaceChildren(...state.photos.map(thumbnail));
  byId("marked").checked = state.cracks_marked;
  [pens, isEdited] = [{ ...state.pens }, false];
  steps.load(state);
  face.load(state);
  setAxis(state.axis);
  loaded = { ...choices(), steps: state.saved_steps, photos: state.photos };
}

function loadSurvey({ trace_pens, distance_m, known_length }) {
  [byId("marks").checked, byId("distance").value] = [Boolean(trace_pens), distance_m ?? ""];
  if (!known_length) return;
  const [photo, x1, y1, x2, y2, length] = known_length;
  [ends, byId("length").value] = [[{ photo, point: [x1, y1] }, { photo, point: [x2, y2] }], length];
}

const fields = () => [...document.querySelectorAll("aside input[id]")];

function snapshot() {
  const values = fields().map((field) => [field.id, field.type === "checkbox" ? field.checked : field.value]);
  return { values, loaded, kind, pens, ends, isEdited, photo: canvas.photo, face: face.snapshot(), steps: steps.snapshot() };
}

function restore(unsaved) {
  ({ loaded, kind, pens, ends } = unsaved);
  for (const [id, value] of unsaved.values) byId(id)[typeof value === "boolean" ? "checked" : "value"] = value;
  steps.restore(unsaved.steps);
  face.restore(unsaved.face);
  setAxis(byId("axis").valueAsNumber);
  if (unsaved.isEdited) edited();
}

async function save() {
  await ask("start/save", { face: await face.value(), steps: await steps.value(), ...choices(), lang, loaded });
  const state = await ask("start");
  load(state);
  showPens();
  byId("saved").textContent = t(state.outdated ? "Saved. The results do not have the changes until you run." : "Saved as project.toml and the table of steps");
}

function surveyOptions() {
  const text = byId("length").value.trim(), length = text ? parseSize(text) : null;
  if (text && !length) throw new Refusal(t("'{}' cannot be read. Write a size as 1200 or 1.2 m, and a list as 180, 297*7.", text));
  if (length && ends.length < 2) throw new Refusal(t("For a known length, click its two ends."));
  const known_length = length && [ends[0].photo, ...ends.flatMap(({ point }) => point), length];
  return { distance_m: byId("distance").valueAsNumber || null, known_length, trace_pens: byId("marks").checked, lang };
}

/** One of Save and Run at a time. */
const alone = (task) => async () => {
  byId("run").disabled = byId("save").disabled = true;
  tell("");
  try {
    await task();
  } finally {
    byId("run").disabled = byId("save").disabled = false;
  }
};

byId("run").onclick = alone(async () => {
  if (kind === "test") await save();
  const { failures } = await (kind === "test" ? withProgress("start/run", {}) : withProgress("start/survey", surveyOptions())).catch((error) => {
    face.refresh();
    throw error;
  });
  sessionStorage.setItem("failures", failures.slice(0, 3).join("\n"));
  location.assign("/");
});
byId("save").onclick = alone(async () => {
  await save();
  face.refresh();
});
byId("kind-test").onclick = () => setKind("test");
byId("kind-survey").onclick = () => setKind("survey");
for (const [id, degrees] of [["axis-vertical", 90], ["axis-horizontal", 0]]) {
  byId(id).onclick = () => {
    setAxis(degrees);
    edited();
  };
}
byId("axis").onchange = ({ target }) => setAxis(target.valueAsNumber);

const state = await ask("start"), unsaved = JSON.parse(sessionStorage.getItem(UNSAVED));
sessionStorage.removeItem(UNSAVED);
kind = state.kind === "survey" ? "survey" : "test";
load(state);
loadSurvey(state.survey);
if (unsaved) restore(unsaved);
byId("language").addEventListener("click", () => sessionStorage.setItem(UNSAVED, JSON.stringify(snapshot())), { capture: true });
setKind(kind);
showPens();
face.refresh();
byId("run").disabled = byId("save").disabled = false;
await showPhoto(unsaved?.photo ?? face.photo());
