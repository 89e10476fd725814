// Moving and zooming the chart, and choosing a job, without a reload.
"use strict";

const KEYS = { ArrowLeft: "earlier", ArrowRight: "later", "-": "zoom-out", "+": "zoom-in", n: "now" };

let press = null;
let dragged = false;
isHeld = () => press !== null && !dragged;

function chartAt(target) {
  const plot = target.closest?.("#schedule .plot");
  if (!plot) return null;
  const { from, span } = plot.parentElement.dataset;
  return { from: Number(from), span: Number(span), box: plot.getBoundingClientRect() };
}

function zoom(event) {
  const chart = event.ctrlKey && chartAt(event.target);
  if (!chart) return;
  event.preventDefault();
  const share = (event.clientX - chart.box.left) / chart.box.width;
  const span = Math.max(4, Math.round(chart.span * (event.deltaY > 0 ? 1.5 : 1 / 1.5)));
  go({ from: Math.round(chart.from + share * (chart.span - span)), span });
}

addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='?']");
  if (!link || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  if (dragged) return;
  setAddress(address(link.getAttribute("href")), true);
  refresh();
});
addEventListener("keydown", (event) => {
  if (event.target.matches("input") || event.ctrlKey || event.metaKey || event.altKey) return;
  document.getElementById(KEYS[event.key])?.click();
});

addEventListener("pointerdown", (event) => {
  press = { x: event.clientX, chart: chartAt(event.target), moved: 0 };
  dragged = false;
});
addEventListener("pointermove", (event) => {
  if (!press?.chart || (!dragged && Math.abs(press.x - event.clientX) < 8)) return;
  const { from, span, box } = press.chart;
  const moved = Math.round(((press.x - event.clientX) / box.width) * span);
  if (moved === press.moved) return;
  [press.moved, dragged] = [moved, true];
  go({ from: from + moved, span });
});
for (const name of ["pointerup", "pointercancel", "contextmenu"]) {
  addEventListener(name, () => {
    press = null;
    setTimeout(() => (dragged = false));
  });
}
addEventListener("dragstart", (event) => chartAt(event.target) && event.preventDefault());
addEventListener("wheel", zoom, { passive: false });
