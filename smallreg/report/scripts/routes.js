// The ways of the arrows. None passes behind a box: they join neighbours straight, or run in lanes between the rows.

const TEXT_SIZE = 13;
const ROW_GAP = 42;
const LANE = 15;
const LOOP = 30;
// Arrows that cross do so in the middle, so their texts keep this close to where they start.
const NEAR_SOURCE = 20;
// More arrows than this are a tangle, in which texts would cover each other.
const MOST_TEXTS = 48;
// The middle of a box's edge is left to the straight arrows.
const PORT_INSET = 16;
const CORNER = 7;

// Both panes have one layout, so it leaves room for the text of either.
const labelWidth = ({ text, seenText = "" }) => Math.max(textWidth(text, TEXT_SIZE), textWidth(seenText, TEXT_SIZE));

function loopRoute({ x, y }, { width, height }) {
  const [top, side] = [y + height / 2, width / 4];
  const points = [
    { x: x - side, y: top },
    { x: x - side, y: top + LOOP },
    { x: x + side, y: top + LOOP },
    { x: x + side, y: top },
  ];
  return { points, textAt: { x, y: top + LOOP + 11 } };
}

// Straight arrows. Those between the same two boxes lie in lanes, with their texts on the outer side.
function straightRoutes(arrows, centres, { width, height, clearance }) {
  const pairOf = ({ from, to }) => `${Math.min(from, to)} ${Math.max(from, to)}`;
  return arrows.map((arrow) => {
    if (arrow.from === arrow.to) return loopRoute(centres[arrow.from], { width, height });
    const fellows = arrows.filter((other) => pairOf(other) === pairOf(arrow));
    const [start, end] = [centres[arrow.from], centres[arrow.to]];
    const length = Math.hypot(end.x - start.x, end.y - start.y);
    const along = { x: (end.x - start.x) / length, y: (end.y - start.y) / length };
    const flip = along.x > 0 || (along.x === 0 && along.y < 0) ? 1 : -1;
    const normal = { x: -along.y * flip, y: along.x * flip };
    const lane = fellows.indexOf(arrow) - (fellows.length - 1) / 2;
    const aside = lane * Math.min(fellows.length > 2 ? 1.3 * LANE : LANE, (height - 8) / fellows.length);
    const at = (distance, shift) => ({
      x: start.x + along.x * distance + normal.x * shift,
      y: start.y + along.y * distance + normal.y * shift,
    });
    // How far a line in this lane runs inside a box, going this way from its middle.
    const inside = (way) => {
      const exit = (half, axis) =>
        along[axis] ? (half - way * Math.sign(along[axis]) * normal[axis] * aside) / Math.abs(along[axis]) : Infinity;
      return Math.min(exit(width / 2 + clearance, "x"), exit(height / 2 + clearance, "y"));
    };
    const [from, to] = [inside(1), length - inside(-1)];
    const room = Math.abs(normal.x) * (labelWidth(arrow) / 2 + 7) + Math.abs(normal.y) * 12;
    const isOuter = Math.abs(lane) === (fellows.length - 1) / 2;
    const textAside = aside + (isOuter ? (lane > 0 ? room : -room) : 0);
    return {
      points: [at(from, aside), at(to, aside)],
      textAt: at(Math.min((from + to) / 2, from + (along.y ? NEAR_SOURCE : Infinity)), textAside),
    };
  });
}

// Stretches of lines in one channel. Those that overlap get lanes of their own.
class Channel {
  stretches = new Map();
  ends = [];

  cover(id, ...places) {
    const { low = Infinity, high = -Infinity } = this.stretches.get(id) ?? {};
    this.stretches.set(id, { low: Math.min(low, ...places), high: Math.max(high, ...places) });
  }

  settle(clearance) {
    for (const stretch of [...this.stretches.values()].sort((one, other) => Math.sign(one.low - other.low) || 0)) {
      const free = this.ends.findIndex((end) => end + clearance < stretch.low);
      stretch.lane = free < 0 ? this.ends.length : free;
      this.ends[stretch.lane] = stretch.high;
    }
  }

  lane(id) {
    return this.stretches.get(id).lane;
  }
}

// How an arrow gets past the boxes. Gutter g lies above row g. It `leaves` into one gutter and `enters` from one, and
// between those it runs along a `side` of the whole grid. Arrows of one input to one box merge into a `bundle`.
function detourOf(arrow, cells, columns) {
  const [from, to] = [cells[arrow.from], cells[arrow.to]];
  const leaves = to.row < from.row ? from.row : from.row + 1;
  const enters = from.row < to.row ? to.row : to.row + 1;
  const side = leaves === enters ? 0 : 2 * to.column < columns ? -1 : 1;
  return { arrow, leaves, enters, side, bundle: `${arrow.to} ${arrow.input.index} ${enters}` };
}

// Gives each detour the places across at which it leaves and enters its boxes: right of the middle on top, left of it below.
function placePorts(detours, cells, { width, gap }) {
  const edges = new Map();
  const port = (box, gutter, id) => {
    const key = `${box} ${gutter}`;
    const ids = edges.get(key) ?? edges.set(key, []).get(key);
    if (!ids.includes(id)) ids.push(id);
    const { row, column } = cells[box];
    const offset = () => PORT_INSET + ((ids.indexOf(id) + 0.5) * (width / 2 - PORT_INSET - 6)) / ids.length;
    return () => column * (width + gap) + (gutter === row ? offset() : -offset());
  };
  const places = detours.map((each) => [
    port(each.arrow.from, each.leaves, each),
    port(each.arrow.to, each.enters, each.bundle),
  ]);
  detours.forEach((each, at) => ([each.startX, each.endX] = places[at].map((place) => place())));
}

// Boxes in these `cells`, with the rows as far apart as the lanes between them need.
function onGrid({ arrows }, cells, sizes) {
  const { width, height, gap, clearance } = sizes;
  const [rows, columns] = ["row", "column"].map((axis) => Math.max(...cells.map((cell) => cell[axis])) + 1);
  const isStraight = ({ from, to }) =>
    ["row", "column"].every((axis) => Math.abs(cells[from][axis] - cells[to][axis]) <= 1);
  const straight = arrows.filter(isStraight);
  const detours = arrows.filter((arrow) => !isStraight(arrow)).map((arrow) => detourOf(arrow, cells, columns));
  placePorts(detours, cells, sizes);

  const gutters = Array.from({ length: rows + 1 }, () => new Channel());
  const sides = { [-1]: new Channel(), 1: new Channel() };
  for (const { leaves, enters, side, bundle, startX, endX } of detours) {
    gutters[leaves].cover(bundle, startX, side ? side * Infinity : endX);
    gutters[enters].cover(bundle, endX, side ? side * Infinity : startX);
    sides[side]?.cover(bundle, leaves, enters);
  }
  gutters.forEach((gutter) => gutter.settle(LANE));
  Object.values(sides).forEach((side) => side.settle(0));

  const hasTexts = arrows.length <= MOST_TEXTS && detours.some(({ arrow }) => labelWidth(arrow));
  const pitch = hasTexts ? 19 : arrows.length > MOST_TEXTS ? 4 : 10;
  const depths = gutters.map(({ ends }, at) =>
    ends.length ? ROW_GAP + clearance + (ends.length - 1) * pitch + 12 * hasTexts : at % rows ? ROW_GAP : 0,
  );
  const tops = sums(depths.map((depth, at) => depth + (at ? height : 0)));
  const centres = cells.map(({ row, column }) => ({ x: column * (width + gap), y: tops[row] + height / 2 }));

  const laneY = (gutter, bundle) => tops[gutter] - ROW_GAP / 2 - clearance - gutters[gutter].lane(bundle) * pitch;
  const edgeY = (box, gutter) =>
    centres[box].y + (gutter === cells[box].row ? -height / 2 - clearance : height / 2 + 1);
  const routes = new Map(straightRoutes(straight, centres, sizes).map((route, at) => [straight[at], route]));
  for (const { arrow, leaves, enters, side, bundle, startX, endX } of detours) {
    const [out, back] = [laneY(leaves, bundle), laneY(enters, bundle)];
    const margin =
      side && (side > 0) * (columns - 1) * (width + gap) + side * (width / 2 + 20 + 9 * sides[side].lane(bundle));
    const corners = [
      [startX, edgeY(arrow.from, leaves)],
      [startX, out],
      ...(side
        ? [
            [margin, out],
            [margin, back],
          ]
        : []),
      [endX, back],
      [endX, edgeY(arrow.to, enters)],
    ];
    const textAt = { x: startX + Math.sign(corners[2][0] - startX) * (labelWidth(arrow) / 2 + CORNER), y: out - 9 };
    routes.set(arrow, { points: corners.map(([x, y]) => ({ x, y })), textAt, radius: CORNER });
  }
  const slanted = straight.filter(
    ({ from, to }) => cells[from].row !== cells[to].row && cells[from].column !== cells[to].column,
  );
  const clutter = (detours.length + slanted.length / 4) / Math.max(arrows.length, 1);
  return { centres, routes: arrows.map((arrow) => routes.get(arrow)), clutter };
}
