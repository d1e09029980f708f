// What is on the stage: some boxes, each for a node of the machine, and the arrows among them.

const MOST_NEIGHBOURS = 4;
const MOVES_OF_AN_ARROW = 6;
const TITLE_LETTERS = 18;

function boxOf(machine, node, kind) {
  const isState = machine.isState(node);
  const [low, high] = machine.estimateSpan(node);
  const isNamed = isState && Boolean(machine.names[node.first]);
  let [title, detail] = [machine.title(node), `reads ${spanText(shortText(low), shortText(high))}`];
  if (machine.isEstimateCode)
    detail = isNamed ? `code ${machine.codes[node.first]}` : isState ? "" : counted(machine.size(node), "state");
  // Where codes have gaps, a range of them says little, but the fields do.
  const [firstCode, lastCode] = machine.codeSpan(machine.groups[0]);
  const hasGaps = lastCode - firstCode >= machine.size(machine.groups[0]);
  const fields = hasGaps && !isNamed ? machine.fieldText(node).replaceAll(" = ", " ") : "";
  if (fields && fields.length <= TITLE_LETTERS) title = fields;
  const isStart =
    machine.starts.length <= MOST_NEIGHBOURS && machine.starts.some((leaf) => node.first <= leaf && leaf < node.end);
  const labels = machine.labelsOf(node).filter((label) => label !== title);
  // Labels go inside the box where it has room, clear of the arrows.
  detail ||= cut(labels.splice(0).join(", "), TITLE_LETTERS);
  const tags = isStart ? ["start", ...labels] : labels;
  kind ??= node.inner ? "group" : isState ? "state" : "range";
  return { node, kind, title: cut(title, TITLE_LETTERS), detail, tag: cut(tags.join(", "), 14) };
}

function forEachMove(inputs, visit) {
  for (const input of inputs) {
    const { firstMove, strides } = input;
    for (let source = 0; source + 1 < firstMove.length; source++) {
      for (let at = firstMove[source]; at < firstMove[source + 1]; at++) visit(input, source, source + strides[at], at);
    }
  }
}

// The members of a group. States outside it that an arrow joins to them are shown too, if they are few.
function groupView(machine, group, inputs) {
  const boxes = machine.members(group).map((node) => boxOf(machine, node));
  const isInside = (leaf) => group.first <= leaf && leaf < group.end;
  const outside = new Set();
  forEachMove(inputs, (_, source, target) => {
    if (isInside(source) !== isInside(target)) outside.add(isInside(source) ? target : source);
  });
  if (outside.size > MOST_NEIGHBOURS) {
    boxes.push({ kind: "outside", title: "elsewhere", detail: "", tag: "" });
  } else {
    boxes.push(...[...outside].map((leaf) => boxOf(machine, machine.leaf(leaf), "outside")));
    boxes.sort((one, other) => one.node.first - other.node.first);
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
  return { group, boxes, arrows: [...arrows.values()] };
}

// The likeliest run of explorer/lasso.py, whose last arrow goes back to the start of the cycle.
function lassoView(machine, lasso) {
  const boxes = lasso.boxes.map(({ place, code, skipped }) => {
    const box = skipped
      ? { kind: "gap", title: "…", detail: `${whole(skipped)} more`, tag: "" }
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
