// The panel beside the graph: all that is known of one box or arrow.

const MOST_ROWS = 12;

// An exact fraction if there is one. A decimal is never passed off as exact, nor a chance as built as the ideal one.
function chanceCell({ input, exact, chance, leave, ideal, isAsBuilt }, { randomBits }) {
  if (!exact && !chance) return html("td", { class: "chance" }, html("small", {}, "out of a range"));
  const isNearOne = leave && chance > 0.9999;
  const decimal = isNearOne ? `1 − ${amountText(leave, 3)}` : amountText(chance, SHOWN_DIGITS);
  const [above, below] = exact.split("/").map(Number);
  const isDecimal = below <= 1e6 && 1e6 % below === 0 && above > 0 && !isNearOne;
  let note = exact === "1" ? "exact" : isDecimal ? `exactly ${decimal}` : `exact; about ${decimal}`;
  const meant = ideal ? `, for ${ideal.exact || `about ${amountText(ideal.chance, SHOWN_DIGITS)}`}` : "";
  // Without the ideal machine, any chance may have been rounded.
  if (randomBits && (ideal || isAsBuilt || !input.ideal))
    note = `${isDecimal || exact === "1" ? "" : "about "}${decimal}; as built with ${counted(randomBits, "random bit")}${meant}`;
  if (!exact)
    return html(
      "td",
      { class: "chance" },
      `≈ ${decimal} `,
      html("small", {}, meant ? `rounded; as built${meant}` : "rounded"),
    );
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
      const cell = chanceCell(move, this.machine);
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
    return [html("h4", {}, inputSwatch(input), "on ", isolated(input.text)), html("table", {}, moves.map(row)), more];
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
      [
        "code",
        isState && (machine.names[node.first] || machine.fields.length > 1) && String(machine.codes[node.first]),
      ],
      ["estimate", machine.hasEstimates && (low === high ? low : `${low} to ${high.replace("≈ ", "")}`)],
      [
        "labels",
        machine
          .labelsOf(node)
          .map(({ text }) => text)
          .join(", "),
      ],
      ...this.explorer.mode.facts(node),
    ];
    return html(
      "dl",
      {},
      rows.filter(([, value]) => value).map(([name, value]) => [html("dt", {}, name), html("dd", {}, isolated(value))]),
    );
  }

  ofBox({ node, kind, name, skipped }) {
    const { machine } = this;
    if (kind === "gap")
      return [html("h3", {}, "Left out"), html("p", {}, `The run passes through ${whole(skipped)} more states here.`)];
    if (!node) return [html("h3", {}, isolated(name)), html("p", {}, "Some of these states lead into the open group.")];
    // A bare number needs a word.
    const isBare = /^-?\d/.test(name) && !machine.names[node.first];
    if (!machine.isState(node)) {
      const action = node.inner
        ? html("button", { onclick: () => this.explorer.choose({ box: { node, kind: "group" } }) }, "Open this group")
        : html("p", { class: "quiet" }, "This page has no room for these states.");
      return [html("h3", {}, isBare && "Codes ", isolated(name)), this.facts(node), action];
    }
    return [
      html("h3", {}, !machine.fields.length && "State ", isolated(name)),
      bitCells(machine.codes[node.first], machine.bits, machine.fields),
      this.facts(node),
      machine.inputs.map((input) => this.movesOf(node.first, input)),
    ];
  }

  ofArrow({ input, from, to, moves, count }, { boxes }) {
    const more = count > moves.length && html("p", { class: "quiet" }, `and ${whole(count - moves.length)} more`);
    return [
      html("h3", {}, "From ", isolated(boxes[from].name), " to ", isolated(boxes[to].name)),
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
