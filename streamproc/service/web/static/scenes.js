// A card for each of the latest scenes, and a table of those before.

import { ago, button, draw, html, latency, percent, position, quiet, source, spread, utc } from "./dom.js";
import { View } from "./globe.js";
import { corners, visitScene } from "./map.js";
import { drawCoast, drawFootprint, drawGraticule } from "./overlay.js";
import { contextFor, loadBackdrop, loadLayer, paint } from "./raster.js";

const CARDS = 6;
const RETRIES_MS = [1000, 2000, 5000, 15000]; // a shared disk may show a file late
const STARTS = { warm: "warm start", cold: "cold start", rejected: "stored centres rejected" };
const LIGHT = { day: "by day", night: "by night", mixed: "by day and night" };
const FORMATS = { nc: "netCDF", png: "Quick-look", tif: "GeoTIFF", hdf: "MOD35", json: "STAC" };

const pictureAddress = (scene) => `quicklooks/${scene.key}.png?made=${Date.parse(scene.finished_at)}`;

// For a scene that is not on the map.
function quicklook(scene) {
  const frame = html("a", { class: "picture", target: "_blank" }, "no quick-look");
  if (!scene.picture) return frame;
  const address = pictureAddress(scene), retries = [...RETRIES_MS];
  const image = html("img", { src: address, alt: `Quick-look of ${scene.scene_id}` });
  image.onload = () => {
    frame.href = address;
    frame.replaceChildren(image);
  };
  image.onerror = () => retries.length && setTimeout(() => (image.src = address), retries.shift());
  frame.append(image);
  return frame;
}

async function paintScene(canvas, retries = RETRIES_MS) {
  if (!canvas.clientWidth) return;
  const { scene } = canvas, view = View.around(corners(scene), canvas.clientWidth, canvas.clientHeight);
  const [raster, backdrop] = await Promise.all([loadLayer(scene), loadBackdrop(view, true)]);
  if (!raster || !backdrop) return retries.length && setTimeout(() => paintScene(canvas, retries.slice(1)), retries[0]);
  const context = contextFor(canvas, view);
  paint(context, view, [backdrop.land], [{ raster, time: 0 }], 2);
  drawGraticule(context, view);
  drawCoast(context, view, backdrop.coast);
  drawFootprint(context, view, scene, false);
  canvas.setAttribute("aria-busy", false);
}

function smallMap(scene) {
  const canvas = html("canvas", { role: "img", "aria-label": `Cloud mask of ${scene.scene_id}`, "aria-busy": true });
  canvas.scene = scene;
  new ResizeObserver(() => paintScene(canvas)).observe(canvas);
  return button({ class: "picture", title: "Show on the map" }, () => visitScene(scene), canvas);
}

function fileLinks(scene) {
  return html("p", { class: "files" }, scene.files.map((name) => {
    const [, ...parts] = name.split("."), suffix = parts.pop();
    if (!Object.hasOwn(FORMATS, suffix)) return null;
    if (suffix === "png") return html("a", { href: pictureAddress(scene), target: "_blank", title: name }, FORMATS.png);
    const label = [FORMATS[suffix], ...(suffix === "tif" ? parts : [])].join(" ");
    return html("a", { href: `files/${encodeURIComponent(name)}`, download: "", title: name }, label);
  }));
}

function card(scene) {
  const method = scene.ndai_threshold === null
    ? STARTS[scene.start] : `NDAI ${scene.ndai_threshold.toFixed(3)} (${scene.threshold_source})`;
  const listed = (...facts) => facts.filter(Boolean).join(" · ");
  return html("article", {}, scene.has_layer && scene.centre ? smallMap(scene) : quicklook(scene), html("div", {},
    spread(html("h3", {}, source(scene)), html("span", {}, html("b", {}, percent(scene.cloud_fraction)), " cloud")),
    html("p", {}, listed(scene.observed_at && utc(scene.observed_at), LIGHT[scene.lighting])),
    html("p", { class: "quiet" }, listed(scene.centre && position(...scene.centre), method, scene.revision > 1 && `revision ${scene.revision}`)),
    scene.warnings.map((warning) => html("p", { class: "warning" }, warning)),
    html("p", { class: "quiet", title: scene.path }, scene.scene_id),
    quiet("Made ", ago(scene.finished_at), scene.latency !== null && ` · took ${latency(scene.latency)}`),
    fileLinks(scene)));
}

function earlierTable(scenes) {
  const row = (cell, name, files, cloud, took, finished) => html("tr", {}, html(cell, {}, name),
    html(cell, { class: "wide downloads" }, files), html(cell, {}, cloud), html(cell, { class: "wide" }, took), html(cell, {}, finished));
  const name = (scene) => [
    scene.centre ? button({ title: "Show on the map" }, () => visitScene(scene), scene.scene_id) : scene.scene_id,
    scene.warnings.length > 0 && html("span", { class: "warn", title: scene.warnings.join("\n") }, " · warning"),
  ];
  return html("table", {}, row("th", "Earlier scenes", "Files", "Cloud", "Latency", "Finished"), scenes.map((scene) =>
    row("td", name(scene), fileLinks(scene), percent(scene.cloud_fraction), latency(scene.latency), ago(scene.finished_at))));
}

export function showScenes(scenes) {
  const earlier = scenes.slice(CARDS);
  draw("scenes", scenes.slice(0, CARDS), card, html("p", { class: "empty panel" }, "No scene has been finished yet."));
  draw("earlier", earlier.length ? [earlier] : [], earlierTable);
}

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  for (const canvas of document.querySelectorAll(".picture canvas")) paintScene(canvas);
});
