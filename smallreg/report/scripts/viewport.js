// The frame through which a graph is seen. The browser scrolls it; this zooms it, and lets the mouse drag it.

const ZOOM_STEP = 1.4;
const LARGEST_ZOOM = 3;
// A press that moves less than this is a click.
const CLICK_DISTANCE = 4;

class Viewport {
  constructor(picture) {
    Object.assign(this, { picture, frame: picture.parentElement, onMove: () => {} });
    const listen = (type, handler) => this.frame.addEventListener(type, handler, { passive: false, capture: true });
    listen("scroll", () => this.onMove());
    listen("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.zoomTo(this.scale * 2 ** (-Math.sign(event.deltaY) * Math.min(Math.abs(event.deltaY) * 0.02, 0.3)), event);
    });
    for (const type of ["touchstart", "touchmove"]) listen(type, (event) => this.pinch(event));
    listen("mousedown", () => (this.dragged = 0));
    listen("mousemove", (event) => {
      if (event.buttons !== 1 || event.target === this.frame) return;
      this.dragged += Math.hypot(event.movementX, event.movementY);
      this.frame.scrollBy(-event.movementX, -event.movementY);
    });
    listen("click", (event) => this.dragged > CLICK_DISTANCE && event.stopPropagation());
  }

  // With its scroll bars, so that their coming and going changes no layout.
  size() {
    return { width: this.frame.offsetWidth, height: this.frame.offsetHeight };
  }

  show(layout) {
    const { left, top, right, bottom } = (this.layout = layout);
    this.picture.setAttribute("viewBox", `${left} ${top} ${right - left} ${bottom - top}`);
    this.resize(layout.scale);
    this.frame.scrollTo(0, 0);
  }

  resize(scale) {
    const { left, top, right, bottom } = this.layout;
    this.scale = scale;
    this.picture.style.width = `${Math.floor((right - left) * scale)}px`;
    this.picture.style.height = `${Math.floor((bottom - top) * scale)}px`;
    this.picture.classList.toggle("zoomed", scale > 1.01 * this.layout.scale);
  }

  // The point of the graph that is at this place on the screen stays there.
  zoomTo(scale, { clientX, clientY }) {
    const before = this.picture.getBoundingClientRect();
    this.resize(Math.min(Math.max(scale, this.layout.scale), LARGEST_ZOOM));
    const after = this.picture.getBoundingClientRect();
    const growth = after.width / before.width;
    this.frame.scrollBy(
      after.x + (clientX - before.x) * growth - clientX,
      after.y + (clientY - before.y) * growth - clientY,
    );
    this.onMove();
  }

  // No steps at all fit the graph to the frame.
  zoomBy(steps) {
    if (!this.layout) return;
    const { x, y, width, height } = this.frame.getBoundingClientRect();
    this.zoomTo(steps ? this.scale * ZOOM_STEP ** steps : 0, { clientX: x + width / 2, clientY: y + height / 2 });
  }

  pinch(event) {
    if (event.touches.length !== 2) return;
    if (event.cancelable) event.preventDefault();
    const [one, other] = event.touches;
    const spread = Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY);
    const middle = { clientX: (one.clientX + other.clientX) / 2, clientY: (one.clientY + other.clientY) / 2 };
    if (event.type === "touchmove") this.zoomTo((this.scale * spread) / this.spread, middle);
    this.spread = spread;
  }

  match(other) {
    if (other === this || !other.size().width) return;
    if (other.scale !== this.scale) this.resize(other.scale);
    this.frame.scrollTo(other.frame.scrollLeft, other.frame.scrollTop);
  }

  bringIntoView({ x, y }) {
    const { frame, layout, scale } = this;
    const scrolled = (place, size, from, room) =>
      from + size / 2 <= place && place <= from + room - size / 2 ? from : place - room / 2;
    frame.scrollTo(
      scrolled((x - layout.left) * scale, layout.width * scale, frame.scrollLeft, frame.clientWidth),
      scrolled((y - layout.top) * scale, layout.height * scale, frame.scrollTop, frame.clientHeight),
    );
  }
}
