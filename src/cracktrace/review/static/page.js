// Small things that every part of the pages uses. Names and labels only ever enter a page as text.

export const byId = (id) => document.getElementById(id);
export const query = (values) => new URLSearchParams(values).toString();

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const button = (text, onclick, more = {}) => element("button", { type: "button", onclick, ...more }, text);

let words = {};
export let lang = localStorage.getItem("lang") ?? "";

/** A phrase in the page's language, with each {} filled in. */
export function t(phrase, ...values) {
  return (words[phrase] ?? phrase.replace("_", " ")).replace(/\{(\d?)\}/g, (_, place) => (place ? values[place] : values.shift()));
}

/** An error that is meant for the user, and is no fault of the page. */
export class Refusal extends Error {}

export async function ask(path, body) {
  const headers = { "X-Language": lang, ...(body && { "Content-Type": "application/json" }) };
  const response = await fetch(`/api/${path}`, { headers, ...(body && { method: "POST", body: JSON.stringify(body) }) }).catch(() => {
    throw new Refusal(t("The server does not answer, so nothing was saved. Start `cracktrace review` again."));
  });
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) throw new Refusal(answer.error ?? response.statusText);
  return answer;
}

let messageTimer;
export function tell(text, seconds = 12) {
  byId("message").textContent = text;
  clearTimeout(messageTimer);
  messageTimer = setTimeout(() => (byId("message").textContent = ""), 1000 * seconds);
}

/** Show an error that nothing has caught. */
function report(event, error, seconds) {
  if (error instanceof Refusal) event.preventDefault();
  tell(error.message ?? String(error), seconds);
}
window.addEventListener("unhandledrejection", (event) => report(event, event.reason, 60));
// A module that fails while the page loads ends here, and leaves a page that is of no use: its message stays.
window.addEventListener("error", (event) => event.error && report(event, event.error, 86400));

/** Ask for a run, and show its progress until it is done. */
export async function withProgress(path, body) {
  const bar = byId("progress"), label = byId("stage");
  const timer = setInterval(async () => {
    const [stage, done, total] = await ask("progress");
    if (stage && !bar.hidden) [label.textContent, bar.max, bar.value] = [`${t(stage)} ${done}/${total}`, total, done];
  }, 400);
  [bar.hidden, label.textContent] = [false, t("Starting…")];
  bar.removeAttribute("value");
  try {
    return await ask(path, body);
  } finally {
    clearInterval(timer);
    [bar.hidden, label.textContent] = [true, ""];
  }
}

/** Ask for numbers beside the photo. Resolves to them in order, or to null if the user cancels. */
export function askNumbers(prompt, fields) {
  const inputs = fields.map(([, limits]) => element("input", { type: "number", required: true, step: "any", min: 0, ...limits }));
  const form = byId("question");
  form.onreset?.();
  byId("prompt").textContent = prompt;
  byId("fields").replaceChildren(...fields.map(([label], i) => element("label", {}, label, inputs[i])));
  form.hidden = false;
  inputs[0].focus();
  return new Promise((resolve) => {
    const answer = (numbers) => {
      Object.assign(form, { hidden: true, onreset: null });
      resolve(numbers);
      return false;
    };
    form.onsubmit = () => answer(inputs.map((input) => input.valueAsNumber));
    form.onreset = () => answer(null);
  });
}

({ lang, words } = await ask("words"));
document.documentElement.lang = lang;
const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
while (texts.nextNode()) {
  const phrase = texts.currentNode.data.trim();
  if (words[phrase]) texts.currentNode.data = texts.currentNode.data.replace(phrase, words[phrase]);
}
for (const name of ["title", "aria-label"]) {
  document.querySelectorAll(`[${name}]`).forEach((part) => part.setAttribute(name, t(part.getAttribute(name))));
}
byId("language").textContent = lang === "ja" ? "English" : "日本語";
byId("language").onclick = () => {
  localStorage.setItem("lang", lang === "ja" ? "en" : "ja");
  location.reload();
};
