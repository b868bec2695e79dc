// Dragging, pinching, the wheel and the keyboard. `change` is given a function from the old view to the new.

const KEYS = {
  ArrowLeft: (view) => view.panned(60, 0), ArrowRight: (view) => view.panned(-60, 0),
  ArrowUp: (view) => view.panned(0, 60), ArrowDown: (view) => view.panned(0, -60),
  "+": (view) => view.zoomed(1.6), "=": (view) => view.zoomed(1.6), "-": (view) => view.zoomed(1 / 1.6),
};

export function followGestures(canvas, change, point) {
  const pressed = new Map();
  const at = (event) => [event.offsetX, event.offsetY];

  canvas.onpointerdown = (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, at(event));
    point(at(event));
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => pressed.delete(event.pointerId);
  canvas.onpointerleave = (event) => event.pointerType === "mouse" && point(null);
  canvas.onpointermove = (event) => {
    const from = pressed.get(event.pointerId), to = at(event);
    if (!from) return point(to);
    const other = [...pressed].find(([id]) => id !== event.pointerId)?.[1];
    const apart = ([left, top]) => Math.max(Math.hypot(left - other[0], top - other[1]), 1);
    pressed.set(event.pointerId, to);
    if (other) change((view) => view.zoomed(apart(to) / apart(from), ...other));
    else change((view) => view.dragged(from, to));
  };
  canvas.ondblclick = (event) => change((view) => view.zoomed(2, ...at(event)));
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    change((view) => view.zoomed(2 ** -Math.max(-1, Math.min(pixels / 300, 1)), ...at(event)));
  }, { passive: false });
  canvas.onkeydown = (event) => {
    if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    change(KEYS[event.key]);
  };
}
