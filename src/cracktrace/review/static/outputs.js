// Updating the outputs, and handing them over. What is handed over always agrees with the page.

import { byId, element, lang, t, tell, withProgress } from "./page.js";
import { queued } from "./queue.js";

const LABELS = {
  "map dxf": t("This map as DXF"), "map jww": t("This map as JWW"), "steps dxf": t("All steps as DXF"), "steps jww": t("All steps as JWW"),
  workbook: t("The workbook"), all: t("All results as ZIP"),
};
let running = null;

/** app.js sets `state`, which gives the job's state, and `refresh`. */
export const outputs = {
  state: null, refresh: null,
  get isRunning() {
    return Boolean(running);
  },
  get areBehind() {
    return this.state().outdated || this.state().lang !== lang;
  },
  /** Run the job again. Corrections can be made meanwhile. */
  update() {
    byId("run").disabled = true;
    return (running ??= withProgress("run", {}).then(({ failures }) => failures.length && tell(failures.slice(0, 3).join("\n"))).finally(() => {
      [running, byId("run").disabled] = [null, false];
      return queued(this.refresh);
    }));
  },
  /** Resolves to whether the outputs may be handed over. A run would drop the steps whose photos are missing. */
  async upToDate() {
    await running;
    await queued(this.refresh);
    const { read_only, missing, outdated } = this.state();
    if (read_only || missing.length) return !outdated || confirm(t("The outputs cannot be updated now, and differ from what this page shows. Take them as they are?"));
    if (this.areBehind) await this.update();
    return true;
  },
  offer(downloads) {
    byId("files").replaceChildren(...Object.entries(downloads).map(([what, file]) => element("a", {
      href: `/download/${file.split("/").map(encodeURIComponent).join("/")}`, download: "", id: `download-${what.replace(" ", "-")}`,
      onclick: async (event) => {
        event.preventDefault();
        const { href } = event.target;
        byId("download").open = false;
        if (await this.upToDate()) element("a", { href, download: "" }).click();
      },
    }, LABELS[what])));
  },
};

byId("run").onclick = async () => {
  await queued(outputs.refresh);
  if (!outputs.state().missing.length || confirm(t("Some photos are missing, and their maps would be left out. Update all the same?"))) await outputs.update();
};
byId("report").onclick = async (event) => {
  if (!outputs.areBehind && !Number(document.body.dataset.waiting)) return;
  event.preventDefault();
  const tab = window.open(); // now, since a browser blocks one that is opened after the run
  try {
    if (await outputs.upToDate()) Object.assign(tab, { opener: null, location: byId("report").href });
    else tab.close();
  } catch (error) {
    tab?.close();
    throw error;
  }
};
