// The second mode: plays the run of explorer/trial.py. Nothing is drawn or decided here; all is as it was recorded.

const EARLIER_WORDS = 4;
const SHORTEST_TICK = 40;

// All words from 0 up as a bar, with the stretch of each move, and a needle at the word that was drawn.
function meter(word, limits, bits) {
  const percent = (value) => `${(100 * Number(value)) / 2 ** bits}%`;
  const stretches = limits.map((limit, at) => {
    const start = at ? limits[at - 1] + 1n : 0n;
    return html("span", { class: "stretch", style: `left: ${percent(start)}; width: ${percent(limit + 1n - start)}` });
  });
  const limit = limits.find((each) => word <= each) ?? limits.at(-1);
  return html(
    "div",
    { class: "draw" },
    html("div", { class: "meter" }, stretches, html("span", { class: "needle", style: `left: ${percent(word)}` })),
    html(
      "div",
      { class: "comparison" },
      "word ",
      html("b", { class: "word" }, whole(word)),
      limit !== undefined && [word <= limit ? " ≤ " : " > ", "limit ", html("b", { class: "limit" }, whole(limit))],
    ),
  );
}

function coinRow({ coins, needed }) {
  if (!needed) return html("div", { class: "comparison" }, needed === 0 ? "This move is certain." : "No move is left.");
  const coin = (_, at) =>
    html("span", { class: classes({ one: coins[at] === "1", changed: at === coins.length - 1 }) }, coins[at] ?? "·");
  return [
    html("span", { class: "bits" }, html("span", { class: "cells" }, Array.from({ length: needed }, coin))),
    html("div", { class: "comparison" }, `It moves after ${counted(needed, "coin")} of 0 in a row.`),
  ];
}

// Without a limit to show, the last few words: a generator that only shifts gives itself away.
function wordRows({ words, wordBits }, clock) {
  const row = ([word]) => html("div", {}, BigInt(word).toString(2).padStart(wordBits, "0"));
  return html("div", { class: "recent" }, words.slice(Math.max(clock - EARLIER_WORDS, 0), clock).map(row));
}

class TrialMode {
  constructor(panel, explorer, { trial }) {
    Object.assign(this, { panel, explorer, trial, machine: explorer.machine, clock: 0, last: trial.inputs.length });
    this.control = (name) => panel.querySelector(`[data-control=${name}]`);
    const stepping = {
      restart: () => 0,
      back: () => this.clock - 1,
      step: () => this.clock + 1,
      move: () => this.nextMove(),
    };
    stepping.clock = () => Number(this.control("clock").value);
    for (const [name, target] of Object.entries(stepping)) {
      this.control(name).addEventListener(name === "clock" ? "input" : "click", () => {
        this.leave();
        this.goTo(target());
      });
    }
    this.control("play").addEventListener("click", () => (this.timer ? this.leave() : this.play()));
    this.control("clock").max = this.last;
  }

  enter() {
    this.explorer.depth = Infinity;
    this.goTo(this.clock);
  }

  leave() {
    clearTimeout(this.timer);
    this.timer = null;
    this.control("play").textContent = "Play";
  }

  play() {
    const tick = () => {
      const speed = Number(this.control("speed").value);
      const clocks = Math.ceil((speed * SHORTEST_TICK) / 1000);
      this.goTo(this.clock + clocks);
      if (this.clock < this.last) this.timer = setTimeout(tick, (1000 * clocks) / speed);
      else this.leave();
    };
    if (this.clock === this.last) this.clock = 0;
    this.control("play").textContent = "Pause";
    tick();
  }

  nextMove() {
    const moves = (clock) => this.trial.parts.some(({ codes }) => codes[clock] !== codes[clock - 1]);
    let clock = this.clock + 1;
    while (clock < this.last && !moves(clock)) clock++;
    return clock;
  }

  // What decided this clock for one part.
  decision(part) {
    const at = this.clock - 1;
    const note = (text) => html("div", { class: "comparison quiet" }, text);
    if (at < 0) return note("Just after reset. Press Play, or Step.");
    if (part.tosses) return part.tosses[at] ? coinRow(part.tosses[at]) : note("No event on this clock.");
    if (!part.words) return note("This register needs no random word.");
    const moves = part.limits?.[at];
    if (!moves) return wordRows(part, this.clock);
    const meters = part.words[at].map((word, draw) =>
      meter(
        BigInt(word),
        moves.map((limits) => BigInt(limits[draw])),
        part.wordBits,
      ),
    );
    return [meters, meters.length > 1 && note("It moves only if every word is within its limit.")];
  }

  heading({ tosses, words, limits, isCut, wordBits }) {
    if (tosses) return "coins";
    if (!words || limits?.[Math.max(this.clock - 1, 0)]) return "random word";
    return `${isCut ? `lowest ${wordBits} bits of the ` : ""}random words, the newest last`;
  }

  partRow(part) {
    const [before, code] = [part.codes[Math.max(this.clock - 1, 0)], part.codes[this.clock]];
    const leaf = part.isOnGraph ? this.machine.leafOf(code) : undefined;
    const name = leaf === undefined ? code : this.machine.title(this.machine.leaf(leaf));
    const verb = !this.clock ? "starts in" : code === before ? "stays in" : "moves to";
    return html(
      "div",
      { class: "part" },
      html("div", {}, html("h4", {}, this.heading(part)), this.decision(part)),
      html(
        "div",
        {},
        html("h4", {}, part.name),
        bitCells(BigInt(code), part.bits, part.isOnGraph ? this.machine.fields : [], BigInt(before)),
        html(
          "div",
          { class: classes({ outcome: true, moved: code !== before }) },
          `${verb} `,
          html("b", {}, isolated(name)),
        ),
      ),
    );
  }

  goTo(clock) {
    const { inputs, weights, counts, readings, parts } = this.trial;
    this.clock = clock = Math.min(Math.max(clock, 0), this.last);
    const [input, weight] = [inputs[clock - 1], weights[clock - 1]];
    const numbers = {
      clock: `${whole(clock)} of ${whole(this.last)}`,
      input: !clock ? "reset" : input === null ? "none" : weight === "1" ? input : `${input}@${weight}`,
      count: whole(BigInt(counts[clock])),
      reading: readings[clock],
    };
    for (const field of this.panel.querySelectorAll("[data-trial]"))
      fill(field, unbroken(numbers[field.dataset.trial]));
    fill(
      this.panel.querySelector(".parts"),
      parts.map((part) => this.partRow(part)),
    );
    this.control("clock").value = clock;
    for (const name of ["restart", "back"]) setUsable(this.control(name), clock > 0);
    for (const name of ["step", "move"]) setUsable(this.control(name), clock < this.last);
    this.explorer.follow();
  }

  leavesAt(clock) {
    return this.trial.parts.filter((part) => part.isOnGraph).map(({ codes }) => this.machine.leafOf(codes[clock]));
  }

  lead() {
    const [leaf] = this.leavesAt(this.clock);
    return leaf === undefined ? null : this.machine.leaf(leaf);
  }

  paint(graph) {
    const [before, now] = [this.clock - 1, this.clock].map((clock) =>
      this.leavesAt(clock).map((leaf) => this.explorer.boxAround(leaf)),
    );
    const input = this.trial.inputs[this.clock - 1];
    graph.shade(() => null);
    graph.mark("current", ({ box, arrow }) =>
      box
        ? box === graph.view.boxes[now[0]]
        : arrow.input.name === input && arrow.from === before[0] && arrow.to === now[0],
    );
    graph.placeTokens(now);
  }

  facts() {
    return [];
  }
}
