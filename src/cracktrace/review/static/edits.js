// The corrections that buttons, keys and tools share, and how each is put in words.

import { isArea, pointsOf } from "./maps.js";
import { askNumbers, t } from "./page.js";

const WILD_FACTOR = 3, WILD_MM = 0.2; // a reading is questioned if it differs from the photo's width by more than both
const SCALE_END_MM = 3.5; // or, where the photo has no width, if it is beyond a crack scale

// Each takes a crack's runs, or a list of one area or one left-out feature.
const naming = (action, forArea) => (runs) =>
  (isArea(runs[0]) ? { action: forArea, kind: runs[0].properties.kind, lines: runs.map(pointsOf) } : { action, lines: runs.map(pointsOf) });
export const checking = naming("check", "check");
export const deleting = naming("delete", "delete_area");
export const takingBack = ([feature]) => (isArea(feature)
  ? { action: "draw_area", kind: "spall", lines: [pointsOf(feature)] } : { action: "add", as_given: true, lines: [pointsOf(feature)] });
export const together = (edits) => (edits.length > 1 ? { edits } : edits[0]);

/** Ask for a width in mm, and once more if it is far from what the photo `measured`. Null if the user cancels. */
export async function askWidth(prompt, measured) {
  const isWild = (width) => (typeof measured !== "number" ? width > SCALE_END_MM
    : width > WILD_FACTOR * measured + WILD_MM || measured > WILD_FACTOR * width + WILD_MM);
  let [width, questioned] = [];
  do {
    questioned = width;
    const doubt = width === undefined ? "" : typeof measured === "number"
      ? t("{} mm is far from the {} mm in the photo. Correct it, or press OK to keep it.", width, measured.toFixed(2))
      : t("{} mm is wider than a crack scale reads. Correct it, or press OK to keep it.", width);
    [width] = (await askNumbers(`${prompt} ${doubt}`.trim(), [[t("Width (mm)"), { max: 100, value: width ?? "" }]])) ?? [null];
  } while (width !== null && width !== questioned && isWild(width));
  return width;
}

const WORDS = {
  add: ({ names }) => t("Added {}", names),
  delete: ({ names }) => t("Deleted {}", names),
  check: ({ names }) => t("Checked {}", names),
  split: ({ names }) => t("Split {}", names),
  join: ({ names }) => t("Joined {}", names),
  reclass: ({ names, kind }) => t("Classed {} as {}", names, kind),
  direct: ({ names, kind }) => t("Set the direction of {} to {}", names, kind),
  ink: ({ names }) => t("Marked {} as ink", names),
  unknown: ({ names }) => t("Made the width of {} unknown", names),
  reading: ({ names, value }) => t("Read {} mm on {}", value, names),
  overrule: ({ kind, value }) => t("Set a largest {} width to {} mm", kind, value),
  draw_area: ({ kind, was, reshapes }) => (!reshapes ? t("Drew {}", kind) : was && was !== kind ? t("Changed {} to {}", was, kind) : t("Reshaped {}", kind)),
  delete_area: ({ kind }) => t("Deleted {}", kind ?? t("an area")),
  delete_region: () => t("Deleted all in a region"),
  ignore: () => t("Ignored a region"),
  boundary: () => t("Drew the wall's boundary"),
  hint: () => t("Set up a photo by grid crossings"),
  corners: () => t("Set up a photo by its corners"),
  length: ({ value }) => t("Set up a photo by a length of {} mm", value),
};

/** One correction, or a lasso's group of them, in words. */
export function inWords(edits) {
  const [first] = edits, cracks = [...new Set(edits.flatMap((edit) => edit.cracks))];
  if (edits.some(({ action }) => action !== first.action)) return t("{} corrections at once", edits.length);
  const kind = first.kind && t(first.kind);
  const names = cracks.length > 3 ? t("{} cracks", cracks.length) : cracks.map((crack) => `C${crack}`).join(", ") || (kind ?? t("a line"));
  const words = WORDS[first.action]({ ...first, names, kind, was: first.was && t(first.was) });
  return first.replaced ? t("{} (since replaced)", words) : first.idle ? t("{} (finds nothing now)", words) : words;
}
