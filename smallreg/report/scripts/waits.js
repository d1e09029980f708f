// The modes for the question of a wait: the likeliest path and a strategy, from explorer/waits.py.

const CHOICE_LETTERS = 18;

// An input with a weight takes the arrows of the plain one.
const unweighted = (name) => name.replace(/@\d+$/, "");
const moveKey = (from, to, input) => `${from} ${to} ${input}`;

class PathMode {
  constructor(panel, explorer, { path }) {
    Object.assign(this, { panel, explorer, path, machine: explorer.machine, leaves: sums(path.leaves), step: 0 });
    this.last = this.leaves.length - 1;
    this.chance = decimals(path.chances);
    this.shareWidth = textWidth(`steps ${this.last}–${this.last}`, TEXT_SIZE, 650);
    this.control = (name) => panel.querySelector(`[data-control=${name}]`);
    this.control("back").addEventListener("click", () => this.goTo(this.step - 1));
    this.control("next").addEventListener("click", () => this.goTo(this.step + 1));
    this.control("step").addEventListener("input", ({ target }) => this.goTo(Number(target.value)));
    this.control("step").max = this.last;
  }

  enter() {
    this.goTo(this.step);
  }

  leave() {}

  inputOf(step) {
    return this.path.names[this.path.inputs[step - 1]];
  }

  goTo(step) {
    this.step = step = Math.min(Math.max(step, 0), this.last);
    const numbers = {
      step: `${whole(step)} of ${whole(this.last)}`,
      input: this.inputOf(step) ?? "none yet",
      chance: amountText(this.chance(step), SHOWN_DIGITS),
      state: this.machine.title(this.lead()),
    };
    for (const field of this.panel.querySelectorAll("[data-path]")) field.textContent = numbers[field.dataset.path];
    this.control("step").value = step;
    setUsable(this.control("back"), step > 0);
    setUsable(this.control("next"), step < this.last);
    this.explorer.follow();
  }

  lead() {
    return this.machine.leaf(this.leaves[this.step]);
  }

  // The first and the last step in a node, unless the path never comes there.
  stepsText(node) {
    const [first, last] = ["findIndex", "findLastIndex"].map((find) => this.leaves[find]((leaf) => holds(node, leaf)));
    return first < 0 ? "" : `${first === last ? "step" : "steps"} ${spanText(first, last)}`;
  }

  paint(graph) {
    const boxes = this.leaves.map((leaf) => this.explorer.boxAround(leaf));
    const moves = new Set(boxes.slice(1).map((to, at) => moveKey(boxes[at], to, unweighted(this.inputOf(at + 1)))));
    const visited = new Set(boxes.map((index) => graph.view.boxes[index]));
    graph.shade(({ node }) => node && { text: this.stepsText(node) });
    graph.mark("current", ({ box, arrow }) =>
      box ? visited.has(box) : moves.has(moveKey(arrow.from, arrow.to, arrow.input.name)),
    );
    graph.placeTokens([boxes[this.step]]);
  }

  facts(node) {
    return [["on the path", this.stepsText(node)]];
  }
}

class StrategyMode {
  constructor(panel, explorer, { strategy }) {
    Object.assign(this, { panel, explorer, machine: explorer.machine });
    this.choices = strategy.map(({ name, leaves }) => ({ name, leaves: sums(leaves) }));
    const texts = [...this.choices.map((choice) => [choice]), this.choices].map((choices) => this.brief(choices));
    this.shareWidth = Math.max(...texts.map((text) => textWidth(text, TEXT_SIZE, 650)));
  }

  enter() {
    this.explorer.follow();
  }

  leave() {}

  lead() {
    return this.machine.leaf(this.machine.starts[0]);
  }

  chosenIn(node) {
    return this.choices.filter(({ leaves }) => leaves.some((leaf) => holds(node, leaf)));
  }

  brief(choices) {
    return choices.length ? cut(`take ${choices.map(({ name }) => name).join("/")}`, CHOICE_LETTERS) : "";
  }

  paint(graph) {
    const { boxAt } = graph.view;
    const taken = new Set();
    for (const { name, leaves } of this.choices) {
      const input = this.machine.inputs.find((each) => each.name === unweighted(name));
      for (const { source, target } of input ? leaves.flatMap((leaf) => this.machine.moves(input, leaf)) : [])
        taken.add(moveKey(boxAt[source], boxAt[target], input.name));
    }
    const isTaken = ({ from, to, input }) => taken.has(moveKey(from, to, input.name));
    graph.shade(({ node }) => node && { text: this.brief(this.chosenIn(node)) });
    graph.mark("taken", ({ arrow }) => arrow && isTaken(arrow));
    graph.mark("passed-over", ({ arrow }) => arrow && !isTaken(arrow));
    graph.placeTokens([]);
  }

  facts(node) {
    return [
      [
        "take",
        this.chosenIn(node)
          .map(({ name }) => name)
          .join(" or "),
      ],
    ];
  }
}
