// The list of sites, each with its latest answer and a small time series.

import { ago, button, draw, element, empty, html, percent, quiet, source, svg, utc } from "./dom.js";
import { showSitesOnMap, visitSite } from "./map.js";
import { isClear } from "./overlay.js";

const LISTED = 50, SEARCH_FROM = 10, PASSES = 20, REFRESH_MS = 60_000;
const WIDTH = 92, HEIGHT = 32, MARGIN = 4;

let shownFor = null, askedAt = 0, searches = 0;

async function ask(query) {
  const response = await fetch(`sites.json?${new URLSearchParams(query)}`);
  return (await response.json()).sites;
}

// Cloud from 0 to 100% against time.
function series({ name, history }) {
  const times = history.map((seen) => Date.parse(seen.time)), first = Math.min(...times), span = Math.max(...times) - first;
  const x = (index) => MARGIN + (span ? (times[index] - first) / span : 1) * (WIDTH - 2 * MARGIN);
  const y = (fraction) => MARGIN + (1 - fraction) * (HEIGHT - 2 * MARGIN);
  return svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": `Cloud over ${name} in its last passes` },
    history.length ? [0, 1].map((level) => svg("line", { x1: 0, x2: WIDTH, y1: y(level), y2: y(level) })) : [],
    svg("polyline", { points: history.map((seen, index) => `${x(index)},${y(seen.cloud_fraction)}`).join(" ") }),
    history.map((seen, index) =>
      svg("circle", { cx: x(index), cy: y(seen.cloud_fraction), r: index === history.length - 1 ? 3.2 : 2, class: isClear(seen) ? "clear" : "" },
        svg("title", {}, `${utc(seen.time)} UTC, ${source(seen)}: ${percent(seen.cloud_fraction)} cloud`))));
}

function siteItem(site) {
  if (site.more) return empty("li", `The first ${LISTED} are listed. Search to find others.`);
  const { latest } = site;
  return html("li", {}, button({ title: "Show on the map" }, () => visitSite(site),
    html("span", {}, html("b", {}, site.name), quiet(latest ? ago(latest.time) : "not seen yet")),
    series(site),
    html("span", {}, html("b", { class: "share" }, percent(latest?.cloud_fraction ?? null)), latest && quiet("cloud"))));
}

async function list() {
  const turn = ++searches, sites = await ask({ search: element("search").value.trim(), limit: LISTED + 1, last: PASSES });
  if (turn !== searches) return;
  draw("sites", sites.map((site, index) => (index < LISTED ? site : { more: true })), siteItem, empty("li", "No site has that name."));
}

export async function showSites(summary) {
  element("places").hidden = !summary.count;
  element("search").hidden = summary.count < SEARCH_FROM;
  if (!summary.count || (JSON.stringify(summary) === shownFor && Date.now() - askedAt < REFRESH_MS)) return;
  [shownFor, askedAt] = [JSON.stringify(summary), Date.now()];
  try {
    await Promise.all([list(), ask({ last: 1 }).then(showSitesOnMap)]);
  } catch {
    shownFor = null; // so that the next status asks again
  }
}

element("search").oninput = () => list().catch(() => (shownFor = null));
