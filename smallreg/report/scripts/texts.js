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

// The place of its route if that `isClear`, or else the first on its own line that is.
function placeFor(arrow, { textAt, points }, spacing, isClear) {
  const sized = ({ x, y }) => ({ x, y, width: labelWidth(arrow) + 2, height: TEXT_HEIGHT });
  return isClear(sized(textAt)) ? sized(textAt) : placesAlong(points, spacing).slice(2, -3).map(sized).find(isClear);
}

// A text goes where no box, text or other arrow crosses it. One that finds no such place is crowded, and shows only
// with the arrows of its own box, so it need only keep clear of their texts. Gives whether the whole view is a tangle.
function settleTexts({ arrows }, { centres, routes, width, height }) {
  const boxes = centres.map((centre) => ({ ...centre, width, height }));
  const lines = arrows.length <= MOST_TEXTS && routes.map(({ points }) => placesAlong(points, 5));
  const [shown, ofBox] = [[], centres.map(() => [])];
  const avoids = (lists) => (place) => !lists.some((things) => things.some((thing) => meet(place, thing)));
  arrows.forEach((arrow, at) => {
    if (!labelWidth(arrow)) return;
    const [route, fellows] = [routes[at], ofBox[arrow.from]];
    const clear = lines && placeFor(arrow, route, 5, avoids([boxes, shown, fellows, ...lines.toSpliced(at, 1)]));
    const place = clear || placeFor(arrow, route, TEXT_HEIGHT, avoids([fellows, boxes]));
    route.textAt = place ?? route.textAt;
    Object.assign(route, { isCrowded: !clear, hasNoPlace: !place });
    if (place) fellows.push(place);
    if (clear) shown.push(clear);
  });
  return !lines || routes.filter((route) => route.isCrowded).length > MOST_CROWDED * routes.length;
}
