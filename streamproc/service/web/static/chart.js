// NDAI thresholds against time: a line for each block range, a colour for each source.

import { html, svg, utc } from "./dom.js";

const WIDTH = 400, HEIGHT = 170, LEFT = 46, RIGHT = WIDTH - 18, TOP = 14, BOTTOM = HEIGHT - 28;
const SOURCES = {
  dip: "own dip", labels: "from labels", previous: "previous pass", neighbour: "neighbouring path", default: "default",
};

function scale(low, high, from, to) {
  return (value) => (high === low ? (from + to) / 2 : from + ((value - low) / (high - low)) * (to - from));
}

function valueTicks(values) {
  const low = Math.min(...values) - 0.005, high = Math.max(...values) + 0.005;
  const step = [0.01, 0.02, 0.05, 0.1].find((size) => (high - low) / size <= 4) ?? (high - low) / 4;
  const first = Math.floor(low / step);
  return Array.from({ length: Math.ceil(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

export function thresholdChart(thresholds) {
  const points = thresholds
    .map((point) => ({ ...point, time: Date.parse(point.time), source: point.source ?? "unknown" }))
    .sort((one, other) => one.time - other.time);
  const first = points[0].time, last = points.at(-1).time;
  const ticks = valueTicks(points.map((point) => point.value));
  const x = scale(first, last, LEFT + 8, RIGHT - 8), y = scale(ticks[0], ticks.at(-1), BOTTOM, TOP);
  const present = [...new Set(points.map((point) => point.source))].sort();

  const grid = ticks.flatMap((tick) => [
    svg("line", { x1: LEFT, x2: RIGHT, y1: y(tick), y2: y(tick) }),
    svg("text", { x: LEFT - 6, y: y(tick) + 4, "text-anchor": "end" }, tick.toFixed(2)),
  ]);
  const dates = (first === last ? [[first, "middle"]] : [[first, "start"], [last, "end"]]).map(([time, anchor]) =>
    svg("text", { x: x(time), y: HEIGHT - 10, "text-anchor": anchor }, utc(time)));
  const lines = [...new Set(points.map((point) => point.series))].map((series) => {
    const members = points.filter((point) => point.series === series);
    return svg("polyline", { points: members.map((point) => `${x(point.time)},${y(point.value)}`).join(" ") });
  });
  const radius = points.length > 60 ? 3 : 4.5;
  const dots = points.map((point) =>
    svg("circle", { cx: x(point.time), cy: y(point.value), r: radius, "data-source": point.source },
      svg("title", {}, `${point.scene_id}: ${point.value.toFixed(3)} (${point.source})`)));

  const frame = { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": "NDAI thresholds over time" };
  return [
    svg("svg", frame, grid, dates, lines, dots),
    html("p", { class: "legend" }, present.map((source) => html("span", { "data-source": source }, SOURCES[source] ?? source))),
  ];
}
