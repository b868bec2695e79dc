// Land and cloud, pixel by pixel. Rasters come in the form that products/pictures/plane.py describes.

import { RADIANS, axesAt, clamp, degrees, dot, vector } from "./globe.js";

const VERSION = 1, HEADER_BYTES = 52, MOST_KEPT = 100;
export const CLEAR = 1;
const DARKEST_CLOUD = 2, BRIGHTEST_CLOUD = 7;
const FADED_AFTER_MS = 12 * 3600e3, FAINTEST = 0.45, NO_FADING_MS = 1200e3;

const fetched = new Map();

// The same promise for the same address, of null if it cannot be had just now.
function load(address, parse) {
  const promise = fetched.get(address) ?? fetch(address)
    .then(async (response) => (response.ok ? parse(await response.arrayBuffer()) : Promise.reject()))
    .catch(() => (fetched.delete(address), null));
  fetched.delete(address);
  fetched.set(address, promise);
  if (fetched.size > MOST_KEPT) fetched.delete(fetched.keys().next().value);
  return promise;
}

function parseRaster(buffer) {
  const header = new DataView(buffer);
  if (header.getUint32(0, true) !== VERSION) return null;
  const [latitude, longitude, left, top, cell] = [4, 12, 20, 28, 36].map((at) => header.getFloat64(at, true));
  const [rows, columns] = [44, 48].map((at) => header.getUint32(at, true));
  const chord = Math.hypot(Math.max(-left, left + columns * cell), Math.max(top, rows * cell - top));
  const axes = axesAt([longitude, latitude]), arc = 2 * Math.asin(Math.min(chord / 2, 1));
  return { axes, arc, left, top, cell, rows, columns, cells: new Uint8Array(buffer, HEADER_BYTES, rows * columns) };
}

function parseLines(buffer) {
  const pairs = new Float32Array(buffer), points = new Float32Array(pairs.length * 1.5);
  for (let index = 0; index < pairs.length / 2; index++) points.set(vector([pairs[2 * index], pairs[2 * index + 1]]), 3 * index);
  return points;
}

export const loadLayer = (scene) => load(`map/layers/${scene.key}?made=${Date.parse(scene.finished_at)}`, parseRaster);

// Land and coastlines for a view, or for the whole Earth. Views that are nearly the same ask for the same square.
export async function loadBackdrop(view, small = false) {
  let [longitude, latitude, reach] = [0, 0, 2];
  if (view) {
    reach = clamp(2 ** (Math.ceil(2 * Math.log2(2.3 * Math.sin(view.arc / 2))) / 2), 0.004, 1.7);
    const step = reach / RADIANS / 6;
    [longitude, latitude] = degrees(view.axes[2]).map((angle) => Math.round(angle / step) * step);
  }
  const query = `latitude=${clamp(latitude, -90, 90).toFixed(3)}&longitude=${longitude.toFixed(3)}&reach=${reach.toFixed(4)}`
    + (small ? "&small" : "");
  const [land, coast] = await Promise.all([load(`map/land?${query}`, parseRaster), load(`map/coastlines?${query}`, parseLines)]);
  return land && coast && { land, coast };
}

// The cell under a place given by its parts along the raster's axes; -1 beyond the raster.
function cellAt(raster, east, north, up) {
  const stretch = Math.sqrt(2 / (1 + up));
  const column = (east * stretch - raster.left) / raster.cell, row = (raster.top - north * stretch) / raster.cell;
  if (!(column >= 0 && column < raster.columns && row >= 0 && row < raster.rows)) return -1;
  return raster.cells[(row | 0) * raster.columns + (column | 0)];
}

export const valueAt = (raster, place) => cellAt(raster, ...raster.axes.map((axis) => dot(axis, place)));

// Gives the pixels that are still 0 in `codes` the raster's value plus `offset`, where that value is at least `least`.
function sample(raster, view, screen, codes, least, offset) {
  const [[ex, ey, ez], [nx, ny, nz], [ux, uy, uz]] = raster.axes.map((axis) => view.axes.map((other) => dot(axis, other)));
  if (Math.acos(clamp(uz, -1, 1)) > raster.arc + view.arc) return;
  const { xs, ys, zs } = screen, nearest = Math.cos(raster.arc);
  for (let row = 0, pixel = 0; row < ys.length; row++) {
    for (let column = 0; column < xs.length; column++, pixel++) {
      if (codes[pixel]) continue;
      const x = xs[column], y = ys[row], z = zs[pixel], up = ux * x + uy * y + uz * z;
      if (!(up >= nearest)) continue;
      const value = cellAt(raster, ex * x + ey * y + ez * z, nx * x + ny * y + nz * z, up);
      if (value >= least) codes[pixel] = offset + value;
    }
  }
}

function screenOf(view, columns, rows) {
  const xs = Float64Array.from({ length: columns }, (_, at) => (((at + 0.5) / columns - 0.5) * view.width) / view.scale);
  const ys = Float64Array.from({ length: rows }, (_, at) => ((0.5 - (at + 0.5) / rows) * view.height) / view.scale);
  const zs = new Float64Array(columns * rows);
  for (let row = 0, pixel = 0; row < rows; row++) {
    for (const x of xs) zs[pixel++] = Math.sqrt(1 - x * x - ys[row] * ys[row]);
  }
  return { xs, ys, zs };
}

const mixed = (from, to, share) => from.map((part, index) => part + (to[index] - part) * share);
const packed = ([red, green, blue]) => (255 << 24) | (blue << 16) | (green << 8) | red;

// For sea and then land, the colour of each layer's eight values. Older passes fade into the ground.
function palette(layers) {
  const style = getComputedStyle(document.documentElement);
  const colour = (name) => style.getPropertyValue(`--${name}`).match(/\w\w/g).map((pair) => parseInt(pair, 16));
  const [dull, bright] = [colour("dull-cloud"), colour("cloud")];
  const grounds = ["sea", "land"].map((ground) => {
    const [unseen, clear] = [colour(ground), colour(`clear-${ground}`)];
    return Uint32Array.from({ length: 8 * layers.length + 1 }, (_, code) => {
      if (code % 8 === 0) return packed(unseen);
      const behind = clamp((layers[0].time - layers[code >> 3].time - NO_FADING_MS) / FADED_AFTER_MS, 0, 1);
      const shade = (code % 8 - DARKEST_CLOUD) / (BRIGHTEST_CLOUD - DARKEST_CLOUD);
      return packed(mixed(code % 8 === CLEAR ? clear : mixed(dull, bright, shade), unseen, (1 - FAINTEST) * Math.sqrt(behind)));
    });
  });
  return { grounds, space: packed(colour("space")) };
}

// `lands` and `layers` ({raster, time}) both have the topmost first. `density` is samples for each CSS pixel.
export function paint(context, view, lands, layers, density) {
  const columns = Math.ceil(view.width * density), rows = Math.ceil(view.height * density);
  const screen = screenOf(view, columns, rows);
  const ground = new Uint16Array(columns * rows), sky = new Uint16Array(columns * rows);
  for (const land of lands) sample(land, view, screen, ground, 0, 1);
  layers.forEach(({ raster }, index) => sample(raster, view, screen, sky, CLEAR, 8 * index));

  const image = new ImageData(columns, rows), pixels = new Uint32Array(image.data.buffer);
  const { grounds, space } = palette(layers);
  for (let pixel = 0; pixel < pixels.length; pixel++) {
    pixels[pixel] = screen.zs[pixel] >= 0 ? grounds[ground[pixel] >> 1][sky[pixel]] : space;
  }
  const sheet = new OffscreenCanvas(columns, rows);
  sheet.getContext("2d").putImageData(image, 0, 0);
  context.drawImage(sheet, 0, 0, view.width, view.height);
}

// The canvas's context, in CSS pixels and sharp on any screen.
export function contextFor(canvas, view) {
  const [width, height] = [view.width, view.height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const context = canvas.getContext("2d");
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  context.lineJoin = "round";
  return context;
}
