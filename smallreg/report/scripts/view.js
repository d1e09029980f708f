// What is on the stage: some boxes, each for a node of the machine, and the arrows among them.

const MOST_NEIGHBOURS = 4;
const MOVES_OF_AN_ARROW = 6;
const LINE_LETTERS = 22;
const MOST_FIELDS = 4;

// A box has `lines` of text. Each has a `kind`, and the first is its title.
function linesOf(parts) {
  const shown = parts.length > MOST_FIELDS ? [...parts.slice(0, MOST_FIELDS - 1), "…"] : parts;
  // The value at the end of a field's text is never cut.
  return shown.map((part, at) => ({
    kind: at ? "field" : "title",
    text: /\d$/.test(part) && part.length < 64 ? part : cut(part, LINE_LETTERS),
  }));
}

function boxOf(machine, node, kind) {
  const isState = machine.isState(node);
  const lines = linesOf(machine.parts([node]));
  if (machine.hasEstimates && machine.hasOwnEstimates)
    lines.push({ kind: "detail", text: `reads ${spanText(...machine.estimateSpan(node).map(shortText))}` });
  else if (!isState) lines.push({ kind: "detail", text: counted(machine.size(node), "state") });
  const labels = machine.labelsOf(node).filter((label) => label.text !== machine.title(node));
  if (labels.length) lines.push({ kind: "label", text: cut(labels.map(({ text }) => text).join(", "), LINE_LETTERS) });
  return {
    node,
    lines,
    kind: kind ?? (node.inner ? "group" : isState ? "state" : "range"),
    name: machine.title(node),
    isStart: machine.starts.length <= MOST_NEIGHBOURS && machine.starts.some((leaf) => holds(node, leaf)),
    isLabelled: labels.some((label) => label.isGiven),
  };
}

// Nodes that stand for some leaves outside a group: those leaves if they are few, and else the groups that they lie in.
function neighbours(machine, group, leaves) {
  const around = new Map();
  for (const leaf of leaves) {
    const node = machine.leaf(leaf);
    const outermost = machine.path(node).find((each) => !holds(each, group.first));
    const key = leaves.size > MOST_NEIGHBOURS && outermost ? outermost.id : node.id;
    around.set(key, [...(around.get(key) ?? []).slice(0, 1), node]);
  }
  return [...around].map(([id, nodes]) => (nodes.length > 1 ? machine.node(id) : nodes[0]));
}

function forEachMove(inputs, visit) {
  for (const input of inputs) {
    const { firstMove, strides } = input;
    for (let source = 0; source + 1 < firstMove.length; source++) {
      for (let at = firstMove[source]; at < firstMove[source + 1]; at++) visit(input, source, source + strides[at], at);
    }
  }
}

// The members of a group, and each place outside it that an arrow goes to. Many places that only lead here are one box.
function groupView(machine, group, inputs) {
  const isInside = (leaf) => holds(group, leaf);
  const [sources, targets] = [new Set(), new Set()];
  forEachMove(inputs, (_, source, target) => {
    if (isInside(source) && !isInside(target)) targets.add(target);
    if (!isInside(source) && isInside(target)) sources.add(source);
  });
  const ends = neighbours(machine, group, targets);
  const others = new Set([...sources].filter((leaf) => !ends.some((node) => holds(node, leaf))));
  const isFew = others.size <= MOST_NEIGHBOURS;
  const outside = [...ends, ...(isFew ? [...others].map((leaf) => machine.leaf(leaf)) : [])];
  const boxes = [
    ...machine.members(group).map((node) => boxOf(machine, node)),
    ...outside.map((node) => boxOf(machine, node, "outside")),
  ].sort((one, other) => one.node.first - other.node.first);
  if (!isFew) {
    const parts = machine.parts([...others].sort((one, other) => one - other).map((leaf) => machine.leaf(leaf)));
    boxes.push({
      kind: "outside",
      name: parts.join(", "),
      lines: [...linesOf(parts), { kind: "detail", text: "lead here" }],
    });
  }

  const boxAt = new Int32Array(machine.sizes.length).fill(boxes.length - 1);
  boxes.forEach(({ node }, index) => node && boxAt.fill(index, node.first, node.end));
  const arrows = new Map();
  forEachMove(inputs, (input, source, target, at) => {
    const [from, to] = [boxAt[source], boxAt[target]];
    if (from === to || !(isInside(source) || isInside(target))) return;
    const key = (input.index * boxes.length + from) * boxes.length + to;
    if (!arrows.has(key)) arrows.set(key, { input, from, to, count: 0, moves: [] });
    const arrow = arrows.get(key);
    if (arrow.count++ < MOVES_OF_AN_ARROW) arrow.moves.push(machine.move(input, source, at));
  });
  // Only an arrow that is one move of one state has a chance of its own.
  for (const arrow of arrows.values()) {
    const { node } = boxes[arrow.from];
    arrow.text = arrow.count === 1 && node && machine.isState(node) ? briefChance(arrow.moves[0]) : "";
  }
  return { group, boxes, boxAt, arrows: [...arrows.values()] };
}

// The likeliest run of explorer/lasso.py, whose last arrow goes back to the start of the cycle.
function lassoView(machine, lasso) {
  const boxes = lasso.boxes.map(({ place, code, skipped }) => {
    const box = skipped
      ? {
          kind: "gap",
          name: "…",
          skipped,
          lines: [...linesOf(["…"]), { kind: "detail", text: `${whole(skipped)} more` }],
        }
      : boxOf(machine, machine.leaf(machine.leafOf(code)));
    return { ...box, place, part: place < lasso.tail ? "tail" : "cycle" };
  });
  const entry = boxes.findIndex((box) => box.part === "cycle");
  const [input] = machine.inputs;
  const arrows = boxes.map(({ node, part }, from) => {
    const to = from + 1 < boxes.length ? from + 1 : entry;
    const target = boxes[to].node?.first;
    const candidates = node ? [...machine.moves(input, node.first), machine.stay(input, node.first)] : [];
    const moves = candidates.filter((move) => move.target === target);
    return { input, from, to, part, moves, count: moves.length, text: moves.length ? briefChance(moves[0]) : "" };
  });
  return { boxes, arrows, ringFrom: lasso.isRing ? entry : undefined, isLasso: true };
}
