// Where the texts of the arrows go, so that each is plainly its own arrow's.

const TEXT_HEIGHT = 14;
// More than this share of texts without a clear place make a tangle.
const MOST_CROWDED = 0.15;

const meet = (one, other) =>
  Math.abs(one.x - other.x) < (one.width + other.width) / 2 &&
  Math.abs(one.y - other.y) < (one.height + other.height) / 2;

// Places along a line, so far apart.
function placesAlong(points, spacing) {
  return points.slice(1).flatMap((end, at) => {
    const start = points[at];
    const count = Math.ceil(Math.hypot(end.x - start.x, end.y - start.y) / spacing);
    const between = (axis, step) => start[axis] + ((step + 0.5) * (end[axis] - start[axis])) / count;
    return Array.from({ length: count }, (_, step) => ({
      x: between("x", step),
      y: between("y", step),
      width: 0,
      height: 0,
    }));
  });
}

// A text that a box, a text or another arrow would cross moves onto its own line. If it finds no place there, it is
// crowded, and shows only when its arrow or its box is pointed at. Gives whether the whole view is a tangle.
function settleTexts({ arrows }, { centres, routes, width, height }) {
  if (arrows.length > MOST_TEXTS) {
    for (const route of routes) route.isCrowded = true;
    return true;
  }
  const taken = centres.map((centre) => ({ ...centre, width, height }));
  const lines = routes.map(({ points }) => placesAlong(points, 5));
  routes.forEach((route, at) => {
    const size = { width: labelWidth(arrows[at]) + 2, height: TEXT_HEIGHT };
    const others = lines.filter((_, other) => other !== at).flat();
    const isClear = (place) => ![taken, others].some((things) => things.some((thing) => meet(place, thing)));
    const places = [route.textAt, ...lines[at].slice(2, -3)].map(({ x, y }) => ({ x, y, ...size }));
    const place = size.width > 2 && places.find(isClear);
    if (place) taken.push((route.textAt = place));
    route.isCrowded = place === undefined;
  });
  return routes.filter((route) => route.isCrowded).length > MOST_CROWDED * routes.length;
}
