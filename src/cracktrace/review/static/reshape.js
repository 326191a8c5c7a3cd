// Reshaping an area by handles. A handle carries the outline on either side with it, so the detail there is kept.

import { together } from "./edits.js";
import { nearestOn } from "./maps.js";
import { t } from "./page.js";
import { fingerReach, flip, sketch } from "./view.js";

const HANDLES = 16; // at first, on each ring

/** A ring's vertices are objects, so that a handle keeps its own when others are inserted. */
function editable(ring) {
  const stride = Math.ceil((ring.length - 1) / HANDLES);
  return { ring, moved: false, vertices: ring.slice(0, -1).map((point, i) => ({ point, isHandle: i % stride === 0 })) };
}

/** The vertices between a handle and its two neighbours, each with the share of the handle's movement that it takes. */
function carried(vertices, handle) {
  const start = vertices.indexOf(handle);
  return [1, -1].flatMap((way) => {
    const side = [];
    let [before, length] = [handle, 0];
    do {
      const vertex = vertices.at((start + way * (side.length + 1)) % vertices.length);
      length += Math.hypot(vertex.point[0] - before.point[0], vertex.point[1] - before.point[1]);
      side.push([(before = vertex), length]);
    } while (!before.isHandle);
    return side.slice(0, -1).map(([vertex, along]) => [vertex, 1 - along / length]);
  });
}

/** A tool that reshapes one area. */
export function reshaping({ geometry, properties: { kind } }) {
  const rings = geometry.coordinates.map(editable), pointsOf = ({ vertices }) => vertices.map(({ point }) => point);
  const preview = L.polygon([], { color: "#fff", weight: 2, interactive: false });
  const redraw = () => preview.setLatLngs(rings.map((ring) => pointsOf(ring).map(flip)));
  function showHandle(ring, handle) {
    const icon = L.divIcon({ className: "handle", iconSize: [12, 12] });
    let from, others;
    L.marker(flip(handle.point), { draggable: true, keyboard: false, icon }).addTo(sketch)
      .on("dragstart", () => ([from, others] = [handle.point, carried(ring.vertices, handle).map(([vertex, share]) => [vertex, vertex.point, share])]))
      .on("drag", ({ latlng: { lng, lat } }) => {
        [handle.point, ring.moved] = [[lng, lat], true];
        for (const [vertex, [x, y], share] of others) vertex.point = [x + share * (lng - from[0]), y + share * (lat - from[1])];
        redraw();
      });
  }
  return {
    hint: t("Drag the handles, then press Enter. A click on the outline adds a handle. Esc cancels."), once: true,
    start() {
      redraw().addTo(sketch);
      rings.forEach((ring) => ring.vertices.filter(({ isHandle }) => isHandle).forEach((handle) => showHandle(ring, handle)));
    },
    click(point) {
      const near = rings.map((ring) => ({ ring, ...nearestOn([...pointsOf(ring), ring.vertices[0].point], point) }));
      const { ring, distance, vertex, point: on } = near.sort((a, b) => a.distance - b.distance)[0], handle = { point: on, isHandle: true };
      if (distance > fingerReach()) return;
      ring.vertices.splice(vertex + 1, 0, handle);
      showHandle(ring, handle);
    },
    enter: () => together(rings.flatMap((ring, i) =>
      (ring.moved ? [{ action: "draw_area", kind, was: kind, hole: i > 0, lines: [pointsOf(ring), ring.ring] }] : []))),
  };
}
