// Asks for the status every two seconds, and redraws what has changed.

import { thresholdChart } from "./chart.js";
import { duration, html, utc } from "./dom.js";

const POLL_MS = 2000, PATIENCE_MS = 8000, CARDS = 6;
const PICTURE_RETRIES_MS = [1000, 2000, 5000, 15000]; // a picture may be written after its product
const STARTS = { warm: "warm start", cold: "cold start", rejected: "stored centres rejected" };

let clockOffset = 0; // ages count by the worker's clock, not by this computer's
let lastContact = null;
const drawn = new WeakMap();

const element = (id) => document.getElementById(id);
const empty = (tag, text) => html(tag, { class: "empty" }, text);
const quiet = (...parts) => html("span", { class: "quiet" }, ...parts);
const spread = (...parts) => html("div", { class: "spread" }, ...parts);
const baseName = (uri) => uri.split("/").pop() || uri;
const ago = (time) => html("span", { "data-since": time, title: `${utc(time, 19)} UTC` });
const percent = (fraction) => (fraction === null ? "–" : `${Math.round(fraction * 100)}%`);
const latency = (seconds) => (seconds === null ? "–" : seconds < 20 ? `${seconds.toFixed(1)} s` : duration(seconds));

// Rows that have not changed keep their nodes, and so their pictures, selections and open details.
function draw(id, rows, build, otherwise) {
  const parent = element(id);
  const old = new Map([...parent.children].map((node) => [drawn.get(node), node]));
  const nodes = (rows.length || !otherwise ? rows : [null]).map((row) => {
    const content = JSON.stringify(row);
    const node = old.get(content) ?? (row === null ? otherwise : build(row));
    old.delete(content);
    drawn.set(node, content);
    return node;
  });
  for (const node of [...parent.children]) if (!nodes.includes(node)) node.remove();
  nodes.forEach((node, index) => parent.children[index] === node || parent.insertBefore(node, parent.children[index]));
}

function showHealth(word, tone, problems) {
  const pill = element("health");
  if (pill.textContent !== word) pill.textContent = word;
  pill.className = `pill ${tone}`;
  document.title = `${word} · streamproc`;
  draw("problems", problems.map((text) => ({ text, tone })), (row) => html("li", { class: row.tone }, row.text));
}

function figures(status) {
  const lags = Object.entries(status.health.lag);
  const lag = lags.reduce((sum, [, count]) => sum + count, 0);
  const behind = lags.filter(([, count]) => count).map(([topic, count]) => `${count} on ${topic}`).join(", ");
  const counted = (count) => `${count}${count >= status.kept ? "+" : ""}`;
  const { waiting_count: waiting, dead_letters_today: dead } = status;
  return [
    { name: "Last product", since: status.scenes[0]?.finished_at, value: "none yet", note: `${counted(status.scenes_today)} in the last 24 h` },
    { name: "Latency", value: latency(status.median_latency), note: "median, arrival to product" },
    { name: "Lag", value: lags.length ? `${lag}` : "–", note: lags.length ? behind || "nothing is queued" : "not known yet" },
    { name: "Waiting", value: counted(waiting), note: "for a file", tone: waiting ? "warn" : "" },
    { name: "Dead letters", value: counted(dead), note: "in the last 24 h", tone: dead ? "bad" : "" },
  ];
}

function figure({ name, since, value, note, tone = "" }) {
  return html("div", {}, html("dt", {}, name),
    html("dd", { class: `figure ${tone}` }, since ? ago(since) : value), html("dd", { class: "quiet" }, note));
}

const pictureAddress = (scene) => `quicklooks/${scene.key}.png?made=${Date.parse(scene.finished_at)}`;

function picture(scene) {
  const frame = html("a", { class: "picture", target: "_blank" }, "no quick-look");
  if (!scene.picture) return frame;
  const address = pictureAddress(scene), retries = [...PICTURE_RETRIES_MS];
  const image = html("img", { src: address, alt: `Quick-look of ${scene.scene_id}` });
  image.onload = () => {
    frame.href = address;
    // A tall scene's panels stand in one long row. The card shows its start: the scene and its mask.
    image.classList.toggle("strip", scene.tall && image.naturalWidth > 1.8 * image.naturalHeight);
    frame.replaceChildren(image);
  };
  image.onerror = () => retries.length && setTimeout(() => (image.src = address), retries.shift());
  frame.append(image);
  return frame;
}

function card(scene) {
  const cover = html("div", {});
  cover.style.width = `${(scene.cloud_fraction ?? 0) * 100}%`;
  const method = scene.ndai_threshold === null
    ? STARTS[scene.start] : `NDAI ${scene.ndai_threshold.toFixed(3)} (${scene.threshold_source})`;
  const facts = [scene.observed_at && utc(scene.observed_at), method, scene.revision > 1 && `revision ${scene.revision}`];
  return html("article", {}, picture(scene), html("div", {},
    html("h3", { title: scene.path }, scene.scene_id),
    quiet(facts.filter(Boolean).join(" · ")),
    html("div", { class: "bar" }, cover),
    spread(
      html("span", {}, html("b", {}, percent(scene.cloud_fraction)), " cloud"),
      quiet(scene.latency !== null && `took ${latency(scene.latency)} · `, ago(scene.finished_at)))));
}

function earlierTable(scenes) {
  const row = (cell, ...contents) => html("tr", {}, contents.map((content) => html(cell, {}, content)));
  const name = (scene) =>
    scene.picture ? html("a", { href: pictureAddress(scene), target: "_blank" }, scene.scene_id) : scene.scene_id;
  return html("table", {}, row("th", "Earlier scenes", "Cloud", "Latency", "Finished"),
    scenes.map((scene) => row("td", name(scene), percent(scene.cloud_fraction), latency(scene.latency), ago(scene.finished_at))));
}

function waitingItem(scene) {
  const outcome = scene.fault ? "Next try" : scene.required.length ? "Gives up" : "Goes ahead without it";
  return html("li", {},
    spread(html("h3", {}, scene.name ?? "A file that cannot be read yet"), quiet(ago(scene.opened_at))),
    scene.fault && html("p", { class: "warn" }, scene.fault),
    scene.required.length > 0 && html("p", { class: "warn" }, `Needs ${scene.required.join(", ")}`),
    scene.wanted.length > 0 && html("p", {}, `Would like ${scene.wanted.join(", ")}`),
    html("p", { class: "quiet" }, `${outcome} `, html("span", { "data-until": scene.due_at }), ". ",
      scene.has.length > 0 && `Has ${scene.has.map(baseName).join(", ")}`));
}

function deadLetterItem(letter) {
  return html("li", {},
    spread(html("h3", {}, letter.file ? baseName(letter.file) : letter.scene_id ?? "An event"), quiet(ago(letter.failed_at))),
    html("p", { class: letter.mended ? "quiet" : "bad" }, letter.cause),
    letter.mended && html("p", { class: "good" }, "The file has since given a product."),
    html("details", {}, html("summary", {}, "Details"),
      [["File", letter.file], ["Scene", letter.scene_id], ["Event", letter.event], ["To try again", letter.replay]]
        .filter(([, text]) => text)
        .map(([name, text]) => html("p", {}, quiet(`${name}: `), html("code", {}, text)))));
}

function show(status) {
  const { live, ready, problems } = status.health;
  const notes = status.following ? problems : [...problems, "The page cannot read the topics just now, so its lists may be behind."];
  if (!live) showHealth("Failing", "bad", notes);
  else if (!ready) showHealth("Not ready", "warn", notes);
  else showHealth("Healthy", notes.length ? "warn" : "good", notes);
  element("version").textContent = `streamproc ${status.version}`;
  const earlier = status.scenes.slice(CARDS);
  draw("figures", figures(status), figure);
  draw("scenes", status.scenes.slice(0, CARDS), card, html("p", { class: "empty panel" }, "No scene has been finished yet."));
  draw("earlier", earlier.length ? [earlier] : [], earlierTable);
  draw("waiting", status.waiting, waitingItem, empty("li", "No scene is waiting."));
  draw("dead-letters", status.dead_letters, deadLetterItem, empty("li", "Nothing has been refused."));
  draw("thresholds", status.thresholds.length ? [status.thresholds] : [],
    (points) => html("div", {}, thresholdChart(points)), empty("p", "No MISR scene yet."));
}

function tick() {
  const now = Date.now() + clockOffset;
  element("clock").textContent = `${utc(now, 19)} UTC`;
  for (const node of document.querySelectorAll("[data-since]")) {
    node.textContent = `${duration(Math.max(0, now - Date.parse(node.dataset.since)) / 1000)} ago`;
  }
  for (const node of document.querySelectorAll("[data-until]")) {
    const left = (Date.parse(node.dataset.until) - now) / 1000;
    node.textContent = left >= 1 ? `in ${duration(left)}` : "now";
  }
}

async function poll() {
  let status = null;
  try {
    const response = await fetch("status.json", { signal: AbortSignal.timeout(PATIENCE_MS) });
    status = await response.json();
  } catch {
    const since = lastContact ? ` What is shown is from ${utc(lastContact, 19)} UTC.` : "";
    showHealth("No contact", "bad", [`The worker does not answer.${since}`]);
  }
  setTimeout(poll, POLL_MS);
  document.body.classList.toggle("stale", !status);
  if (status) {
    lastContact = Date.parse(status.now);
    clockOffset = lastContact - Date.now();
    show(status);
  }
  tick();
}

poll();
setInterval(tick, 1000);
