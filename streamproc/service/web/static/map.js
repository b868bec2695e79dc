// The map: recent passes with the newest on top. It follows the latest pass until someone moves it.

import { age, ago, draw, element, html, percent, position, quiet, source, utc } from "./dom.js";
import { followGestures } from "./gestures.js";
import { EARTH_KM, View, degrees, dot, vector } from "./globe.js";
import { drawCoast, drawFootprint, drawGraticule, drawSites, labeller } from "./overlay.js";
import { CLEAR, contextFor, loadBackdrop, loadLayer, paint, valueAt } from "./raster.js";

const NEARBY = Math.cos(3000 / EARTH_KM), SETTLE_MS = 140, MOVING_SAMPLES = 120_000, STILL_SAMPLES = 1_500_000;
const MOST_AGES = 6;

const canvas = element("map").querySelector("canvas");
const rasters = new Map(); // by scene, as `version` names it
let passes = [], sites = [], watching = null, hasScenes = false;
let view = null, isMoved = false, chosenScene = null, chosenSite = null;
let world = null, local = null, frame = 0, settling = 0, isWhole = true;

const version = (scene) => `${scene.key} ${scene.finished_at}`;
export const corners = (scene) => scene.outline.flat().map(vector);
// A scene whose clock was years fast must not stay on top.
const timeOf = (scene) => Math.min(Date.parse(scene.observed_at ?? scene.finished_at), Date.parse(scene.finished_at));
const ageOf = (scene) => age(scene.observed_at ?? scene.finished_at);
const stacked = () => [...passes].sort((one, other) => (other.key === chosenScene) - (one.key === chosenScene));

function layers() {
  return stacked().map((scene) => ({ scene, time: timeOf(scene), raster: rasters.get(version(scene)) })).filter((layer) => layer.raster);
}

const topAt = (shown, place) => place && shown.find(({ raster }) => valueAt(raster, place) >= CLEAR);

function homeView() {
  const near = passes.filter((scene) => dot(vector(scene.centre), vector(passes[0].centre)) > NEARBY);
  const places = passes.length ? near.flatMap(corners) : sites.map((site) => site.place);
  return View.around(places, canvas.clientWidth, canvas.clientHeight, passes.length ? 60 : 1200);
}

// The age of each pass that is not as old as the top one, at a spot where it shows.
function labelAges(shown, label) {
  let left = MOST_AGES;
  for (const { scene } of shown.filter((layer) => ageOf(layer.scene) !== ageOf(shown[0].scene))) {
    const middle = vector(scene.centre);
    const spots = corners(scene).map((corner) => corner.map((part, axis) => 0.8 * part + 0.2 * middle[axis]));
    for (const spot of [middle, ...spots].map((place) => vector(degrees(place)))) {
      const point = view.toScreen(spot);
      const shows = (aside) => topAt(shown, view.toPlace(point[0] + aside, point[1]))?.scene === scene;
      if (!view.holds(point, 30) || ![-34, 0, 34].every(shows)) continue;
      if (!label(ageOf(scene), (width) => point[0] - width / 2, point[1], { plate: true })) continue;
      if (--left === 0) return;
      break;
    }
  }
}

function render() {
  frame = 0;
  if (!view?.width || !view.height) return;
  const context = contextFor(canvas, view), shown = layers();
  const density = Math.min(devicePixelRatio, Math.sqrt((settling ? MOVING_SAMPLES : STILL_SAMPLES) / view.width / view.height));
  paint(context, view, [local?.land, world?.land].filter(Boolean), shown, density);
  const labelGraticule = drawGraticule(context, view);
  const fits = local && dot(local.land.axes[2], view.axes[2]) > Math.cos(local.land.arc / 2) && view.arc < 1.5 * local.land.arc;
  drawCoast(context, view, (fits ? local : world)?.coast ?? []);
  stacked().reverse().forEach((scene, index) => drawFootprint(context, view, scene, index === passes.length - 1));

  const covered = ["caption", "controls", "key"].map(element).map((box) => [box.offsetLeft, box.offsetTop, box.offsetWidth, box.offsetHeight]);
  const label = labeller(context, view, covered);
  drawSites(context, view, sites, label, chosenSite);
  labelAges(shown, label);
  labelGraticule(label);
  canvas.setAttribute("aria-busy", Boolean(settling) || !isWhole);
}

function redraw() {
  frame ||= requestAnimationFrame(render);
}

// Fetches what the view lacks. What fails is asked for again with the next status.
let completions = 0;
async function complete() {
  const turn = ++completions, wanted = stacked().filter((scene) => scene.has_layer);
  const keep = (use) => (loaded) => (loaded && (use(loaded), redraw()), loaded);
  isWhole = false;
  canvas.setAttribute("aria-busy", true);
  const parts = await Promise.all([
    loadBackdrop(view).then(keep((backdrop) => turn === completions && (local = backdrop))),
    ...wanted.map((scene) => rasters.get(version(scene)) ?? loadLayer(scene).then(keep((raster) => rasters.set(version(scene), raster)))),
    world ?? loadBackdrop(null).then(keep((backdrop) => (world = backdrop))),
  ]);
  if (turn === completions) isWhole = parts.every(Boolean);
  redraw();
}

function goTo(next) {
  view = next;
  showCaption();
  redraw();
  complete();
}

function move(change) {
  view = change(view);
  isMoved = true;
  clearTimeout(settling);
  settling = setTimeout(() => ((settling = 0), complete()), SETTLE_MS);
  canvas.setAttribute("aria-busy", true);
  redraw();
}

function describe(point) {
  const place = point && view.toPlace(...point);
  const distance = (site) => Math.hypot(...(view.toScreen(site.place) ?? [Infinity]).map((part, axis) => part - point[axis]));
  const site = place && sites.find((each) => distance(each) < 7);
  if (site) return `${site.name} · ${site.latest ? `${percent(site.latest.cloud_fraction)} cloud · ${age(site.latest.time)}` : "not seen yet"}`;
  if (!place) return "";
  const top = topAt(layers(), place);
  const seen = top ? [valueAt(top.raster, place) === CLEAR ? "clear" : "cloud", source(top.scene), ageOf(top.scene)] : ["not seen"];
  return [position(...degrees(place), 2), ...seen].join(" · ");
}

function caption({ scene, isChosen, feeds }) {
  if (scene) {
    const time = scene.observed_at ?? scene.finished_at;
    return html("div", {}, html("h3", {}, isChosen ? "Chosen pass, " : "Latest pass, ", ago(time)), html("span", { class: "quiet wide" }, `${source(scene)} · ${utc(time)} UTC`));
  }
  const line = (words, name) => html("p", { class: "quiet" }, words, html("code", {}, name));
  return html("div", {}, html("h3", {}, hasScenes ? "No recent scene has positions" : "Waiting for the first pass"),
    feeds.folders.map((folder) => line("Watching the folder ", folder)),
    feeds.posttroll.map((address) => line("Listening to posttroll at ", address)),
    line("Reading the topic ", feeds.topic),
    line("To send files by hand: ", "streamproc submit FILE…"));
}

function showCaption() {
  const [scene] = stacked();
  if (watching) draw("caption", [scene ? { scene, isChosen: scene !== passes[0] } : { feeds: watching, hasScenes }], caption);
}

export function showPasses(status) {
  const before = passes.map(version).join();
  passes = status.scenes.filter((scene) => scene.centre).sort((one, other) => timeOf(other) - timeOf(one));
  [watching, hasScenes] = [status.watching, status.scenes.length > 0];
  for (const known of rasters.keys()) if (!passes.some((scene) => version(scene) === known)) rasters.delete(known);
  if (!view || !isWhole || before !== passes.map(version).join()) goTo(isMoved ? view : homeView());
  else showCaption();
}

export function showSitesOnMap(latest) {
  sites = latest.map((site) => ({ ...site, place: vector([site.longitude, site.latitude]) }));
  if (view && !isMoved && !passes.length) goTo(homeView());
  else redraw();
}

function visit(places, leastKm) {
  isMoved = true;
  goTo(View.around(places, view.width, view.height, leastKm));
  element("map").scrollIntoView({ behavior: "smooth", block: "nearest" });
}

export function visitScene(scene) {
  chosenScene = scene.key;
  visit(corners(scene));
}

export function visitSite(site) {
  chosenSite = site.name;
  visit([[site.longitude, site.latitude], ...(site.outline ?? []).flat()].map(vector), Math.max(250, 3 * site.radius_km));
}

followGestures(canvas, (change) => view && move(change), (point) => view && (element("pointed").textContent = describe(point)));
element("zoom-in").onclick = () => view && move((old) => old.zoomed(1.6));
element("zoom-out").onclick = () => view && move((old) => old.zoomed(1 / 1.6));
element("home").onclick = () => {
  [isMoved, chosenScene, chosenSite] = [false, null, null];
  goTo(homeView());
};
new ResizeObserver(() => view && goTo(isMoved ? view.resized(canvas.clientWidth, canvas.clientHeight) : homeView())).observe(canvas);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
setInterval(redraw, 30_000); // the ages on the map
