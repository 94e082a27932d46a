// Shows the design nearest to the pointer, or the slider's, and rings it in every panel.
"use strict";
const { names, choices, rows, knee } = JSON.parse(document.getElementById("designs").textContent);
const card = document.getElementById("design");
const slider = card.querySelector("input");
const panels = [...document.querySelectorAll("#front figure svg")].map((svg) => {
  const ring = svg.appendChild(document.createElementNS(svg.namespaceURI, "circle"));
  ring.setAttribute("class", "ring");
  ring.setAttribute("r", 5);
  const markers = [...svg.querySelectorAll(".m0 use")];
  return { svg, ring, places: markers.map((use) => [use.x.baseVal.value, use.y.baseVal.value]) };
});

function show(design) {
  slider.value = design;
  card.querySelector("output").textContent = `Design ${design + 1} of ${rows.length}${design === knee ? ", the knee" : ""}`;
  for (const { ring, places } of panels) {
    ring.setAttribute("cx", places[design][0]);
    ring.setAttribute("cy", places[design][1]);
  }
  const table = card.querySelector("table");
  table.replaceChildren();
  ["Objectives", "Variables", "Constraints"].forEach((title, part) => {
    if (!names[part].length) return;
    const heading = Object.assign(document.createElement("th"), { colSpan: 2, className: "label" });
    table.insertRow().appendChild(heading).textContent = title;
    rows[design][part].forEach((cell, j) => {
      const line = table.insertRow();
      Object.assign(line.insertCell(), { className: "label", textContent: names[part][j] });
      line.insertCell().textContent = typeof cell === "number" ? choices[j][cell] : cell;
    });
  });
}

for (const { svg, places } of panels) {
  const follow = (event) => {
    const pointer = new DOMPoint(event.clientX, event.clientY);
    const { x, y } = pointer.matrixTransform(svg.getScreenCTM().inverse());
    const gaps = places.map((place) => Math.hypot(place[0] - x, place[1] - y));
    const least = Math.min(...gaps);
    if (least < 15) show(gaps.indexOf(least));
  };
  svg.addEventListener("pointermove", follow);
  svg.addEventListener("pointerdown", follow);
}
slider.addEventListener("input", () => show(slider.valueAsNumber));
show(knee);
