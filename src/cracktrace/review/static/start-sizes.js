// Sizes as people type them, in millimetres.

const UNITS = { "": 1, mm: 1, cm: 10, m: 1000 }, MOST_CELLS = 100;
const plain = (text) => text.normalize("NFKC").toLowerCase().trim().replace(/(\d)\s+(?=mm|cm|m)/g, "$1");

/** One size, from text such as "1,200" or "1.2 m". Null if it is none. */
export function parseSize(text) {
  const [, number, unit] = plain(text).match(/^(\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d+\.?\d*|\.\d+)(mm|cm|m|)$/) ?? [];
  return (number && Number((number.replaceAll(",", "") * UNITS[unit]).toPrecision(12))) || null;
}

/**
 * A list of sizes, from text such as "180, 297*7" or "100mm*19". Null if any is no size.
 * A comma parts sizes, but no cell is under 10 mm or begins with 0: "1,200" and "12,000" are one size each.
 */
export function parseSizes(text) {
  const joined = plain(text).replace(/(?<![\d.]|[*×x@]\s*)(\d),(?=\d{3}(?!\d))/g, "$1").replace(/,(?=0\d\d(?!\d))/g, "");
  const parts = joined.replace(/\s*([*×x@])\s*/g, "$1").split(/[\s,、;]+/).filter(Boolean);
  const sizes = parts.flatMap((part) => {
    const factors = part.split(/[*×x@]/), countFirst = part.includes("@") || /m$/.test(factors[1] ?? "");
    const [size, times = "1"] = countFirst ? factors.toReversed() : factors;
    const isCount = factors.length < 3 && /^\d+$/.test(times) && times >= 1 && times <= MOST_CELLS;
    return isCount ? Array(Number(times)).fill(parseSize(size)) : [null];
  });
  return sizes.length && sizes.every(Boolean) ? sizes : null;
}

export function spellSizes(sizes) {
  const runs = [];
  for (const size of sizes) runs.at(-1)?.[0] === size ? runs.at(-1)[1]++ : runs.push([size, 1]);
  return runs.map(([size, times]) => (times > 1 ? `${size}*${times}` : size)).join(", ");
}
