// Sorting, hiding and values under the pointer. The page reads fully without them.
"use strict";

const all = (selector, within = document) => [...within.querySelectorAll(selector)];

function sortBy(heading) {
  const table = heading.closest("table");
  const isRising = heading.ariaSort !== "ascending";
  all("th", table).forEach((other) => (other.ariaSort = null));
  heading.ariaSort = isRising ? "ascending" : "descending";

  const rows = [...table.tBodies[0].rows];
  const cell = (row) => row.cells[heading.cellIndex];
  const hasNumber = (row) => "value" in cell(row).dataset;
  const isNumeric = rows.some(hasNumber);
  const order = isNumeric
    ? (a, b) => cell(a).dataset.value - cell(b).dataset.value
    : (a, b) => cell(a).textContent.localeCompare(cell(b).textContent, "en", { numeric: true });
  const known = rows.filter((row) => !isNumeric || hasNumber(row));
  known.sort((a, b) => (isRising ? order(a, b) : order(b, a)));
  table.tBodies[0].append(...known, ...rows.filter((row) => !known.includes(row)));
}

for (const heading of all("table.sortable th")) {
  const button = document.createElement("button");
  button.append(...heading.childNodes);
  button.addEventListener("click", () => sortBy(heading));
  heading.append(button);
}

for (const box of all(".models input")) {
  box.closest("fieldset").hidden = false;
  box.addEventListener("change", () => {
    all(`[data-model="${box.value}"]`).forEach((part) => part.classList.toggle("hidden", !box.checked));
  });
}

const REACH = 60; // from the pointer to a point, in a plot's own units
const tip = Object.assign(document.createElement("div"), { className: "tip", hidden: true });
document.body.append(tip);

function nearestPoint(plot, pointer) {
  let nearest = { distance: REACH };
  for (const line of all("g:not(.hidden) > [data-tips]", plot)) {
    [...line.points].forEach((point, place) => {
      const distance = Math.hypot(point.x - pointer.x, point.y - pointer.y);
      if (distance <= nearest.distance) nearest = { distance, line, place };
    });
  }
  return nearest;
}

function showTip(event) {
  const plot = event.target.closest("figure svg");
  const pointer = plot && new DOMPoint(event.clientX, event.clientY).matrixTransform(plot.getScreenCTM().inverse());
  const { line, place } = plot ? nearestPoint(plot, pointer) : {};
  tip.hidden = !line;
  if (!line) return;
  const lines = [line.parentNode.dataset.label, line.dataset.tips.split("\n")[place]];
  tip.textContent = lines.filter(Boolean).join("\n");
  const rightmost = document.documentElement.clientWidth - tip.offsetWidth;
  tip.style.left = `${Math.max(0, Math.min(event.clientX + 12, rightmost))}px`;
  tip.style.top = `${event.clientY - tip.offsetHeight - 10}px`;
}

document.addEventListener("pointermove", showTip);
document.addEventListener("pointerdown", showTip);
document.addEventListener("scroll", () => (tip.hidden = true));
