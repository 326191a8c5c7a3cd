// The start page: from a folder of photos to a run.

import { ask, button, byId, element, lang, t, tell, withProgress } from "./page.js";
import { canvas, showPhoto, thumbnail } from "./start-photo.js";
import { face } from "./start-face.js";
import { steps } from "./start-steps.js";

const state = await ask("start");
const pens = { ...state.pens };
let kind, picking = null, ends = [];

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
  byId("axis").value = degrees;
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

canvas.onShow = draw;
face.onChange = draw;
canvas.onClick = async (point) => {
  if (picking) {
    pens[picking] = await ask("start/colour", { photo: canvas.photo, points: [point] });
    picking = null;
    return showPens();
  }
  if (kind === "test") return face.click(point);
  ends = [...(ends.length === 1 && ends[0].photo === canvas.photo ? ends : []), { photo: canvas.photo, point }];
  if (ends.length === 2) byId("length").focus();
  draw();
};

const number = (id) => byId(id).valueAsNumber || null;

async function save() {
  const degrees = byId("axis").valueAsNumber || 0;
  await ask("start/save", {
    face: await face.value(), axis: { 90: "vertical", 0: "horizontal" }[degrees] ?? degrees, pens, lang,
    cracks_marked: byId("marked").checked, steps: steps.value(), programme: steps.programme(),
  });
  byId("saved").textContent = t("Saved as project.toml and the table of steps");
}

function surveyOptions() {
  if (number("length") && ends.length < 2) throw new Error(t("For a known length, click its two ends."));
  const length = number("length") && [ends[0].photo, ...ends.flatMap(({ point }) => point), number("length")];
  return { distance_m: number("distance"), known_length: length, trace_pens: byId("marks").checked, lang };
}

byId("run").onclick = async () => {
  byId("run").disabled = true;
  tell("");
  try {
    if (kind === "test") await save();
    const { failures } = await (kind === "test" ? withProgress("start/run", {}) : withProgress("start/survey", surveyOptions()));
    sessionStorage.setItem("failures", failures.slice(0, 3).join("\n"));
    location.assign("/");
  } finally {
    byId("run").disabled = false;
  }
};
byId("save").onclick = save;
byId("kind-test").onclick = () => setKind("test");
byId("kind-survey").onclick = () => setKind("survey");
byId("axis-vertical").onclick = () => setAxis(90);
byId("axis-horizontal").onclick = () => setAxis(0);
byId("axis").onchange = ({ target }) => setAxis(target.valueAsNumber);

document.title = `${(byId("title").textContent = state.title)} · cracktrace`;
byId("results").hidden = !state.has_results;
byId("marked").checked = state.cracks_marked;
byId("marks").checked = Boolean(state.survey.trace_pens);
byId("distance").value = state.survey.distance_m ?? "";
if (state.survey.known_length) {
  const [photo, x1, y1, x2, y2, length] = state.survey.known_length;
  [ends, byId("length").value] = [[{ photo, point: [x1, y1] }, { photo, point: [x2, y2] }], length];
}
const first = [...state.steps, ...state.unlisted][0].photo;
byId("gallery").replaceChildren(...[...state.steps, ...state.unlisted].map(({ photo }) => thumbnail(photo)));
steps.load(state);
face.load(state, first);
setAxis(state.axis);
setKind(state.kind === "survey" ? "survey" : "test");
showPens();
await showPhoto(state.grid?.hint_photo ?? first);
