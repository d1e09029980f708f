// Joins the graphs, the inspector and the modes, and keeps the reader's place among the groups.

const MODES = { slider: SliderMode, trial: TrialMode, lasso: LassoMode, path: PathMode, strategy: StrategyMode };
// A share of fewer tries than this would mostly be noise.
const LEAST_TRIES = 100;
const MOST_LABEL_LINKS = 4;
// So many are always in sight.
const FEW_STATES = 6;

class Explorer {
  constructor(root, data) {
    const find = (selector) => root.querySelector(selector);
    Object.assign(this, { root, find, data, machine: new Machine(data.machine), depth: 0, hiddenInputs: new Set() });
    const arrowTexts = [(arrow) => arrow.text, (arrow) => arrow.seenText];
    this.graphs = [...root.querySelectorAll("svg.graph")].map(
      (element, pane) => new Graph(element, this, arrowTexts[pane]),
    );
    this.inspector = new Inspector(find(".inspector"), this);
    this.tabs = [...root.querySelectorAll("[role=tab]")];
    this.modes = this.tabs.map(({ dataset: { mode } }) => new MODES[mode](find(`[data-panel=${mode}]`), this, data));
    this.listen();
    this.drawLegend();
    this.switchTo(0);
    new ResizeObserver(() => this.fitStage()).observe(this.graphs[0].viewport.frame);
  }

  listen() {
    this.tabs.forEach((tab, index) => {
      tab.addEventListener("click", () => this.switchTo(index));
      tab.addEventListener("keydown", ({ key }) => {
        const next = this.tabs.at((index + (DIRECTIONS[key]?.[0] ?? 0)) % this.tabs.length);
        if (next === tab) return;
        next.focus();
        next.click();
      });
    });
    for (const button of this.root.querySelectorAll("[data-zoom]")) {
      button.addEventListener("click", () => this.graphs[0].viewport.zoomBy(Number(button.dataset.zoom)));
    }
    const full = this.find(".full");
    full.hidden = !document.fullscreenEnabled;
    full.addEventListener("click", () =>
      document.fullscreenElement ? document.exitFullscreen() : this.root.requestFullscreen(),
    );
    this.find(".follow").hidden = this.machine.groups.length === 1;
    this.find(".follow input").addEventListener("change", ({ target }) => {
      if (target.checked) this.selected = null;
      this.follow();
    });
    // Side by side, both panes show the same part.
    for (const { viewport } of this.graphs) {
      viewport.onMove = () => this.shownGraphs().forEach((other) => other.viewport.match(viewport));
    }
  }

  // With several inputs, each has a switch.
  drawLegend() {
    const { inputs } = this.machine;
    const entry = (input) => {
      const onchange = () => {
        if (!this.hiddenInputs.delete(input)) this.hiddenInputs.add(input);
        if (this.view.group) this.open(this.view.group);
      };
      return html(
        "label",
        {},
        inputs.length > 1 && html("input", { type: "checkbox", checked: "", onchange }),
        inputSwatch(input),
        isolated(cut(input.text, 24)),
      );
    };
    fill(this.find(".legend"), inputs.map(entry), this.labelLinks());
  }

  // However deep or far the view is, the first state of each label is one click away.
  labelLinks() {
    const { machine } = this;
    const labels = machine.labels.filter(({ isGiven, all }) => isGiven && all.size).slice(0, MOST_LABEL_LINKS);
    const link = ({ name, all: [leaf] }) =>
      html("button", { class: "link", onclick: () => this.reveal(machine.leaf(leaf)) }, isolated(cut(name, 24)));
    return (
      labels.length > 0 &&
      machine.sizes.length > FEW_STATES &&
      html("span", { class: "labels" }, "Go to", labels.map(link))
    );
  }

  fitStage() {
    const { viewport, stage } = this.graphs[0];
    const { width, height } = viewport.size();
    if (!width || (width === stage.width && height === stage.height)) return;
    this.show(this.view);
    const index = this.boxAround((this.selected?.box?.node ?? this.mode.lead())?.first);
    if (index >= 0) this.shownGraphs().forEach((graph) => graph.bringIntoView(index));
  }

  switchTo(index) {
    this.mode?.leave();
    this.mode = this.modes[index];
    this.tabs.forEach((tab, at) => {
      tab.setAttribute("aria-selected", at === index);
      tab.tabIndex = at === index ? 0 : -1;
      this.modes[at].panel.hidden = at !== index;
    });
    this.root.dataset.mode = this.tabs[index].dataset.mode;
    this.view = this.selected = null;
    this.find(".follow input").checked = true;
    this.mode.enter();
  }

  show(view) {
    if (view !== this.view) {
      const id = view.group === this.view?.group && this.selected?.box?.node?.id;
      const box = view.boxes.find(({ node }) => node && node.id === id);
      [this.pointed, this.selected] = [null, box ? { box } : null];
    }
    this.view = view;
    for (const graph of this.shownGraphs()) graph.draw(view);
    this.drawPath();
    this.repaint();
  }

  shownGraphs() {
    return this.graphs.filter(({ viewport }, pane) => !pane || viewport.size().width);
  }

  open(group) {
    const view = groupView(
      this.machine,
      group,
      this.machine.inputs.filter((input) => !this.hiddenInputs.has(input)),
    );
    view.shareWidth = this.mode.shareWidth;
    for (const arrow of view.arrows) arrow.seenText = this.seenText(arrow);
    this.show(view);
  }

  // The reader's own choice also sets the depth at which the view follows.
  visit(group, node) {
    const graph = this.graphs.find(({ element }) => element.contains(document.activeElement));
    const wasOnPath = this.find(".path").contains(document.activeElement);
    this.depth = group.inner.length ? group.depth : Infinity;
    this.open(group);
    const index = this.view.boxes.findIndex((box) => node && box.node?.id === node.id);
    if (index >= 0) this.select({ box: this.view.boxes[index] });
    if (index >= 0) this.shownGraphs().forEach((each) => each.bringIntoView(index));
    if (wasOnPath || (graph && index >= 0)) (graph ?? this.graphs[0]).rove(Math.max(index, 0), true);
  }

  reveal(node) {
    this.visit(this.machine.groups[node.parent], node);
  }

  goUp() {
    const { group } = this.view;
    if (group?.id) this.reveal(group);
    else this.select(null);
  }

  // Keeps the mode's lead in view, as far down among the groups as the reader has gone.
  follow() {
    const lead = this.mode.lead();
    const follows = lead && (this.find(".follow input").checked || !this.view);
    const path = follows ? this.machine.path(lead) : [];
    const group = path[Math.min(this.depth, path.length - 1)] ?? (this.view ? this.view.group : this.machine.groups[0]);
    if (group && group !== this.view?.group) this.open(group);
    else this.repaint();
    const index = follows ? this.boxAround(lead.first) : -1;
    if (index >= 0) this.shownGraphs().forEach((graph) => graph.bringIntoView(index));
  }

  boxAround(leaf) {
    return this.view.boxes.findIndex(({ node }) => node && holds(node, leaf));
  }

  point(subject) {
    this.pointed = subject;
    this.inspect();
  }

  // A state or an arrow that is selected stays in view, so the view no longer follows.
  select(subject) {
    this.selected = subject;
    const isHeld = subject && subject.box?.kind !== "group" && this.view.group && this.machine.groups.length > 1;
    if (isHeld) this.find(".follow input").checked = false;
    this.point(null);
  }

  choose(subject) {
    const { kind, node } = subject.box ?? {};
    if (kind === "group") this.visit(node);
    else if (kind === "outside") node ? this.reveal(node) : this.goUp();
    else {
      this.select(subject);
      // On a narrow screen the inspector lies below the graph.
      if (matchMedia("(hover: none)").matches) this.inspector.element.scrollIntoView({ block: "nearest" });
    }
  }

  // What is pointed at, or else selected, or else the mode's lead.
  inspect() {
    const chosen = this.pointed ?? this.selected;
    const subject = chosen ?? { box: this.view.boxes[this.boxAround(this.mode.lead()?.first)] };
    this.inspector.show(subject, this.view);
    const isChosen = ({ box, arrow }) => chosen && (box ? box === chosen.box : arrow === chosen.arrow);
    const isNear = ({ arrow }) => arrow && this.view.boxes[arrow.from] === subject.box;
    for (const graph of this.shownGraphs()) {
      graph.mark("chosen", isChosen);
      graph.mark("near", isNear);
    }
  }

  repaint() {
    this.shownGraphs().forEach((graph, pane) => this.mode.paint(graph, pane));
    this.drawOverview();
    this.inspect();
  }

  drawPath() {
    const { machine, view } = this;
    const groups = view.group ? [...machine.path(view.group), view.group] : [machine.groups[0]];
    const crumb = (group) => {
      const text = group.id ? machine.title(group) : `All ${counted(machine.size(group), "state")}`;
      if (group === view.group) return html("b", { "aria-current": "location" }, isolated(text));
      return html("button", { class: "link", onclick: () => this.visit(group) }, isolated(text));
    };
    const hints = [
      view.boxes.some((box) => box.kind === "group") && "Select a group to open it.",
      this.graphs[0].layout.overflow > 1 && "Scroll for the rest.",
      this.graphs[0].isTangle && "Point at a box for its arrows.",
    ];
    const hint = html("span", { class: "hint" }, hints.filter(Boolean).join(" "));
    fill(this.find(".path"), groups.map(crumb), view.isLasso && html("b", {}, "The likeliest run"), hint);
  }

  // The whole machine as a strip, to show where the open group lies.
  drawOverview() {
    const { machine, view, mode } = this;
    const lead = mode.lead()?.first;
    const cell = (node) => {
      const depth = mode.depthOf?.(node) ?? Number(holds(node, lead));
      const onclick = () => (node.inner ? this.visit(node) : this.reveal(node));
      return html("span", {
        class: classes({ here: holds(node, view.group.first), labelled: boxOf(machine, node).isLabelled }),
        style: `--depth: ${Math.min(depth, 1)}`,
        title: machine.title(node),
        onclick,
      });
    };
    fill(this.find(".overview"), view.group?.id ? machine.members(machine.groups[0]).map(cell) : []);
  }

  // How often a user's circuit took a move when it could, if that was counted.
  seen({ input, source, target }) {
    const { codes, sizes } = this.machine;
    const row = sizes[source] === 1 && sizes[target] === 1 && this.data.seen?.[input.index][codes[source]];
    return row && { taken: row[codes[target]] ?? 0, tries: Object.values(row).reduce((total, count) => total + count) };
  }

  seenText({ text, moves }) {
    const seen = text && this.seen(moves[0]);
    return seen && seen.tries >= LEAST_TRIES ? seenShare(seen) : "";
  }
}

followForcedDark();
for (const root of document.querySelectorAll(".explorer")) {
  unpacked(root.querySelector("script").textContent).then((data) => {
    new Explorer(root, data);
    root.removeAttribute("aria-busy");
  });
}
