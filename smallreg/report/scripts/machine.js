// The machine of explorer/states.py. A leaf is a state, or a range that does not open. Groups and leaves
// share one row of ids, the groups first.

const SHOWN_DIGITS = 6;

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
    this.ranges = this.readRanges(data);
    this.labels = data.labels.map(([name, leaves]) => ({ name, leaves: new Set(sums(leaves)) }));
    this.starts = sums(data.starts);
    this.inputs = data.inputs.map((input, index) => ({
      index,
      name: input.name,
      firstMove: sums([0, ...input.counts]),
      strides: input.strides,
      chance: decimals(input.chances),
      stay: decimals(input.stays),
      exact: sums(input.exact),
    }));
  }

  readRanges({ sizes, lastCodes, highestEstimates }) {
    const [codes, highest, ranges] = [sums(lastCodes, BigInt), decimals(highestEstimates), new Map()];
    sizes.forEach(
      (size, leaf) => size > 1 && ranges.set(leaf, { lastCode: codes[ranges.size], highest: highest(ranges.size) }),
    );
    return ranges;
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
    };
  }

  // Staying is what the moves leave over. It is exact if they are short fractions, or if there is only one.
  stay(input, source) {
    const moves = this.moves(input, source);
    const stay = { input, source, target: source, chance: input.stay(source), exact: "" };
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

  labelsOf({ first, end }) {
    const covers = (leaves) => {
      for (let leaf = first; leaf < end; leaf++) if (!leaves.has(leaf)) return false;
      return true;
    };
    return this.labels.filter((label) => covers(label.leaves)).map((label) => label.name);
  }

  estimateSpan({ first, end }) {
    let [low, high] = [Infinity, -Infinity];
    for (let leaf = first; leaf < end; leaf++) {
      const estimate = this.estimate(leaf);
      [low, high] = [Math.min(low, estimate), Math.max(high, this.ranges.get(leaf)?.highest ?? estimate)];
    }
    return [low, high];
  }

  estimateText(value) {
    const isWhole = this.estimates.digits > SHOWN_DIGITS && Number.isInteger(value) && Math.abs(value) < 1e11;
    return isWhole ? whole(value) : `≈ ${amountText(value, SHOWN_DIGITS)}`;
  }

  codeSpan({ first, end }) {
    return [this.codes[first], this.ranges.get(end - 1)?.lastCode ?? this.codes[end - 1]];
  }

  // Each field's name and value. Only the lowest can be signed.
  fieldValues(code) {
    let below = this.bits;
    return this.fields.map(([name, width]) => {
      below -= width;
      return [name, (this.isSigned && !below ? BigInt.asIntN : BigInt.asUintN)(width, code >> BigInt(below))];
    });
  }

  title(node) {
    if (this.isState(node)) return this.names[node.first] || String(this.codes[node.first]);
    if (!this.isByCode) return `steps ${this.statesBefore[node.first]}–${this.statesBefore[node.end] - 1}`;
    return this.codeSpan(node).join("–");
  }

  // A register with fields is better known by them: "X = 3, Y = 0–15".
  fieldText(node) {
    if (!this.isByCode && !this.isState(node)) return "";
    const [lows, highs] = this.codeSpan(node).map((code) => this.fieldValues(code));
    const varying = lows.findIndex(([, low], at) => low !== highs[at][1]);
    // A range of codes that passes from positive values to negative ones is no range of values.
    const shown = varying < 0 ? lows : lows.slice(0, varying + (lows[varying][1] < highs[varying][1]));
    return shown.map(([name, low], at) => `${name} = ${spanText(low, highs[at][1])}`).join(", ");
  }
}

// A chance for an arrow: exact if that is short, and otherwise marked as rounded.
function briefChance({ exact, chance }) {
  if (exact && exact.length <= 7 && !/[( ]/.test(exact)) return exact;
  if (!chance) return "";
  if (chance > 0.9995) return `≈${amountText(chance, SHOWN_DIGITS)}`;
  return `≈${chance < 1e-3 ? powerText(chance, 2) : amountText(chance, 3)}`;
}
