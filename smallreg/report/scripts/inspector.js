// The panel beside the graph: all that is known of one box or arrow.

const MOST_ROWS = 12;

// An exact fraction if there is one. A decimal is never passed off as exact.
function chanceCell({ exact, chance, leave }) {
  if (!exact && !chance) return html("td", { class: "chance" }, html("small", {}, "out of a range"));
  const isNearOne = leave && chance > 0.9999;
  const decimal = isNearOne ? `1 − ${amountText(leave, 3)}` : amountText(chance, SHOWN_DIGITS);
  if (!exact) return html("td", { class: "chance" }, `≈ ${decimal} `, html("small", {}, "rounded"));
  const [above, below] = exact.split("/").map(Number);
  const isDecimal = below <= 1e6 && 1e6 % below === 0 && above > 0 && !isNearOne;
  const note = exact === "1" ? "exact" : isDecimal ? `exactly ${decimal}` : `exact; about ${decimal}`;
  return html("td", { class: "chance" }, html("b", {}, exact), " ", html("small", {}, note));
}

class Inspector {
  constructor(element, explorer) {
    Object.assign(this, { element, explorer, machine: explorer.machine });
  }

  link(leaf) {
    const node = this.machine.leaf(leaf);
    return html(
      "button",
      { class: "link", onclick: () => this.explorer.reveal(node) },
      isolated(this.machine.title(node)),
    );
  }

  table(input, moves, showsSource, more) {
    const row = (move) => {
      const place = move.source === move.target ? "stays" : ["to ", this.link(move.target)];
      const cell = chanceCell(move);
      const seen = this.explorer.seen(move);
      if (seen)
        cell.append(
          html(
            "small",
            { class: "seen" },
            `as it runs ${seenShare(seen)}: ${whole(seen.taken)}\u00a0of\u00a0${whole(seen.tries)}`,
          ),
        );
      return html("tr", {}, html("th", { scope: "row" }, showsSource && [this.link(move.source), " "], place), cell);
    };
    return [html("h4", {}, inputSwatch(input), "on ", isolated(input.name)), html("table", {}, moves.map(row)), more];
  }

  movesOf(leaf, input, most = MOST_ROWS) {
    const [moves, stay] = [this.machine.moves(input, leaf), this.machine.stay(input, leaf)];
    if (moves.length > MOST_ROWS) moves.sort((one, other) => other.chance - one.chance);
    const section = html("div");
    const showAll = () => section.replaceWith(this.movesOf(leaf, input, Infinity));
    const more =
      moves.length > most &&
      html("button", { class: "link", onclick: showAll }, `and ${whole(moves.length - most)} less likely`);
    fill(section, this.table(input, [...moves.slice(0, most), ...(stay.chance ? [stay] : [])], false, more));
    return section;
  }

  facts(node) {
    const { machine } = this;
    const [low, high] = machine.estimateSpan(node).map((value) => machine.estimateText(value));
    const isState = machine.isState(node);
    const rows = [
      ["states", !isState && whole(machine.size(node))],
      ["code", isState && machine.names[node.first] && String(machine.codes[node.first])],
      ["fields", machine.fieldText(node)],
      [
        "estimate",
        !machine.isChain &&
          !(machine.isEstimateCode && machine.names.length) &&
          (low === high ? low : `${low} to ${high.replace("≈ ", "")}`),
      ],
      ["labels", machine.labelsOf(node).join(", ")],
      ...this.explorer.mode.facts(node),
    ];
    return html(
      "dl",
      {},
      rows.filter(([, value]) => value).map(([name, value]) => [html("dt", {}, name), html("dd", {}, isolated(value))]),
    );
  }

  ofBox({ node, kind, detail }) {
    const { machine } = this;
    if (!node) {
      const text =
        kind === "gap"
          ? `The run passes through ${detail} states here.`
          : "The arrows lead to or from states outside this group.";
      return [html("h3", {}, kind === "gap" ? "Left out" : "Elsewhere"), html("p", {}, text)];
    }
    if (!machine.isState(node)) {
      const action = node.inner
        ? html("button", { onclick: () => this.explorer.choose({ box: { node, kind: "group" } }) }, "Open this group")
        : html("p", { class: "quiet" }, "This page has no room for these states.");
      return [
        html("h3", {}, `${machine.isByCode ? "Codes" : "The path's"} ${machine.title(node)}`),
        this.facts(node),
        action,
      ];
    }
    return [
      html("h3", {}, "State ", isolated(machine.title(node))),
      bitCells(machine.codes[node.first], machine.bits, machine.fields),
      this.facts(node),
      machine.inputs.map((input) => this.movesOf(node.first, input)),
    ];
  }

  ofArrow({ input, from, to, moves, count }, { boxes }) {
    const more = count > moves.length && html("p", { class: "quiet" }, `and ${whole(count - moves.length)} more`);
    return [
      html("h3", {}, "From ", isolated(boxes[from].title), " to ", isolated(boxes[to].title)),
      this.table(input, moves, true, more),
    ];
  }

  show(subject, view) {
    const hadFocus = this.element.contains(document.activeElement);
    if (subject?.arrow) fill(this.element, this.ofArrow(subject.arrow, view));
    else if (subject?.box) fill(this.element, this.ofBox(subject.box));
    else
      fill(
        this.element,
        html("p", { class: "quiet" }, "Point at a box or an arrow, or select one, for its exact chances."),
      );
    if (hadFocus) this.element.focus({ preventScroll: true });
  }
}
