// Steps by cells: which close-ups and sheets there are, and which are missing.

import { byId, element, t } from "./page.js";

const plain = (text = "") => text.normalize("NFKC").trim().toUpperCase();
const isSheet = (row) => !["", "PHOTO", "写真"].includes(plain(row.source));
const nameOf = (row) => [row.face, row.drift.replace(/^R=/, ""), row.cycle && `(${row.cycle})`, row.phase && t(row.phase)].filter(Boolean).join(" ");

/** Neighbouring rows of a face with one drift, cycle and phase are one step, until a picture comes twice. */
function byStep(rows) {
  const steps = [], latest = new Map();
  for (const row of rows) {
    const step = latest.get(row.face ?? ""), isTwin = (other) => plain(row.cell) !== "?" && plain(other.cell) === plain(row.cell) && isSheet(other) === isSheet(row);
    if (step && nameOf(step[0]) === nameOf(row) && !step.some(isTwin)) step.push(row);
    else latest.set(row.face ?? "", steps[steps.push([row]) - 1]);
  }
  return steps;
}

/** `gridCells` are those of the saved grid. A face without one is expected to have the cells that any of its steps has. */
export function showCoverage(rows, gridCells) {
  const ofCells = rows.filter((row) => plain(row.cell)), expected = new Map();
  byId("coverage").hidden = !ofCells.length;
  if (!ofCells.length) return;
  for (const row of ofCells) expected.set(row.face ?? "", (expected.get(row.face ?? "") ?? new Set(gridCells.map(plain))).add(plain(row.cell)));
  const cells = [...new Set([...expected.values()].flatMap((own) => [...own]))].sort(new Intl.Collator("ja", { numeric: true }).compare);
  let missing = 0, total = 0;
  const body = byStep(rows).map((step) => element("tr", {}, element("th", {}, nameOf(step[0])), ...["", ...cells].map((cell) => {
    const own = step.filter((row) => plain(row.cell) === cell), isDue = cell !== "?" && Boolean(expected.get(step[0].face ?? "")?.has(cell));
    total += isDue;
    missing += isDue && !own.length;
    if (isDue && !own.length) return element("td", { className: "missing" }, "×");
    return element("td", { title: own.map((row) => row.photo).join("\n") }, own.map((row) => (isSheet(row) ? "◇" : "●")).join(""));
  })));
  byId("coverage").replaceChildren(
    element("p", { className: "soft" }, `${t("Pictures of cells: ● a close-up, ◇ a sheet, × none.")} ${t("{} of {} are missing.", missing, total)}`),
    element("table", {}, element("tr", {}, element("th"), ...[t("Whole view"), ...cells].map((name) => element("th", {}, name))), ...body));
}
