"use strict";
for (const explorer of document.querySelectorAll(".explorer")) {
  const stops = JSON.parse(explorer.querySelector("script").textContent);
  const slider = explorer.querySelector("input");
  const graph = explorer.querySelector(".graph");
  const prefix = explorer.closest("article").id;
  const boxes = stops[0].shares.map((_, index) => document.querySelector(`#${prefix}-box-${index} path`));
  const sky = [86, 180, 233];

  const show = () => {
    const { numbers, shares } = stops[slider.value];
    const likeliest = Math.max(...shares);
    for (const field of explorer.querySelectorAll("[data-number]")) field.textContent = numbers[field.dataset.number];
    slider.setAttribute("aria-valuetext", `${numbers.events} events`);
    boxes.forEach((box, index) => {
      box.style.fill = `rgb(${sky.map((channel) => Math.round(255 - (shares[index] / likeliest) * (255 - channel)))})`;
    });
    // On a narrow screen the graph scrolls sideways, so follow the probability.
    const [box, view] = [boxes[shares.indexOf(likeliest)], graph].map((element) => element.getBoundingClientRect());
    graph.scrollLeft += box.left + box.width / 2 - (view.left + view.width / 2);
  };
  slider.addEventListener("input", show);
  show();
}
