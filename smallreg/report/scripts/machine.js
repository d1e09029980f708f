// The machine of explorer/states.py. A leaf is a state, or a range that does not open. Groups and leaves
// share one row of ids, the groups first.

const SHOWN_DIGITS = 6;
const FIELD_LETTERS = 20;
// The only input of a chain has one of these names if its user gave it none.
const UNNAMED_STEPS = new Map(Object.entries({ idle: "each clock", inc: "each step" }));

// The lowest and the highest value in some nodes. `highs` has the highest of each range.
function spanOver(nodes, valueOf, highs) {
  let [low, high] = [Infinity, -Infinity];
  for (const { first, end } of nodes) {
    for (let leaf = first; leaf < end; leaf++) {
      const [value, top = value] = [valueOf(leaf), highs.get(leaf)];
      if (value < low) low = value;
      if (top > high) high = top;
    }
  }
  return [low, high];
}

const holds = (node, leaf) => node.first <= leaf && leaf < node.end;

class Machine {
  constructor(data) {
    Object.assign(this, data);
    const [firsts, ends, parents] = data.groups.map((column) => sums(column));
    this.groups = firsts.map((first, id) => ({ id, first, end: ends[id], parent: parents[id], inner: [] }));
    this.groupOf = new Int32Array(data.sizes.length);
    for (const group of this.groups) {
      group.depth = group.id ? this.groups[group.parent].depth + 1 : 0;
      this.groups[group.parent]?.inner.push(group);
      this.groupOf.fill(group.id, group.first, group.end);
    }
    this.statesBefore = sums([0, ...data.sizes]);
    this.codes = sums(data.codes, BigInt);
    this.estimate = decimals(data.estimates);
    const ranges = data.sizes.flatMap((size, leaf) => (size > 1 ? [leaf] : []));
    const ofRanges = (value) => new Map(ranges.map((leaf, at) => [leaf, value(at)]));
    this.highestEstimates = ofRanges(decimals(data.highestEstimates));
    this.columns = data.columns.map((column) => {
      const highs = sums(column.highs, BigInt);
      return { ...column, lows: sums(column.lows, BigInt), highs: ofRanges((at) => highs[at]) };
    });
    for (const column of this.columns) column.whole = this.valueSpan(column, [this.groups[0]]);
    this.labels = data.labels.map((label) => ({ ...label, all: new Set(sums(label.all)), some: sums(label.some) }));
    this.starts = sums(data.starts);
    this.inputs = data.inputs.map((input, index) => ({
      index,
      name: input.name,
      text: (data.inputs.length === 1 && !data.isCounter && UNNAMED_STEPS.get(input.name)) || input.name,
      firstMove: sums([0, ...input.counts]),
      strides: input.strides,
      chance: decimals(input.chances),
      stay: decimals(input.stays),
      exact: sums(input.exact),
      ideal: input.ideal && { chance: decimals(input.ideal.chances), exact: sums(input.ideal.exact) },
    }));
  }

  leaf(leaf) {
    return { id: this.groups.length + leaf, first: leaf, end: leaf + 1, parent: this.groupOf[leaf] };
  }

  node(id) {
    return this.groups[id] ?? this.leaf(id - this.groups.length);
  }

  leafOf(code) {
    this.byCode ??= new Map(
      this.codes.map((each, leaf) => [String(each), leaf]).filter(([, leaf]) => this.sizes[leaf] === 1),
    );
    return this.byCode.get(code);
  }

  size({ first, end }) {
    return this.statesBefore[end] - this.statesBefore[first];
  }

  isState(node) {
    return !node.inner && this.size(node) === 1;
  }

  members(group) {
    const members = [];
    for (let leaf = group.first; leaf < group.end; leaf = members.at(-1).end) {
      members.push(group.inner.find((inner) => inner.first === leaf) ?? this.leaf(leaf));
    }
    return members;
  }

  // The groups around a node, from the whole machine inwards.
  path(node) {
    const around = this.groups[node.parent];
    return around ? [...this.path(around), around] : [];
  }

  // The moves of a leaf. `exact` is a text, and empty where only the rounded `chance` is known.
  moves(input, source) {
    const moves = [];
    for (let at = input.firstMove[source]; at < input.firstMove[source + 1]; at++)
      moves.push(this.move(input, source, at));
    return moves;
  }

  move(input, source, at) {
    return {
      input,
      source,
      target: source + input.strides[at],
      chance: input.chance(at),
      exact: this.exact[input.exact[at]],
      ideal: input.ideal?.chance(at) && {
        chance: input.ideal.chance(at),
        exact: this.idealExact[input.ideal.exact[at]],
      },
    };
  }

  // Staying is what the moves leave over. It is exact if they are short fractions, or if there is only one.
  stay(input, source) {
    const moves = this.moves(input, source);
    const stay = { input, source, target: source, chance: input.stay(source), exact: "" };
    stay.isAsBuilt = moves.some((move) => move.ideal);
    stay.leave = moves.reduce((total, move) => total + move.chance, 0);
    if (moves.every((move) => /^\d{1,4}(\/\d{1,4})?$/.test(move.exact))) {
      let [above, below] = [1n, 1n];
      for (const [top, bottom = 1n] of moves.map((move) => move.exact.split("/").map(BigInt))) {
        [above, below] = [above * bottom - top * below, below * bottom];
      }
      let [common, rest] = [below, above];
      while (rest) [common, rest] = [rest, common % rest];
      if (below / common < 1e9)
        stay.exact = below === common ? `${above / common}` : `${above / common}/${below / common}`;
    } else if (moves.length === 1 && moves[0].exact) {
      stay.exact = `1 − ${moves[0].exact}`;
    }
    return stay;
  }

  isAbsorbing(node) {
    return this.isState(node) && this.inputs.every(({ firstMove }) => firstMove[node.first] === firstMove[node.end]);
  }

  // The labels that its states have. One that only a part of them has is "some" of it.
  labelsOf({ first, end }) {
    return this.labels.flatMap(({ name, isGiven, all, some }) => {
      let count = 0;
      for (let leaf = first; leaf < end; leaf++) count += all.has(leaf);
      if (count === end - first) return [{ text: name, isGiven }];
      return isGiven && (count || some.some((leaf) => first <= leaf && leaf < end)) ? [{ text: `some ${name}` }] : [];
    });
  }

  estimateSpan(node) {
    return spanOver([node], this.estimate, this.highestEstimates);
  }

  valueSpan({ lows, highs }, nodes) {
    return spanOver(nodes, (leaf) => lows[leaf], highs);
  }

  estimateText(value) {
    const isWhole = this.estimates.digits > SHOWN_DIGITS && Number.isInteger(value) && Math.abs(value) < 1e11;
    return isWhole ? whole(value) : `≈ ${amountText(value, SHOWN_DIGITS)}`;
  }

  // As fsm/model/naming.py has it: a name; or else the first field, and each other that narrows these nodes down.
  parts(nodes) {
    const [{ first }, { end }] = [nodes[0], nodes.at(-1)];
    const isState = nodes.length === 1 && this.isState(nodes[0]);
    if (isState && this.names[first]) return [this.names[first]];
    if (!isState && this.isByPath) return [`steps ${this.statesBefore[first]}–${this.statesBefore[end] - 1}`];
    if (!isState && !this.fields.length && this.names[first] && this.names[end - 1] && end - first > 1)
      return [`${this.names[first]} …`, this.names[end - 1]];
    return this.columns.flatMap((column, at) => {
      const [low, high] = this.valueSpan(column, nodes);
      if (column.phases[low]) return low === high ? [column.phases[low]] : [];
      if (at && low === column.whole[0] && high === column.whole[1]) return [];
      return [`${cut(column.name, FIELD_LETTERS)} ${spanText(low, high)}`.trimStart()];
    });
  }

  title(node) {
    return this.parts([node]).join(", ").replace("…, ", "… ");
  }
}

// A chance for an arrow: exact if that is short, and otherwise marked as rounded.
function briefChance({ exact, chance }) {
  if (exact && exact.length <= 7 && !/[( ]/.test(exact)) return exact;
  if (!chance) return "";
  if (chance > 0.9995) return `≈${amountText(chance, SHOWN_DIGITS)}`;
  return `≈${chance < 1e-3 ? powerText(chance, 2) : amountText(chance, 3)}`;
}
