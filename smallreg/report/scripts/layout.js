// Where boxes and arrows go. A line of states winds through rows, and a cycle is a ring. dagre places the
// rest, unless a ring with chords would be easier to read.

const BOX_HEIGHT = 64;
const TITLE_SIZE = 17;
const TEXT_SIZE = 13;
const ROW_GAP = 42;
const LANE = 15;
const MARGIN = 26;
const LOOP = 30;
const LARGEST_SCALE = 1.5;
// More arrows than this are a tangle, in which texts would cover each other.
const MOST_TEXTS = 48;
const MOST_FOR_DAGRE = 64;

// Both panes have one layout, so it leaves room for the text of either.
const labelWidth = ({ text, seenText = "" }) => Math.max(textWidth(text, TEXT_SIZE), textWidth(seenText, TEXT_SIZE));

function sizesOf({ boxes, arrows }) {
  const widths = boxes.flatMap((box) => [textWidth(box.title, TITLE_SIZE, 650), textWidth(box.detail, TEXT_SIZE)]);
  const texts = arrows.map(labelWidth);
  // An arrow stops short of the sheets behind a group.
  const clearance = boxes.some((box) => box.kind === "group") ? 8 : 2;
  return { width: Math.max(62, ...widths) + 18, gap: Math.max(30, ...texts) + 10 + clearance, clearance };
}

// The boxes in the order of a line, if every arrow joins neighbours on it.
function lineOrder({ boxes, arrows }) {
  const indices = boxes.map((_, index) => index);
  if (arrows.every(({ from, to }) => Math.abs(from - to) <= 1)) return indices;
  const beside = boxes.map(() => new Set());
  for (const { from, to } of arrows) {
    beside[from].add(to);
    beside[to].add(from);
  }
  const order = indices.filter((index) => beside[index].size === 1).slice(0, 1);
  while (order.length && beside[order.at(-1)].size <= 2) {
    const next = [...beside[order.at(-1)]].find((index) => !order.includes(index));
    if (next === undefined) break;
    order.push(next);
  }
  return order.length === boxes.length ? order : null;
}

function winding(order, columns, { width, gap }) {
  const centres = [];
  order.forEach((box, at) => {
    const [row, column] = [Math.floor(at / columns), at % columns];
    centres[box] = { x: (row % 2 ? columns - 1 - column : column) * (width + gap), y: row * (BOX_HEIGHT + ROW_GAP) };
  });
  return centres;
}

// Boxes from `first` on go round an ellipse from its top, and earlier ones lead to it from the left or from above.
function ring(count, first, { width, gap }, aspect) {
  const [across, down] = [width + gap, BOX_HEIGHT + ROW_GAP];
  const stretch = Math.min(Math.max((aspect * down) / across, 0.35), 1.4);
  // Measured in boxes, so that equal steps along the ellipse leave equal room.
  const apart = (one, other) => Math.max(Math.abs(one.x - other.x), Math.abs(one.y - other.y));
  const fine = Array.from({ length: 721 }, (_, at) => ({
    x: stretch * Math.sin((at * Math.PI) / 360),
    y: -Math.cos((at * Math.PI) / 360),
  }));
  const lengths = sums(fine.map((point, at) => apart(point, fine[Math.max(at - 1, 0)])));
  const around = count - first;
  const points = Array.from(
    { length: around },
    (_, at) => fine[lengths.findIndex((length) => length >= (at * lengths.at(-1)) / around)],
  );
  const radius = 1 / Math.min(...points.flatMap((one, at) => points.slice(0, at).map((other) => apart(one, other))));
  const lead = (at) => (aspect > 1 ? { x: at + 1 - first, y: -radius - 1 } : { x: 0, y: -radius + at - first });
  const all = [
    ...Array.from({ length: first }, (_, at) => lead(at)),
    ...points.map(({ x, y }) => ({ x: x * radius, y: y * radius })),
  ];
  return all.map(({ x, y }) => ({ x: x * across, y: y * down }));
}

function loopRoute({ x, y }, width) {
  const [top, side] = [y + BOX_HEIGHT / 2, width / 4];
  const points = [
    { x: x - side, y: top },
    { x: x - side, y: top + LOOP },
    { x: x + side, y: top + LOOP },
    { x: x + side, y: top },
  ];
  return { points, textAt: { x, y: top + LOOP + 11 } };
}

// Straight arrows. Those between the same two boxes lie in lanes, with their texts on the outer side.
function straightRoutes(arrows, centres, { width, clearance }) {
  const pairOf = ({ from, to }) => `${Math.min(from, to)} ${Math.max(from, to)}`;
  return arrows.map((arrow) => {
    if (arrow.from === arrow.to) return loopRoute(centres[arrow.from], width);
    const fellows = arrows.filter((other) => pairOf(other) === pairOf(arrow));
    const [start, end] = [centres[arrow.from], centres[arrow.to]];
    const length = Math.hypot(end.x - start.x, end.y - start.y);
    const along = { x: (end.x - start.x) / length, y: (end.y - start.y) / length };
    const flip = along.x > 0 || (along.x === 0 && along.y < 0) ? 1 : -1;
    const normal = { x: -along.y * flip, y: along.x * flip };
    const lane = fellows.indexOf(arrow) - (fellows.length - 1) / 2;
    const aside = lane * Math.min(fellows.length > 2 ? 1.3 * LANE : LANE, (BOX_HEIGHT - 8) / fellows.length);
    const at = (distance, shift) => ({
      x: start.x + along.x * distance + normal.x * shift,
      y: start.y + along.y * distance + normal.y * shift,
    });
    // How far a line in this lane runs inside a box, going this way from its middle.
    const inside = (way) => {
      const exit = (half, axis) =>
        along[axis] ? (half - way * Math.sign(along[axis]) * normal[axis] * aside) / Math.abs(along[axis]) : Infinity;
      return Math.min(exit(width / 2 + clearance, "x"), exit(BOX_HEIGHT / 2 + clearance, "y"));
    };
    const [from, to] = [inside(1), length - inside(-1)];
    const room = Math.abs(normal.x) * (labelWidth(arrow) / 2 + 7) + Math.abs(normal.y) * 12;
    const isOuter = Math.abs(lane) === (fellows.length - 1) / 2;
    const textAside = aside + (isOuter ? (lane > 0 ? room : -room) : 0);
    return { points: [at(from, aside), at(to, aside)], textAt: at(Math.min((from + to) / 2, from + 70), textAside) };
  });
}

function byDagre({ boxes, arrows }, { width }, rankdir) {
  const graph = new dagre.graphlib.Graph({ multigraph: true }).setGraph({
    rankdir,
    nodesep: 30,
    ranksep: 30,
    edgesep: 14,
  });
  boxes.forEach((_, index) => graph.setNode(String(index), { width, height: BOX_HEIGHT }));
  const edges = arrows.map((arrow, index) => {
    const edge = { width: labelWidth(arrow) + 1, height: 14, labelpos: "c" };
    graph.setEdge(String(arrow.from), String(arrow.to), edge, String(index));
    return edge;
  });
  dagre.layout(graph);
  return {
    centres: boxes.map((_, index) => graph.node(String(index))),
    routes: edges.map((edge) => ({ points: edge.points, textAt: edge })),
  };
}

// The layout with its bounds, and the scale at which it fills the stage.
function measured({ centres, routes }, { width }, stage) {
  const corners = centres.flatMap(({ x, y }) =>
    [-1, 1].map((way) => ({ x: x + (way * width) / 2, y: y + (way * BOX_HEIGHT) / 2 })),
  );
  const points = [...corners, ...routes.flatMap((route) => [...route.points, route.textAt])];
  const [xs, ys] = ["x", "y"].map((axis) => points.map((point) => point[axis]));
  const [left, top] = [Math.min(...xs) - MARGIN, Math.min(...ys) - MARGIN];
  const [right, bottom] = [Math.max(...xs) + MARGIN, Math.max(...ys) + MARGIN];
  const scale = Math.min(stage.width / (right - left), stage.height / (bottom - top), LARGEST_SCALE);
  return { centres, routes, width, left, top, right, bottom, scale };
}

function layOut(view, stage) {
  const [sizes, count] = [sizesOf(view), view.boxes.length];
  const straight = (centres) =>
    measured({ centres, routes: straightRoutes(view.arrows, centres, sizes) }, sizes, stage);
  const largest = (layouts) => layouts.reduce((best, each) => (each.scale >= best.scale ? each : best));
  const order = view.ringFrom === undefined && lineOrder(view);
  if (order) {
    const layouts = order.map((_, at) => straight(winding(order, at + 1, sizes)));
    // Full rows look calmer, and are worth a little size.
    const [best, even] = [layouts, layouts.filter((_, at) => count % (at + 1) === 0)].map(largest);
    return even.scale >= 0.92 * best.scale ? even : best;
  }
  const round = straight(ring(count, view.ringFrom ?? 0, sizes, stage.width / stage.height));
  if (view.isLasso || view.arrows.length > MOST_FOR_DAGRE) return round;
  const layered = largest(["TB", "LR"].map((way) => measured(byDagre(view, sizes, way), sizes, stage)));
  return layered.scale >= 0.65 * Math.min(round.scale, 1) ? layered : round;
}
