// Shows a chart's values under a finger or the pointer, or for the arrow keys.
function show(plot, index) {
  const [across, text] = JSON.parse(plot.dataset.readings)[index] ?? [];
  if (text === undefined) return;
  const output = plot.querySelector("output"), cursor = plot.querySelector(".cursor");
  for (const end of ["x1", "x2"]) cursor.setAttribute(end, `${across}%`);
  output.textContent = text;
  output.className = across < 50 ? "right" : "";
  hide();
  plot.dataset.shown = index;
}

function hide() {
  delete document.querySelector("[data-shown]")?.dataset.shown;
}

function point(event) {
  const plot = event.target.closest?.("[data-readings]");
  if (!plot) return hide();
  const box = plot.querySelector("svg").getBoundingClientRect();
  const across = 100 * (event.clientX - box.left) / box.width;
  const gaps = JSON.parse(plot.dataset.readings).map(([at]) => Math.abs(at - across));
  show(plot, gaps.indexOf(Math.min(...gaps)));
}

function step(event) {
  const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key], plot = event.target;
  if (by && plot.matches("[data-readings]")) show(plot, Number(plot.dataset.shown ?? -by) + by);
}

addEventListener("pointerdown", point);
addEventListener("pointermove", point);
addEventListener("keydown", step);
// A mouse that has left would otherwise keep the values up, and the page from renewing.
document.documentElement.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && hide());
