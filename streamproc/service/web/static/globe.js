// The Earth as seen from far above. Places are unit vectors, which know no date line and no pole.

export const RADIANS = Math.PI / 180, EARTH_KM = 6371;
const CLOSEST = 40 * EARTH_KM; // pixels for an Earth radius

export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const plus = (a, b, times = 1) => a.map((part, axis) => part + times * b[axis]);
const unit = (a) => (dot(a, a) > 1e-18 ? a.map((part) => part / Math.hypot(...a)) : [1, 0, 0]);
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export function vector([longitude, latitude]) {
  const across = Math.cos(latitude * RADIANS);
  return [across * Math.cos(longitude * RADIANS), across * Math.sin(longitude * RADIANS), Math.sin(latitude * RADIANS)];
}

export const degrees = ([x, y, z]) => [Math.atan2(y, x) / RADIANS, Math.atan2(z, Math.hypot(x, y)) / RADIANS];

// East, north and up at a position.
export function axesAt([longitude, latitude]) {
  const up = vector([longitude, latitude]), east = vector([longitude + 90, 0]);
  return [east, cross(up, east), up];
}

export class View {
  // `axes` point right, up the screen and at the viewer. `scale` is in pixels for an Earth radius.
  constructor(axes, scale, width, height) {
    Object.assign(this, { axes, width, height, scale: clamp(scale, 0.46 * Math.min(width, height), CLOSEST) });
  }

  // The closest view that has all these places, with north at the top. It shows at least `leastKm` of ground.
  static around(places, width, height, leastKm = 60) {
    if (!places.length) return new View(axesAt([10, 25]), 0, width, height);
    let axes = axesAt(degrees(unit(places.reduce((sum, place) => plus(sum, place)))));
    const spans = () => [0, 1].map((axis) => places.reduce(([low, high], place) => {
      const along = dot(place, axes[axis]);
      return [Math.min(low, along), Math.max(high, along)];
    }, [1, -1]));
    const [x, y] = spans().map(([low, high]) => (low + high) / 2);
    axes = axesAt(degrees(plus(plus(axes[2], axes[0], x), axes[1], y)));
    const [wide, tall] = spans().map(([low, high]) => Math.max(-2 * low, 2 * high, leastKm / EARTH_KM));
    return new View(axes, 0.9 * Math.min(width / wide, height / tall), width, height);
  }

  // The angle from the middle of the view to its corners, in radians.
  get arc() {
    return Math.asin(Math.min(Math.hypot(this.width, this.height) / 2 / this.scale, 1));
  }

  // Null on the far side.
  toScreen(place) {
    if (dot(place, this.axes[2]) < 0) return null;
    return [this.width / 2 + this.scale * dot(place, this.axes[0]), this.height / 2 - this.scale * dot(place, this.axes[1])];
  }

  // Null off the Earth.
  toPlace(left, top) {
    const x = (left - this.width / 2) / this.scale, y = (this.height / 2 - top) / this.scale, rest = 1 - x * x - y * y;
    if (rest < 0) return null;
    return plus(plus(this.axes[2].map((part) => part * Math.sqrt(rest)), this.axes[0], x), this.axes[1], y);
  }

  holds(point, margin = 0) {
    return point !== null && point[0] >= margin && point[0] <= this.width - margin
      && point[1] >= margin && point[1] <= this.height - margin;
  }

  resized(width, height) {
    return new View(this.axes, this.scale, width, height);
  }

  // Moved by some pixels. North returns to the top as it goes, except near a pole, where the map would spin.
  panned(right, down) {
    const centre = unit(plus(plus(this.axes[2], this.axes[0], -right / this.scale), this.axes[1], down / this.scale));
    const position = degrees(centre), north = axesAt(position)[1];
    const pull = clamp((72 - Math.abs(position[1])) / 20, 0, 1) * Math.min(Math.hypot(right, down) / 30, 1);
    const up = plus(this.axes[1], plus(north, this.axes[1], -1), pull), side = unit(cross(up, centre));
    return new View([side, cross(centre, side), centre], this.scale, this.width, this.height);
  }

  // Panned until a place lies at a point. Each step also turns the map a little, which the next makes up for.
  #holding(place, left, top) {
    let view = this;
    for (let step = 0; step < 10; step++) {
      const [x, y] = view.toScreen(place) ?? [left, top];
      view = view.panned(left - x, top - y);
    }
    return view;
  }

  // Null near the Earth's rim too, where a pixel is so much ground that holding it would whirl the globe.
  #grip(left, top) {
    const place = this.toPlace(left, top);
    return place && dot(place, this.axes[2]) > 0.6 ? place : null;
  }

  dragged(from, to) {
    const held = this.#grip(...to) && this.#grip(...from);
    return held ? this.#holding(held, ...to) : this.panned(to[0] - from[0], to[1] - from[1]);
  }

  // The ground at `left`, `top` stays where it is.
  zoomed(factor, left = this.width / 2, top = this.height / 2) {
    const next = new View(this.axes, this.scale * factor, this.width, this.height);
    const held = next.#grip(left, top) && this.#grip(left, top);
    return held ? next.#holding(held, left, top) : next;
  }
}
