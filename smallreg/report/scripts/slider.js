// The first mode: where the probability is, at each stop of a workload.
//
// A mode has `enter` and `leave`, `paint` for the graphs, `facts` about a node for the inspector, and `lead`, the
// node that the view follows. If its text in a box is wider than a percentage, it has a `shareWidth`.

class SliderMode {
  constructor(panel, explorer, { stops, trials }) {
    Object.assign(this, { panel, explorer, stops, trials, machine: explorer.machine });
    this.slider = panel.querySelector("input");
    this.slider.addEventListener("input", () => this.enter());
  }

  enter() {
    const { text, numbers, shares } = this.stops[this.slider.value];
    for (const field of this.panel.querySelectorAll("[data-number]"))
      fill(field, unbroken(numbers[field.dataset.number]));
    this.slider.setAttribute("aria-valuetext", text);
    // The second pane, if there is one, has numbers of trials.
    this.shares = shares.map((each, pane) => new Shares(each, pane ? this.trials : undefined));
    // Blue is measured against the fullest box of its size anywhere, so an unlikely group stays pale inside.
    this.peaks = new Map();
    for (const each of this.shares) {
      for (const id of each.listed.keys()) {
        const level = this.level(this.machine.node(id));
        this.peaks.set(level, Math.max(this.peaks.get(level) ?? 0, each.share(id)));
      }
    }
    this.explorer.follow();
  }

  leave() {}

  level(node) {
    return this.machine.groups[node.parent]?.depth;
  }

  depthOf(node, pane = 0) {
    return this.shares[pane].share(node.id) / (this.peaks.get(this.level(node)) || 1);
  }

  lead() {
    const share = (node) => this.shares[0].share(node.id);
    let [node] = this.machine.groups;
    while (node.inner)
      node = this.machine.members(node).reduce((best, each) => (share(each) > share(best) ? each : best));
    return node;
  }

  paint(graph, pane) {
    graph.shade(({ node }) => node && { depth: this.depthOf(node, pane), text: this.shares[pane].brief(node.id) });
    graph.placeTokens([]);
  }

  facts(node) {
    const names = this.trials ? ["as meant", "as it runs"] : ["probability"];
    return names.map((name, pane) => [name, this.shares[pane].text(node.id)]);
  }
}
