// Small things that every part of the page uses. Names and labels only ever enter the page as text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export async function ask(path, body) {
  const options = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(`/api/${path}`, options).catch(() => {
    throw new Error("The server does not answer, so nothing was saved. Start `cracktrace review` again.");
  });
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) throw new Error(answer.error ?? response.statusText);
  return answer;
}

export const query = (values) => new URLSearchParams(values).toString();

let messageTimer;
export function tell(text) {
  Object.assign(byId("message"), { textContent: text, hidden: false });
  clearTimeout(messageTimer);
  messageTimer = setTimeout(() => (byId("message").hidden = true), 9000);
}

/** Ask for numbers. Resolves to them in order, or to null if the user cancels. */
export function askNumbers(prompt, fields) {
  const inputs = fields.map(([, limits]) => element("input", { type: "number", required: true, step: "any", min: 0, ...limits }));
  byId("prompt").textContent = prompt;
  byId("fields").replaceChildren(...fields.map(([label], i) => element("label", {}, label, inputs[i])));
  const dialog = byId("question");
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(dialog.returnValue ? inputs.map((input) => input.valueAsNumber) : null);
  });
}

function drawn(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

/** A small plot of [x, y, uncertainty] points. A null y is a gap. */
export function chart(points, xLabel, dots = false) {
  const right = Math.max(1, points.at(-1)[0]);
  const top = points.reduce((most, [, y, doubt]) => Math.max(most, y + (doubt ?? 0)), 0.05);
  const bottom = points.reduce((least, [, y]) => Math.min(least, y), 0);
  const at = (x, y) => [34 + (230 * x) / right, 78 - (70 * (Math.max(y, bottom) - bottom)) / (top - bottom)];
  const known = points.filter(([, y]) => y !== null);
  const trace = points.map(([x, y], i) => (y === null ? "" : `${i && points[i - 1][1] !== null ? "L" : "M"}${at(x, y)}`));
  const svg = drawn("svg", { viewBox: "0 0 272 96", class: "chart" });
  svg.append(
    drawn("path", { class: "band", d: known.map(([x, y, doubt = 0]) => `M${at(x, y - doubt)}L${at(x, y + doubt)}`).join("") }),
    drawn("path", { class: "axis", d: "M34,8V78H264" }),
    drawn("path", { class: "trace", d: trace.join("") }),
    drawn("text", { x: 30, y: 12, "text-anchor": "end" }, top.toFixed(2)),
    drawn("text", { x: 30, y: 80, "text-anchor": "end" }, bottom ? bottom.toFixed(2) : "0"),
    drawn("text", { x: 264, y: 92, "text-anchor": "end" }, xLabel),
    ...(dots ? known : []).map(([x, y]) => drawn("circle", { cx: at(x, y)[0], cy: at(x, y)[1], r: 2.5 })),
  );
  return svg;
}
