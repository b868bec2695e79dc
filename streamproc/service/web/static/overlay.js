// What is drawn over the cloud: coastlines, the graticule, footprints, sites and their labels.

import { EARTH_KM, RADIANS, degrees, vector } from "./globe.js";

const STEPS = [0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30], APART_PIXELS = 110, MOST_LABELS = 60;
const INK = "#10161e", PAPER = "#f2f5f9", SUN = "#ffc53d", OVERCAST = "#8795a6";

export const isClear = (seen) => seen.cloud_fraction < 0.5;

function trace(context, points) {
  points.forEach((point, index) => point && (points[index - 1] ? context.lineTo(...point) : context.moveTo(...point)));
}

function stroke(context, colour, width) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width });
  context.stroke();
}

// `points` holds x, y and z in turn, and NaN between lines. This runs for every frame, so it makes no arrays.
export function drawCoast(context, view, points) {
  const [[rx, ry, rz], [ux, uy, uz], [fx, fy, fz]] = view.axes, { scale, width, height } = view;
  let joined = false, lastLeft = 0, lastTop = 0;
  context.beginPath();
  for (let at = 0; at < points.length; at += 3) {
    const x = points[at], y = points[at + 1], z = points[at + 2];
    const left = width / 2 + scale * (rx * x + ry * y + rz * z), top = height / 2 - scale * (ux * x + uy * y + uz * z);
    const near = fx * x + fy * y + fz * z > 0;
    if (near && joined && Math.abs(left - lastLeft) + Math.abs(top - lastTop) < 1.5) continue;
    if (near && joined) context.lineTo(left, top);
    else if (near) context.moveTo(left, top);
    joined = near;
    lastLeft = left;
    lastTop = top;
  }
  stroke(context, getComputedStyle(document.documentElement).getPropertyValue("--coast"), 0.9);
}

// Writes texts where no earlier one stands. `left` gives a text's left edge from its width.
export function labeller(context, view, taken) {
  const label = (text, left, top, { plate = false, bold = false, colour = PAPER } = {}) => {
    context.font = `${bold ? "600 11.5px" : "10.5px"} system-ui, sans-serif`;
    const width = context.measureText(text).width + 10, x = left(width), y = top - 9;
    const overlaps = ([otherX, otherY, wide, tall]) => x < otherX + wide && otherX < x + width && y < otherY + tall && otherY < y + 18;
    if (!view.holds([x, y]) || !view.holds([x + width, y + 18]) || taken.some(overlaps)) return false;
    taken.push([x, y, width, 18]);
    context.textBaseline = "middle";
    if (plate) {
      context.beginPath();
      context.roundRect(x, y, width, 18, 5);
      context.fillStyle = "rgb(16 22 30 / 0.78)";
      context.fill();
    } else {
      Object.assign(context, { strokeStyle: "rgb(16 22 30 / 0.55)", lineWidth: 2.5 });
      context.strokeText(text, x + 5, top);
    }
    context.fillStyle = colour;
    context.fillText(text, x + 5, top + (plate ? 0.5 : 0));
    return true;
  };
  label.avoid = (box) => taken.push(box);
  return label;
}

const multiples = (step, from, to) =>
  Array.from({ length: Math.floor(to / step) - Math.ceil(from / step) + 1 }, (_, index) => (Math.ceil(from / step) + index) * step);
const between = (from, to) => Array.from({ length: 241 }, (_, index) => from + ((to - from) * index) / 240);
const named = (angle, sides) => `${+Math.abs(angle).toFixed(2)}°${Math.abs(angle) % 180 < 1e-6 ? "" : sides[angle < 0 ? 1 : 0]}`;

// Returns a function that labels the lines, so that more important labels can be placed first.
export function drawGraticule(context, view) {
  const [longitude, latitude] = degrees(view.axes[2]), arc = view.arc / RADIANS, narrowing = Math.cos(latitude * RADIANS);
  const wide = Math.abs(latitude) + arc >= 90 ? 180 : Math.asin(Math.sin(view.arc) / narrowing) / RADIANS;
  const [south, north, west, east] = [Math.max(latitude - arc, -89.9), Math.min(latitude + arc, 89.9), longitude - wide, longitude + wide];
  const stepFor = (share) => STEPS.find((step) => step * RADIANS * view.scale * share >= APART_PIXELS) ?? 30;
  const parallels = multiples(stepFor(1), south, north)
    .map((y) => [named(y, "NS"), between(west, east).map((x) => view.toScreen(vector([x, y])))]);
  const meridians = multiples(stepFor(narrowing), west, east - 1e-6)
    .map((x) => [named(((x + 540) % 360) - 180, "EW"), between(south, north).map((y) => view.toScreen(vector([x, y])))]);
  context.beginPath();
  for (const [, points] of [...parallels, ...meridians]) trace(context, points);
  stroke(context, "rgb(158 176 198 / 0.45)", 0.7);

  // Where a line leaves the view by the left or the bottom. A parallel that circles the pole is labelled at its lowest.
  return (label) => {
    const leaving = (points, axis, edge) => points.flatMap((point, index) => {
      const next = points[index + 1], share = point && next ? (edge - point[axis]) / (next[axis] - point[axis]) : -1;
      return share >= 0 && share < 1 ? [point[1 - axis] + share * (next[1 - axis] - point[1 - axis])] : [];
    });
    for (const [text, points] of meridians) {
      for (const left of leaving(points, 1, view.height - 10)) label(text, (width) => left - width / 2, view.height - 10);
    }
    for (const [text, points] of parallels) {
      const tops = leaving(points, 0, 16), inside = points.filter((point) => view.holds(point, 24));
      if (tops.some((top) => label(text, () => 1, top)) || tops.length || wide < 180 || !inside.length) continue;
      const [left, top] = inside.reduce((lowest, point) => (point[1] > lowest[1] ? point : lowest));
      label(text, (width) => left - width / 2, top);
    }
  };
}

// GeoJSON cuts an area at 180 degrees and closes it through a pole. Those edges are not the area's own.
function outlinePoints(view, rings) {
  return rings.flatMap((ring) => ring.flatMap(([x, y], index) => {
    const [toX, toY] = ring[index + 1] ?? [x, y];
    const isCut = (Math.abs(x) === 180 && x === toX) || (Math.abs(y) === 90 && y === toY);
    if (isCut || index === ring.length - 1) return [view.toScreen(vector([x, y])), null];
    const steps = Math.min(Math.ceil(Math.hypot(toX - x, toY - y) / 2), 200) || 1;
    return Array.from({ length: steps }, (_, step) => view.toScreen(vector([x + ((toX - x) * step) / steps, y + ((toY - y) * step) / steps])));
  }));
}

export function drawFootprint(context, view, scene, isOnTop) {
  context.beginPath();
  trace(context, outlinePoints(view, scene.outline));
  stroke(context, isOnTop ? "rgb(120 190 255 / 0.95)" : "rgb(160 185 215 / 0.4)", isOnTop ? 1.4 : 0.8);
}

export function drawSites(context, view, sites, label, chosen) {
  const shown = sites.map((site) => [site, view.toScreen(site.place)]).filter(([, point]) => view.holds(point));
  const size = shown.length > 1500 ? 0.8 : shown.length > MOST_LABELS ? 3 : 5;
  context.beginPath();
  for (const [site, [left, top]] of shown) {
    const reach = ((site.radius_km ?? 0) / EARTH_KM) * view.scale;
    if (site.outline && size > 2) trace(context, outlinePoints(view, site.outline));
    if (reach < 2 * size) continue;
    context.moveTo(left + reach, top);
    context.arc(left, top, reach, 0, 2 * Math.PI);
  }
  stroke(context, "rgb(16 22 30 / 0.5)", 2.6);
  stroke(context, PAPER, 1);
  for (const [{ latest }, [left, top]] of shown) {
    context.beginPath();
    context.arc(left, top, size, 0, 2 * Math.PI);
    context.fillStyle = !latest ? INK : isClear(latest) ? SUN : OVERCAST;
    context.fill();
    if (size > 2) stroke(context, latest ? INK : PAPER, 1.4);
    if (size === 5) label.avoid([left - 4, top - 4, 8, 8]);
  }
  const first = shown.filter(([site]) => site.name === chosen);
  for (const [{ name }, [left, top]] of size < 5 ? first : [...first, ...shown.filter(([site]) => site.name !== chosen)]) {
    const text = name.length > 28 ? `${name.slice(0, 27)}…` : name, style = { plate: true, bold: true, colour: name === chosen ? SUN : PAPER };
    label(text, () => left + 9, top, style) || label(text, (width) => left - 9 - width, top, style);
  }
}
