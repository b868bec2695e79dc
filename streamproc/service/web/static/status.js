// Asks for the status every two seconds, and redraws what has changed.

import { thresholdChart } from "./chart.js";
import { age, ago, baseName, clock, draw, duration, element, empty, html, latency, quiet, spread, utc } from "./dom.js";
import { showPasses } from "./map.js";
import { showScenes } from "./scenes.js";
import { showSites } from "./sites.js";

const POLL_MS = 2000, PATIENCE_MS = 8000;

let lastContact = null;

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
  const unread = (status.health.unreadable ?? []).reduce((sum, { count }) => sum + count, 0);
  return [
    { name: "Last product", since: status.scenes[0]?.finished_at, value: "none yet", note: `${counted(status.scenes_today)} in the last 24 h` },
    { name: "Latency", value: latency(status.median_latency), note: "median, arrival to product" },
    { name: "Lag", value: lags.length ? `${lag}` : "–", note: lags.length ? behind || "nothing is queued" : "not known yet" },
    { name: "Waiting", value: counted(waiting), note: "for a file", tone: waiting ? "warn" : "" },
    { name: "Dead letters", value: counted(dead), note: "in the last 24 h", tone: dead ? "bad" : "" },
    ...(unread ? [{ name: "Unreadable files", value: `${unread}`, note: "in the watched folders", tone: "warn" }] : []),
  ];
}

function figure({ name, since, value, note, tone = "" }) {
  return html("div", {}, html("dt", {}, name),
    html("dd", { class: `figure ${tone}` }, since ? ago(since) : value), html("dd", { class: "quiet" }, note));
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

function unreadableItem({ kind, count, example, cause }) {
  return html("li", {},
    spread(html("h3", {}, kind), quiet(count === 1 ? "1 file" : `${count} files`)),
    html("p", { class: "warn" }, cause),
    html("p", { class: "quiet", title: example }, `${count === 1 ? "" : "Such as "}${baseName(example)}`));
}

function show(status) {
  const { live, ready, problems, unreadable = [] } = status.health;
  const notes = status.following ? problems : [...problems, "The page cannot read the topics just now, so its lists may be behind."];
  if (!live) showHealth("Failing", "bad", notes);
  else if (!ready) showHealth("Not ready", "warn", notes);
  else showHealth("Healthy", notes.length ? "warn" : "good", notes);
  element("version").textContent = `streamproc ${status.version}`;
  showSites(status.sites);
  showPasses(status);
  showScenes(status.scenes);
  draw("figures", figures(status), figure);
  draw("waiting", status.waiting, waitingItem, empty("li", "No scene is waiting."));
  draw("dead-letters", status.dead_letters, deadLetterItem, empty("li", "Nothing has been refused."));
  draw("unreadable", unreadable, unreadableItem);
  draw("thresholds", status.thresholds.length ? [status.thresholds] : [], (points) => html("div", {}, thresholdChart(points)));
  for (const list of ["unreadable", "thresholds"].map(element)) list.parentElement.hidden = !list.children.length;
}

function tick() {
  const now = clock.now(), [date, time] = utc(now, 19).split(" ");
  element("clock").replaceChildren(html("span", { class: "date" }, `${date} `), `${time} UTC`);
  for (const node of document.querySelectorAll("[data-since]")) node.textContent = age(node.dataset.since);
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
    clock.offset = lastContact - Date.now();
    show(status);
  }
  tick();
}

poll();
setInterval(tick, 1000);
