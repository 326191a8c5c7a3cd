// The table of steps.

import { ask, button, byId, element, t, tell } from "./page.js";
import { thumbnail } from "./start-photo.js";

const COLUMNS = ["drift", "cycle", "phase"], PHASES = ["initial", "peak", "unloaded"];
let rows = [], unlisted = [];

const stem = (name) => name.trim().split(/[\\/]/).at(-1).replace(/\.\w+$/, "").toLowerCase();

/** Rows that start with a photo's name go to that photo. Others fill the cells from here on. A heading is passed over. */
function paste(event, first, column) {
  const text = event.clipboardData.getData("text");
  if (!/[\t\n]/.test(text.trim())) return;
  event.preventDefault();
  const lines = text.split(/\r?\n/).filter((line) => line.trim()).map((line) => line.split("\t").map((cell) => cell.trim()));
  const rowOf = (line) => rows.find(({ photo }) => stem(photo) === stem(line[0]));
  const named = lines.some((line) => line.length > 1 && rowOf(line) && /\D/.test(line[0]));
  const data = lines.filter((line, i) => i || column === 2 || /\d/.test(line.join("").normalize("NFKC")));
  const placed = data.filter((line, i) => {
    const row = named ? rowOf(line) : rows[first + i], cells = named ? line.slice(1) : line;
    COLUMNS.slice(named ? 0 : column).forEach((name, n) => row && n < cells.length && (row[name] = cells[n]));
    return row;
  });
  if (placed.length < data.length) tell(t("{} of the pasted rows have no photo.", data.length - placed.length));
  show();
}

function cell(row, place, name, column) {
  const change = ({ target }) => (row[name] = target.value), shared = { name, ariaLabel: `${row.photo} ${t(name)}` };
  if (name !== "phase") {
    return element("input", { ...shared, value: row[name].replace(/^R=/, ""), oninput: change, onpaste: (event) => paste(event, place, column) });
  }
  const options = [...new Set(["", ...PHASES, row.phase])].map((value) => element("option", { value, selected: value === row.phase }, t(value)));
  return element("select", { ...shared, onchange: change }, ...options);
}

function show() {
  const after = (change) => () => {
    change();
    show();
  };
  byId("steps").tBodies[0].replaceChildren(...rows.map((row, place) => element("tr", {},
    element("td", {}, thumbnail(row.photo)), element("td", { className: "name" }, row.photo),
    ...COLUMNS.map((name, column) => element("td", {}, cell(row, place, name, column))),
    element("td", { className: "moves" },
      button("↑", after(() => rows.splice(place - 1, 0, ...rows.splice(place, 1))), { title: t("Move up"), disabled: !place }),
      button("×", after(() => unlisted.push(...rows.splice(place, 1))), { title: t("Leave this photo out"), disabled: rows.length < 2 })))));
  byId("unlisted").replaceChildren(...unlisted.map((row, place) =>
    button(`+ ${row.photo}`, after(() => rows.push(...unlisted.splice(place, 1))), { title: t("Add this photo") })));
}

export const steps = {
  load(state) {
    [rows, unlisted] = [[...state.steps], [...state.unlisted]];
    if (state.programme) {
      [byId("programme").value, byId("cycles").value] = [state.programme.drifts.join(", "), state.programme.cycles];
      for (const name of ["initial", "unloaded"]) byId(name).checked = state.programme[name];
    }
    show();
  },
  value() {
    const blank = rows.findIndex(({ drift }) => !drift.trim());
    if (blank < 0) return rows;
    byId("steps").querySelectorAll("[name=drift]")[blank].focus();
    throw new Error(t("{} has no drift. Write it as 1/400 or -0.25%, or 0 before loading.", rows[blank].photo));
  },
  programme() {
    const drifts = byId("programme").value.normalize("NFKC").split(/[,、;]/).map((drift) => drift.trim()).filter(Boolean);
    const [initial, unloaded] = ["initial", "unloaded"].map((name) => byId(name).checked);
    return drifts.length ? { drifts, cycles: byId("cycles").valueAsNumber || 1, initial, unloaded } : null;
  },
};

byId("fill").onclick = async () => {
  if (!steps.programme()) return byId("programme").focus();
  const planned = await ask("start/planned", steps.programme());
  rows.forEach((row, place) => Object.assign(row, planned[place]));
  tell(t("The programme has {} steps, and there are {} photos.", planned.length, rows.length));
  show();
};
