// Elements and wording. Strings only ever become text nodes, so no file name can turn into markup.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat().filter(Boolean));
  return node;
}

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const utc = (time, length = 16) => new Date(time).toISOString().slice(0, length).replace("T", " ");

export function duration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  if (seconds < 172800) return `${Math.round(seconds / 3600)} h`;
  if (seconds < 730 * 86400) return `${Math.round(seconds / 86400)} days`;
  return `${Math.round(seconds / 86400 / 365.25)} years`;
}

export const element = (id) => document.getElementById(id);
export const empty = (tag, text) => html(tag, { class: "empty" }, text);
export const quiet = (...parts) => html("span", { class: "quiet" }, ...parts);
export const spread = (...parts) => html("div", { class: "spread" }, ...parts);
export const baseName = (uri) => uri.split("/").pop() || uri;
export const percent = (fraction) => (fraction === null ? "–" : `${Math.round(fraction * 100)}%`);
export const latency = (seconds) => (seconds === null ? "–" : seconds < 20 ? `${seconds.toFixed(1)} s` : duration(seconds));
export const source = ({ platform, instrument }) => `${platform} ${instrument.toUpperCase()}`;

export function position(longitude, latitude, digits = 1) {
  const part = (degrees, sides) => `${Math.abs(degrees).toFixed(digits)}°${sides[degrees < 0 ? 1 : 0]}`;
  return `${part(latitude, "NS")} ${part(longitude, "EW")}`;
}

export function button(attributes, action, ...children) {
  const node = html("button", attributes, ...children);
  node.onclick = action;
  return node;
}

// Ages count by the worker's clock, not by this computer's.
export const clock = { offset: 0, now: () => Date.now() + clock.offset };

export function age(time) {
  const seconds = (clock.now() - Date.parse(time)) / 1000;
  return seconds < -300 ? `dated ${duration(-seconds)} ahead` : `${duration(Math.max(0, seconds))} ago`;
}

export const ago = (time) => html("span", { "data-since": time, title: `${utc(time, 19)} UTC` }, age(time));

const drawn = new WeakMap();

// Rows that have not changed keep their nodes, and so their pictures, selections and open details.
export function draw(id, rows, build, otherwise) {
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
