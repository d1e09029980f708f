// What would keep a reader from reading the page as it is now, as a list of texts.
() => {
  const flaws = [];
  const isWithin = (inner, outer, axes = ["left", "right", "top", "bottom"]) =>
    axes.every((side) => (side === "left" || side === "top" ? 1 : -1) * (inner[side] - outer[side]) >= -1.5);
  if (document.documentElement.scrollWidth > innerWidth) flaws.push("the page scrolls sideways");

  const walker = document.createTreeWalker(document.querySelector("main"), NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const [text, element] = [walker.currentNode.data.trim(), walker.currentNode.parentElement];
    const range = document.createRange();
    range.selectNode(walker.currentNode);
    const place = range.getBoundingClientRect();
    if (!text || !place.width) continue;
    const matrix = element.getScreenCTM?.() ?? { a: 1, b: 0 };
    const size = parseFloat(getComputedStyle(element).fontSize) * Math.hypot(matrix.a, matrix.b);
    if (size < 11) flaws.push(`small: ${text}`);
    for (const { 0: number, index } of walker.currentNode.data.matchAll(/\d[\d.]*e[+-]\d+/g)) {
      range.setStart(walker.currentNode, index);
      range.setEnd(walker.currentNode, index + number.length);
      if (range.getClientRects().length > 1) flaws.push(`broken over two lines: ${number}`);
    }
    const face = element.closest(".words")?.parentElement.querySelector(".face");
    const picture = element.closest("svg");
    const inPicture = [face, picture].every((each) => !each || isWithin(place, each.getBoundingClientRect()));
    // A graph scrolls in its frame. All else must fit across whatever holds it.
    const holders = element.closest(".frame") ? [] : ["td, th, dd, button", "figure, .inspector", "body"];
    const isHeld = (holder) => !holder || isWithin(place, holder.getBoundingClientRect(), ["left", "right"]);
    if (!inPicture || !holders.every((holder) => isHeld(element.closest(holder)))) flaws.push(`clipped: ${text}`);
  }

  const overlap = (one, other) =>
    one.left < other.right - 1 &&
    other.left < one.right - 1 &&
    one.top < other.bottom - 2 &&
    other.top < one.bottom - 2;
  for (const graph of document.querySelectorAll(".graph")) {
    const faces = [...graph.querySelectorAll(".face")].map((face) => face.getBoundingClientRect());
    if (!faces[0]?.width) continue;
    if (
      graph.getBoundingClientRect().left <
      graph.parentElement.getBoundingClientRect().left - graph.parentElement.scrollLeft - 1
    )
      flaws.push("a part of a graph cannot be scrolled to");
    const matrix = graph.getScreenCTM();
    for (const line of graph.querySelectorAll(".line")) {
      const corners = line
        .getAttribute("d")
        .match(/-?[\d.e-]+,-?[\d.e-]+/g)
        .map((pair) => new DOMPoint(...pair.split(",").map(Number)).matrixTransform(matrix));
      const places = corners
        .slice(1)
        .flatMap((end, at) =>
          [1, 2, 3, 4, 5, 6, 7, 8].map((step) =>
            ["x", "y"].map((axis) => end[axis] + (step / 9) * (corners[at][axis] - end[axis])),
          ),
        );
      if (places.some(([x, y]) => faces.some((face) => overlap(face, { left: x, right: x, top: y, bottom: y }))))
        flaws.push("an arrow passes behind a box");
    }
    const texts = [...graph.querySelectorAll(".arrow text")]
      .map((text) => text.getBoundingClientRect())
      .filter((place) => place.width);
    if (texts.some((one, at) => [...faces, ...texts.slice(0, at)].some((other) => overlap(one, other))))
      flaws.push("the text of an arrow is covered");
  }
  return [...new Set(flaws)];
};
