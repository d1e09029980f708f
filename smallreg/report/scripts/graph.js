// One pane: draws a view, shades it, and carries the tokens.

const INPUT_STYLES = 6;
const HEAD = 9;
const PAN_STEP = 60;
const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const inputClass = (input) => `input-${input.index && 1 + ((input.index - 1) % (INPUT_STYLES - 1))}`;

// A line whose corners are rounded by up to `radius`, and a head at its end.
function arrowShapes(points, radius) {
  const [before, tip] = points.slice(-2);
  const angle = Math.atan2(tip.y - before.y, tip.x - before.x);
  const back = (length, turn) =>
    `${tip.x - length * Math.cos(angle + turn)},${tip.y - length * Math.sin(angle + turn)}`;
  const towards = (corner, other) => {
    const share = Math.min(radius / Math.hypot(other.x - corner.x, other.y - corner.y), 0.5);
    return `${corner.x + share * (other.x - corner.x)},${corner.y + share * (other.y - corner.y)}`;
  };
  const bends = points
    .slice(1, -1)
    .map((corner, at) => `L${towards(corner, points[at])} Q${corner.x},${corner.y} ${towards(corner, points[at + 2])}`);
  const line = `M${points[0].x},${points[0].y} ${bends.join(" ")} L${back(HEAD - 1, 0)}`;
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
    this.viewport = new Viewport(element);
    element.addEventListener("keydown", (event) => this.onKey(event));
  }

  draw(view) {
    const hadFocus = this.element.contains(document.activeElement);
    this.view = view;
    this.stage = this.viewport.size();
    this.layout = layOut(view, this.stage);
    this.isTangle = settleTexts(view, this.layout);
    this.boxes = view.boxes.map((box, index) => this.drawBox(box, this.layout.centres[index]));
    this.arrows = view.arrows.map((arrow, index) => this.drawArrow(arrow, this.layout.routes[index]));
    this.tokens = svg("g", { class: "tokens", "aria-hidden": true });
    this.canvas.classList.toggle("tangle", this.isTangle);
    this.canvas.style.setProperty("--faint", Math.min(0.4, 2 / Math.sqrt(view.arrows.length)));
    fill(this.canvas, this.arrows, this.boxes, this.tokens);
    this.viewport.show(this.layout);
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
    const { width, height } = this.layout;
    const frame = (name, shift = 0, inset = 0) =>
      svg("rect", {
        class: name,
        x: shift + inset - width / 2,
        y: inset - shift - height / 2,
        width: width - 2 * inset,
        height: height - 2 * inset,
        rx: 9 - inset,
      });
    const lines = [...box.lines, { kind: "share" }];
    const words = [
      ...box.lines.map(({ text }) => text),
      box.isStart && "start",
      box.kind === "group" && "a group that opens",
    ];
    const attributes = {
      class: classes({ box: true, [box.kind]: true, labelled: box.isLabelled }),
      transform: `translate(${x},${y})`,
      role: "button",
      tabindex: -1,
      "aria-label": words.filter(Boolean).join(", "),
      onfocus: (event) => event.target.matches(":focus-visible") && this.explorer.select({ box }),
    };
    const start = () =>
      svg(
        "g",
        { class: "start", transform: `translate(${16 - width / 2},${-4 - height / 2})` },
        svg("rect", { x: -20, y: -8, width: 40, height: 16, rx: 8 }),
        svg("text", {}, "start"),
      );
    return svg(
      "g",
      { ...attributes, ...this.pointing({ box }) },
      box.kind === "group" && [frame("sheet", 7), frame("sheet", 3.5)],
      frame("face"),
      box.node && this.explorer.machine.isAbsorbing(box.node) && frame("rim", 0, 3.5),
      svg(
        "g",
        { class: "words" },
        lines.map(({ kind, text }, at) => svg("text", { class: kind, y: LINE * (at - (lines.length - 1) / 2) }, text)),
      ),
      box.isStart && start(),
    );
  }

  drawArrow(arrow, { points, textAt, isCrowded, hasNoPlace, radius = Infinity }) {
    const { line, head } = arrowShapes(points, radius);
    return svg(
      "g",
      {
        class: classes({ arrow: true, [inputClass(arrow.input)]: true, crowded: isCrowded }),
        ...this.pointing({ arrow }),
      },
      svg("path", { class: "reach", d: line }),
      svg("path", { class: "line", d: line }),
      svg("path", { class: "head", d: head }),
      svg("text", { x: textAt.x, y: textAt.y }, !hasNoPlace && this.arrowText(arrow)),
    );
  }

  bringIntoView(index) {
    this.viewport.bringIntoView(this.layout.centres[index]);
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
    if (direction && event.shiftKey) this.viewport.frame.scrollBy(...direction.map((way) => way * PAN_STEP));
    else if (direction) this.rove(this.nearest(index, direction), true);
    else if (zooms !== undefined) this.viewport.zoomBy(zooms);
    else if (event.key === "Enter" || event.key === " ") this.explorer.choose({ box: this.view.boxes[index] });
    else if (event.key === "Escape" || event.key === "Backspace") this.explorer.goUp();
    else return;
    event.preventDefault();
  }

  // `paint` gives a box's depth of blue and its text, or nothing.
  shade(paint) {
    this.view.boxes.forEach((box, index) => {
      const { depth = 0, text = "" } = paint(box) ?? {};
      this.boxes[index].style.setProperty("--depth", Math.min(depth, 1));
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
      token.style.transform = `translate(${x + this.layout.width / 2 - 5 - 20 * earlier}px, ${y - this.layout.height / 2}px)`;
    });
  }
}
