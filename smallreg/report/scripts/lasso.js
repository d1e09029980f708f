// The third mode: the steps of the pumping argument, from explorer/lasso.py.

const WALK_TICK = 130;
const LONGEST_WALK = 30n;

class LassoMode {
  constructor(panel, explorer, { lasso }) {
    Object.assign(this, { panel, explorer, lasso, step: 0, count: 0n });
    this.view = lassoView(explorer.machine, lasso);
    this.control = (name) => panel.querySelector(`[data-control=${name}]`);
    this.control("back").addEventListener("click", () => this.goTo(this.step - 1));
    this.control("next").addEventListener("click", () => this.goTo(this.step + 1));
    this.control("event").addEventListener("click", () => {
      this.leave();
      this.walkTo(this.count + 1n);
    });
  }

  enter() {
    this.goTo(this.step);
  }

  leave() {
    clearTimeout(this.timer);
  }

  goTo(step) {
    const { steps, marks } = this.lasso;
    if (!steps[step]) return;
    const { title, text, count, marks: shownMarks } = steps[(this.step = step)];
    this.leave();
    this.panel.querySelector("h3").textContent = `${step + 1} of ${steps.length}. ${title}`;
    // Powers come as 2^x.
    const pieces = text
      .split(/\^(\S*[^\s,])/)
      .map((piece, at) => (at % 2 ? html("sup", {}, piece.replace(/^-/, "−")) : piece));
    fill(this.panel.querySelector(".argument"), pieces);
    fill(
      this.panel.querySelector(".marks"),
      marks.slice(0, shownMarks).map((mark) => html("span", {}, mark)),
    );
    setUsable(this.control("back"), step > 0);
    setUsable(this.control("next"), step + 1 < steps.length);
    this.walkTo(BigInt(count));
  }

  // The token walks a short way, and jumps a long one.
  walkTo(count) {
    const walks = this.count < count && count - this.count <= LONGEST_WALK && !isCalm();
    this.count = walks ? this.count + 1n : count;
    if (this.count < count) this.timer = setTimeout(() => this.walkTo(count), WALK_TICK);
    this.panel.querySelector("[data-lasso=count]").textContent = whole(this.count);
    if (this.explorer.view === this.view) this.explorer.repaint();
    else this.explorer.show(this.view);
  }

  boxAfter(count) {
    const [tail, cycle] = [BigInt(this.lasso.tail), BigInt(this.lasso.cycle)];
    const place = Number(count < tail ? count : tail + ((count - tail) % cycle));
    return this.view.boxes.findLastIndex((box) => box.place <= place);
  }

  lead() {
    return this.view.boxes[this.boxAfter(this.count)].node;
  }

  // The reader may have left the lasso for a group of the whole graph, which is then coloured to match.
  paint(graph) {
    const { shows, marks, count } = this.lasso.steps[this.step];
    const isOwn = graph.view === this.view;
    const partOf = ({ box, arrow }) =>
      (isOwn ? (box ?? arrow) : this.view.boxes.find(({ node }) => node && node.id === box?.node?.id))?.part;
    const witness = marks && this.view.boxes[this.boxAfter(BigInt(count))];
    graph.shade((box) =>
      box === witness
        ? {
            text: this.lasso.marks
              .slice(0, marks)
              .map((mark) => mark.split(" ")[0])
              .join(" "),
          }
        : null,
    );
    graph.mark("tail", (subject) => shows !== "run" && partOf(subject) === "tail");
    graph.mark("cycle", (subject) => shows === "cycle" && partOf(subject) === "cycle");
    graph.mark("witness", ({ box }) => box === witness);
    graph.placeTokens([isOwn ? this.boxAfter(this.count) : this.explorer.boxAround(this.lead()?.first)]);
  }

  facts() {
    return [];
  }
}
