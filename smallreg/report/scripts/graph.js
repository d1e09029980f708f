// One pane: draws a view, shades it, carries the tokens, and pans and zooms.

const SKY = [86, 180, 233];
const INPUT_STYLES = 6;
const HEAD = 9;
const ZOOM_STEP = 1.4;
const PAN_STEP = 60;
const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const shade = (depth) => `rgb(${SKY.map((channel) => Math.round(255 - Math.min(depth, 1) * (255 - channel)))})`;
const inputClass = (input) => `input-${input.index && 1 + ((input.index - 1) % (INPUT_STYLES - 1))}`;

// A smooth line through the corners, and a head at its end.
function arrowShapes(points) {
  const [before, tip] = points.slice(-2);
  const angle = Math.atan2(tip.y - before.y, tip.x - before.x);
  const back = (length, turn) =>
    `${tip.x - length * Math.cos(angle + turn)},${tip.y - length * Math.sin(angle + turn)}`;
  const bends = points.slice(1, -1).map((corner, at, all) => {
    const next = all[at + 1];
    return `Q${corner.x},${corner.y} ${next ? `${(corner.x + next.x) / 2},${(corner.y + next.y) / 2}` : back(HEAD - 1, 0)}`;
  });
  const line = `M${points[0].x},${points[0].y} ${bends.join(" ") || `L${back(HEAD - 1, 0)}`}`;
  return { line, head: `M${tip.x},${tip.y} L${back(HEAD + 1, 0.45)} L${back(HEAD + 1, -0.45)} Z` };
}

const inputSwatch = (input) =>
  svg(
    "svg",
    { class: `swatch arrow ${inputClass(input)}`, viewBox: "0 0 34 12", "aria-hidden": true },
    Object.entries(
      arrowShapes([
        { x: 1, y: 6 },
        { x: 33, y: 6 },
      ]),
    ).map(([part, d]) => svg("path", { class: part, d })),
  );

class Graph {
  // `explorer` is told what is pointed at and chosen. `arrowText` gives the text on an arrow.
  constructor(element, explorer, arrowText) {
    Object.assign(this, { element, explorer, arrowText });
    this.canvas = element.appendChild(svg("g"));
    this.selection = d3.select(element);
    this.zoom = d3
      .zoom()
      .clickDistance(4)
      .touchable(true)
      .filter((event) => this.takes(event));
    this.zoom.wheelDelta((event) => -Math.sign(event.deltaY) * Math.min(Math.abs(event.deltaY) * 0.02, 0.3));
    this.zoom.on("zoom", ({ transform }) => {
      this.canvas.setAttribute("transform", transform);
      element.classList.toggle("zoomed", transform.k > 1.01 * this.layout.scale);
    });
    this.selection.call(this.zoom).on("dblclick.zoom", null);
    element.addEventListener("keydown", (event) => this.onKey(event));
  }

  // The wheel and one finger still scroll the page, until the reader has zoomed in.
  takes(event) {
    if (event.type === "wheel") return event.ctrlKey || event.metaKey;
    if (event.type === "touchstart") return event.touches.length > 1 || this.element.classList.contains("zoomed");
    return !event.button;
  }

  draw(view) {
    const hadFocus = this.element.contains(document.activeElement);
    this.view = view;
    this.stage = this.element.getBoundingClientRect();
    this.layout = layOut(view, this.stage);
    this.boxes = view.boxes.map((box, index) => this.drawBox(box, this.layout.centres[index]));
    this.arrows = view.arrows.map((arrow, index) => this.drawArrow(arrow, this.layout.routes[index]));
    this.tokens = svg("g", { class: "tokens", "aria-hidden": true });
    this.canvas.classList.toggle("tangle", view.arrows.length > MOST_TEXTS);
    this.canvas.style.setProperty("--faint", Math.min(0.3, 2 / Math.sqrt(view.arrows.length)));
    fill(this.canvas, this.arrows, this.boxes, this.tokens);
    this.fit();
    this.rove(
      Math.max(
        view.boxes.findIndex((box) => box.kind !== "outside"),
        0,
      ),
      hadFocus,
    );
  }

  pointing(subject) {
    return {
      onpointerenter: (event) => event.pointerType === "mouse" && this.explorer.point(subject),
      onpointerleave: () => this.explorer.point(null),
      onclick: () => this.explorer.choose(subject),
    };
  }

  drawBox(box, { x, y }) {
    const { width } = this.layout;
    const frame = (name, shift = 0, inset = 0) =>
      svg("rect", {
        class: name,
        x: shift + inset - width / 2,
        y: inset - shift - BOX_HEIGHT / 2,
        width: width - 2 * inset,
        height: BOX_HEIGHT - 2 * inset,
        rx: 9 - inset,
      });
    const words = [box.title, box.detail, box.tag, box.kind === "group" && "a group that opens"];
    const attributes = {
      class: `box ${box.kind}`,
      transform: `translate(${x},${y})`,
      role: "button",
      tabindex: -1,
      "aria-label": words.filter(Boolean).join(", "),
      onfocus: (event) => event.target.matches(":focus-visible") && this.explorer.select({ box }),
    };
    return svg(
      "g",
      { ...attributes, ...this.pointing({ box }) },
      box.kind === "group" && [frame("sheet", 7), frame("sheet", 3.5)],
      frame("face"),
      box.node && this.explorer.machine.isAbsorbing(box.node) && frame("rim", 0, 3.5),
      svg(
        "g",
        { class: "words" },
        svg("text", { class: "title", y: box.detail ? -15 : -7 }, box.title),
        svg("text", { class: "detail", y: 3 }, box.detail),
        svg("text", { class: "share", y: box.detail ? 20 : 13 }),
      ),
      box.tag &&
        svg("text", { class: "tag", x: 4 - width / 2, y: -BOX_HEIGHT / 2 - (box.kind === "group" ? 16 : 9) }, box.tag),
    );
  }

  drawArrow(arrow, { points, textAt }) {
    const { line, head } = arrowShapes(points);
    return svg(
      "g",
      { class: `arrow ${inputClass(arrow.input)}`, ...this.pointing({ arrow }) },
      svg("path", { class: "reach", d: line }),
      svg("path", { class: "line", d: line }),
      svg("path", { class: "head", d: head }),
      svg("text", { x: textAt.x, y: textAt.y }, this.arrowText(arrow)),
    );
  }

  fit() {
    const { left, top, right, bottom, scale } = this.layout;
    this.zoom.scaleExtent([scale, Math.max(3, 2 * scale)]).translateExtent([
      [left, top],
      [right, bottom],
    ]);
    const middle = d3.zoomIdentity.translate(this.stage.width / 2, this.stage.height / 2).scale(scale);
    this.selection.call(this.zoom.transform, middle.translate(-(left + right) / 2, -(top + bottom) / 2));
  }

  zoomBy(steps) {
    if (steps) this.selection.call(this.zoom.scaleBy, ZOOM_STEP ** steps);
    else this.fit();
  }

  bringIntoView(index) {
    const { x, y } = this.layout.centres[index];
    const [across, down] = d3.zoomTransform(this.element).apply([x, y]);
    const isSeen =
      MARGIN < across && across < this.stage.width - MARGIN && MARGIN < down && down < this.stage.height - MARGIN;
    if (!isSeen) this.selection.call(this.zoom.translateTo, x, y);
  }

  // One box at a time is a stop of the Tab key.
  rove(index, takesFocus) {
    this.boxes.forEach((box, at) => box.setAttribute("tabindex", at === index ? 0 : -1));
    if (!takesFocus) return;
    this.bringIntoView(index);
    this.boxes[index].focus({ preventScroll: true });
  }

  nearest(index, [across, down]) {
    const from = this.layout.centres[index];
    const costs = this.layout.centres.map(({ x, y }) => {
      const ahead = (x - from.x) * across + (y - from.y) * down;
      return ahead > 1 ? ahead + 3 * Math.abs((x - from.x) * down + (y - from.y) * across) : Infinity;
    });
    return Math.min(...costs) < Infinity ? costs.indexOf(Math.min(...costs)) : index;
  }

  onKey(event) {
    const [index, direction] = [this.boxes.indexOf(event.target), DIRECTIONS[event.key]];
    const zooms = { "+": 1, "=": 1, "-": -1, 0: 0 }[event.key];
    if (index < 0 || event.ctrlKey || event.metaKey || event.altKey) return;
    if (direction && event.shiftKey)
      this.selection.call(this.zoom.translateBy, ...direction.map((way) => -way * PAN_STEP));
    else if (direction) this.rove(this.nearest(index, direction), true);
    else if (zooms !== undefined) this.zoomBy(zooms);
    else if (event.key === "Enter" || event.key === " ") this.explorer.choose({ box: this.view.boxes[index] });
    else if (event.key === "Escape" || event.key === "Backspace") this.explorer.goUp();
    else return;
    event.preventDefault();
  }

  // `paint` gives a box's depth of blue and its text, or nothing.
  shade(paint) {
    this.view.boxes.forEach((box, index) => {
      const { depth = 0, text = "" } = paint(box) ?? {};
      this.boxes[index].style.setProperty("--shade", shade(depth));
      this.boxes[index].classList.toggle("bare", !text);
      this.boxes[index].querySelector(".share").textContent = text;
    });
  }

  // Gives the class `name` to the boxes and arrows that pass `test`, and takes it from the others.
  mark(name, test) {
    this.view.boxes.forEach((box, index) => this.boxes[index].classList.toggle(name, Boolean(test({ box }))));
    this.view.arrows.forEach((arrow, index) => this.arrows[index].classList.toggle(name, Boolean(test({ arrow }))));
  }

  // A token for each of these boxes, of which -1 is out of view. Several are numbered.
  placeTokens(indices) {
    if (this.tokens.childElementCount !== indices.length) {
      const token = (_, at) =>
        svg("g", { class: "token" }, svg("circle", { r: 11 }), indices.length > 1 && svg("text", {}, at + 1));
      fill(this.tokens, indices.map(token));
    }
    indices.forEach((index, at) => {
      const token = this.tokens.children[at];
      token.style.display = index < 0 ? "none" : "";
      if (index < 0) return;
      const { x, y } = this.layout.centres[index];
      const earlier = indices.slice(0, at).filter((other) => other === index).length;
      token.style.transform = `translate(${x + this.layout.width / 2 - 5 - 20 * earlier}px, ${y - BOX_HEIGHT / 2}px)`;
    });
  }
}
