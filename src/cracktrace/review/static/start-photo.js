// A photo on the start page. Points are [column, row].

import { ask, byId, element, query } from "./page.js";
import { leaflet, showTiles, sketch } from "./view.js";

let rows = 0;
const place = ([x, y]) => [rows - y - 0.5, x + 0.5];
const pixel = ({ lat, lng }) => [lng - 0.5, rows - lat - 0.5].map((value) => Math.round(10 * value) / 10);

export const canvas = {
  photo: null, onShow: null, onClick: null,
  clear: () => sketch.clearLayers(),
  lines: (lines, color = "#00e676") => L.polyline(lines.map((line) => line.map(place)), { color, weight: 1.5, interactive: false }).addTo(sketch),
  /** A point that can be dragged. */
  handle(point, moved, done) {
    const icon = L.divIcon({ className: "handle", iconSize: [14, 14] });
    L.marker(place(point), { draggable: true, keyboard: false, icon }).addTo(sketch).on("dragend", ({ target }) => {
      moved(pixel(target.getLatLng()));
      done();
    });
  },
};

export async function showPhoto(photo) {
  const size = await ask(`start/photo?${query({ own: photo })}`);
  [canvas.photo, rows, byId("shown").textContent] = [photo, size[1], photo];
  showTiles({ own: photo }, L.latLngBounds([0, 0], [rows, size[0]]), 1);
  canvas.onShow();
  document.body.dataset.shown = photo;
}

export const thumbnail = (photo) => element("img", {
  src: `/api/start/thumbnail?${query({ own: photo })}`, alt: "", title: photo, loading: "lazy", className: "thumbnail", onclick: () => showPhoto(photo),
});

byId("view").classList.add("drawing");
leaflet.on("click", ({ latlng, originalEvent }) => originalEvent.detail > 1 || canvas.onClick(pixel(latlng)));
