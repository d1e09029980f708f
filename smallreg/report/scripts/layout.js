// Where the boxes go. They wind through the rows of a grid, or dagre places them, whichever reads best on the stage.
// The cycle of the pumping argument is a ring.

const LINE = 17;
const MARGIN = 20;
// At the least scale, text still has 11 pixels. What does not fit then is scrolled to.
const [LEAST_SCALE, LARGEST_SCALE] = [0.86, 1.4];
const SCROLL_BAR = 16;
const MOST_FOR_DAGRE = 40;
const MOST_IN_A_STACK = 4;
// The sizes and weights of explorer.css.
const FONTS = { title: [16, 650], field: [TEXT_SIZE, 650], detail: [TEXT_SIZE, 400], label: [TEXT_SIZE, 650] };

function sizesOf({ boxes, arrows, shareWidth = 0 }) {
  const widths = boxes.flatMap(({ lines }) => lines.map(({ kind, text }) => textWidth(text, ...FONTS[kind])));
  // An arrow stops short of the sheets behind a group.
  const clearance = boxes.some((box) => box.kind === "group") ? 8 : 2;
  return {
    width: Math.max(66, shareWidth, ...widths) + 18,
    // One line more is for the share.
    height: LINE * (Math.max(...boxes.map(({ lines }) => lines.length)) + 1) + 14,
    gap: Math.max(26, ...arrows.map(labelWidth)) + 10 + clearance,
    clearance,
  };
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

// Each stack of boxes is a column, and the stacks go to and fro in bands of so many `columns`.
function winding(stacks, columns) {
  const cells = [];
  for (let [first, top] = [0, 0]; first < stacks.length; first += columns) {
    const band = stacks.slice(first, first + columns);
    band.forEach((stack, at) => {
      const column = (first / columns) % 2 ? columns - 1 - at : at;
      stack.forEach((box, row) => (cells[box] = { row: top + row, column }));
    });
    top += Math.max(...band.map((stack) => stack.length));
  }
  return cells;
}

// The boxes that have one value of the leading field.
function stacksOf({ boxes }) {
  const stacks = [];
  boxes.forEach(({ lines }, index) =>
    lines[0].text === boxes[index - 1]?.lines[0].text ? stacks.at(-1).push(index) : stacks.push([index]),
  );
  return stacks;
}

function gridsFor(view, order, mostColumns) {
  const widths = (stacks) => stacks.slice(0, mostColumns).map((_, at) => winding(stacks, at + 1));
  const grids = widths((order ?? [...view.boxes.keys()]).map((box) => [box]));
  const stacks = stacksOf(view);
  if (order || stacks.length === view.boxes.length || stacks.some((stack) => stack.length > MOST_IN_A_STACK))
    return grids;
  const asRows = winding(stacks, stacks.length).map(({ row, column }) => ({ row: column, column: row }));
  return [...grids, ...widths(stacks), asRows];
}

// Boxes from `first` on go round an ellipse from its top, and earlier ones lead to it from the left or from above.
function ring(count, first, { width, height, gap }, aspect) {
  const [across, down] = [width + gap, height + ROW_GAP];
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

function byDagre({ boxes, arrows }, { width, height }, rankdir) {
  const graph = new dagre.graphlib.Graph({ multigraph: true }).setGraph({
    rankdir,
    nodesep: 30,
    ranksep: 30,
    edgesep: 14,
  });
  boxes.forEach((_, index) => graph.setNode(String(index), { width, height }));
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

function passesBehindBox({ centres, routes }, { width, height }) {
  const boxes = centres.map((centre) => ({ ...centre, width: width - 2, height: height - 2 }));
  return routes.some(({ points }) => placesAlong(points, 8).some((place) => boxes.some((box) => meet(place, box))));
}

// The layout with its bounds and its scale. Its `overflow` is above 1 if it must be scrolled, and most so if sideways.
function measured(view, { centres, routes, clutter = 0 }, { width, height }, stage) {
  const corners = centres.flatMap(({ x, y }) =>
    [-1, 1].map((way) => ({ x: x + (way * width) / 2, y: y + (way * height) / 2 })),
  );
  const texts = routes.flatMap(({ textAt: { x, y } }, at) =>
    [-1, 1].map((way) => ({ x: x + way * Math.max(labelWidth(view.arrows[at]) / 2 - MARGIN / 2, 0), y })),
  );
  const points = [...corners, ...texts, ...routes.flatMap((route) => route.points)];
  const [xs, ys] = ["x", "y"].map((axis) => points.map((point) => point[axis]));
  const [left, top] = [Math.min(...xs) - MARGIN, Math.min(...ys) - MARGIN];
  const [right, bottom] = [Math.max(...xs) + MARGIN, Math.max(...ys) + MARGIN];
  const down = stage.height / (bottom - top);
  const across = (stage.width - (down < LEAST_SCALE ? SCROLL_BAR : 0)) / (right - left);
  const scale = Math.max(Math.min(across, down, LARGEST_SCALE), LEAST_SCALE);
  const overflow = (across < LEAST_SCALE ? 3 * (LEAST_SCALE / across) ** 2 : 1) * Math.max(LEAST_SCALE / down, 1);
  const cost = ((overflow > 1 ? 1.2 : 1) * overflow * (1 + 1.5 * clutter)) / scale ** 0.5;
  return { centres, routes, width, height, left, top, right, bottom, scale, overflow, cost };
}

function layOut(view, stage) {
  const [sizes, count] = [sizesOf(view), view.boxes.length];
  if (view.ringFrom !== undefined) {
    const centres = ring(count, view.ringFrom, sizes, stage.width / stage.height);
    return measured(view, { centres, routes: straightRoutes(view.arrows, centres, sizes) }, sizes, stage);
  }
  const order = lineOrder(view);
  const mostColumns = Math.ceil(stage.width / LEAST_SCALE / (sizes.width + sizes.gap));
  const placings = gridsFor(view, order, mostColumns).map((cells) => {
    const placing = onGrid(view, cells, sizes);
    // Full rows look calmer, and are worth a little size.
    if (count % (Math.max(...cells.map(({ column }) => column)) + 1)) placing.clutter += 0.03;
    return placing;
  });
  if (!order && view.arrows.length <= MOST_FOR_DAGRE) {
    const layered = ["TB", "LR"].map((way) => byDagre(view, sizes, way));
    placings.push(...layered.filter((placing) => !passesBehindBox(placing, sizes)));
  }
  const layouts = placings.map((placing) => measured(view, placing, sizes, stage));
  return layouts.reduce((best, each) => (each.cost <= best.cost ? each : best));
}
