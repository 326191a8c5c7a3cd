// The table of steps.

import { ask, button, byId, element, Refusal, t, tell } from "./page.js";
import { showCoverage } from "./start-coverage.js";
import { thumbnail } from "./start-photo.js";

const ALWAYS = ["drift", "cycle", "phase"], WHERE_USED = ["direction", "face", "cell", "source"];
const CHOICES = { phase: ["initial", "peak", "unloaded"], direction: ["positive", "negative"] };
const HEADINGS = { drift: "Drift", cycle: "Cycle", phase: "Phase", direction: "Loading direction", face: "Face name", cell: "Cell name", source: "Photo or drawing" };
let rows = [], unlisted = [], order = [], gridCells = [], pasting = null;

const columns = () => [...ALWAYS, ...WHERE_USED.filter((name) => rows.some((row) => row[name]))];
const isWhole = (row) => !row.cell && ["", "photo", "写真"].includes((row.source ?? "").toLowerCase());

/** Put a photo that was left out behind the one that was taken before it. */
function add(row) {
  unlisted = unlisted.filter((other) => other !== row);
  rows.splice(rows.findLastIndex(({ photo }) => order.indexOf(photo) < order.indexOf(row.photo)) + 1, 0, row);
}

/** The server reads the text as it reads a file. */
async function paste(text, first, start) {
  const all = [...rows, ...unlisted], names = (list) => list.map(({ photo }) => photo);
  const found = await ask("start/pasted", { text, photos: names(all), onward: names(rows.slice(first)), columns: columns(), start });
  for (const cells of found.rows) {
    const row = Object.assign(all.find(({ photo }) => photo === cells.photo), cells);
    if (unlisted.includes(row)) add(row);
  }
  const pasted = names(found.rows), isInOrder = String(names(rows).filter((photo) => pasted.includes(photo))) === String(pasted);
  tell([
    found.unplaced && t("{} of the pasted rows have no photo.", found.unplaced),
    !isInOrder && t("The pasted rows are in another order. The table keeps its own, which must be that of the test."),
    ...found.notes,
  ].filter(Boolean).join("\n"));
  changed();
}

function cell(row, place, name) {
  const shared = { name, ariaLabel: `${row.photo} ${t(HEADINGS[name])}`, oninput: ({ target }) => (row[name] = target.value), onchange: edited };
  const value = row[name] ?? "";
  if (name in CHOICES) {
    const options = [...new Set(["", ...CHOICES[name], value])].map((choice) => element("option", { value: choice, selected: choice === value }, t(choice)));
    return element("select", shared, ...options);
  }
  const onpaste = (event) => {
    const text = event.clipboardData.getData("text");
    if (!/[\t\n\r]/.test(text.replace(/[\r\n]+$/, ""))) return;
    event.preventDefault();
    pasting = paste(text, place, name);
    pasting.catch(({ message }) => tell(message, 60));
  };
  return element("input", { ...shared, value: value.replace(/^R=/, ""), onpaste });
}

function edited() {
  showCoverage(rows, gridCells);
  steps.onChange();
}

function show() {
  showCoverage(rows, gridCells);
  const after = (change) => () => {
    change();
    changed();
  };
  byId("steps").tHead.rows[0].replaceChildren(element("th", { colSpan: 2 }, t("Photo")), ...columns().map((name) => element("th", {}, t(HEADINGS[name]))), element("th"));
  byId("steps").tBodies[0].replaceChildren(...rows.map((row, place) => element("tr", {},
    element("td", {}, thumbnail(row.photo)), element("td", { className: "name" }, row.photo),
    ...columns().map((name) => element("td", {}, cell(row, place, name))),
    element("td", { className: "moves" },
      button("↑", after(() => rows.splice(place - 1, 0, ...rows.splice(place, 1))), { title: t("Move up"), disabled: !place }),
      button("×", after(() => unlisted.push(...rows.splice(place, 1))), { title: t("Leave this photo out"), disabled: rows.length < 2 })))));
  byId("unlisted").replaceChildren(...unlisted.map((row) => button(`+ ${row.photo}`, after(() => add(row)), { title: t("Add this photo") })));
}

function changed() {
  show();
  steps.onChange();
}

/** The number of each row's step. Other faces, close-ups and sheets go with the row above, until one comes twice. */
function stepNumbers() {
  let number = -1, views = null;
  return rows.map((row) => {
    const view = JSON.stringify([row.face ?? "", row.cell ?? "", isWhole({ source: row.source })]);
    if (!views || views.has(view)) [number, views] = [number + 1, new Set()];
    if (row.cell?.normalize("NFKC").trim() !== "?") views.add(view);
    return number;
  });
}

export const steps = {
  onChange: null,
  load(state) {
    [rows, unlisted, order, gridCells] = structuredClone([state.steps, state.unlisted, state.photos, state.cells]);
    byId("programme").value = state.programme?.drifts.join(", ") ?? "";
    if (state.programme) {
      byId("cycles").value = state.programme.cycles;
      for (const name of ["initial", "unloaded"]) byId(name).checked = state.programme[name];
    }
    Object.assign(byId("assigned"), { hidden: !state.assigned.length, textContent: state.assigned.join("\n") });
    show();
  },
  snapshot: () => ({ rows, unlisted }),
  restore(snapshot) {
    ({ rows, unlisted } = snapshot);
    show();
  },
  has: (photo) => rows.some((row) => row.photo === photo),
  hasWholeView: () => rows.some((row) => !row.cell),
  first: () => (rows.find(isWhole) ?? rows.find((row) => !row.cell) ?? rows[0]).photo,
  isLoaded: (photo) => rows.some((row) => row.photo === photo && /[1-9]/.test(row.drift.normalize("NFKC"))),
  async value() {
    await pasting?.catch(() => null);
    const blank = rows.findIndex(({ drift }) => !drift.trim());
    if (blank < 0) return rows;
    byId("steps").querySelectorAll("[name=drift]")[blank].focus();
    throw new Refusal(t("{} has no drift. Write it as 1/400 or -0.25%, or 0 before loading.", rows[blank].photo));
  },
  programme() {
    const drifts = byId("programme").value.normalize("NFKC").split(/[,、;]/).map((drift) => drift.trim()).filter(Boolean);
    const [initial, unloaded] = ["initial", "unloaded"].map((name) => byId(name).checked);
    return drifts.length ? { drifts, cycles: byId("cycles").valueAsNumber || 1, initial, unloaded } : null;
  },
};

byId("fill").onclick = async () => {
  if (!steps.programme()) return byId("programme").focus();
  const planned = await ask("start/planned", steps.programme()), numbers = stepNumbers();
  rows.forEach((row, place) => planned[numbers[place]] && Object.assign(row, planned[numbers[place]], row.direction && { direction: "" }));
  tell(t("The programme has {} steps, and the photos show {}.", planned.length, numbers.at(-1) + 1));
  changed();
};
