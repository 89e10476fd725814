// Keeps a page live by fetching it again and swapping the parts that changed. Without this script
// every link and the search still work, with a reload.
"use strict";

const REFRESH_MS = 1000;
const TIMEOUT_MS = 8000;
const OPERATION_REM = 6;
const KEYS = { ArrowLeft: "earlier", ArrowRight: "later", "-": "zoom-out", "+": "zoom-in", n: "now" };

let latestRequest = 0;
let timer;
let lastUpdate = new Date();
// A press in progress; its element must not be swapped out from under it.
let press = null;
let dragged = false;

function address() {
  const url = new URL(location.href);
  url.username = url.password = "";
  return url;
}

async function fetchPage() {
  const url = address();
  if (!url.searchParams.has("span")) {
    const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
    url.searchParams.set("fit", Math.round(innerWidth / rem / OPERATION_REM) + 1);
  }
  const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw new Error(response.statusText);
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

function swap(page) {
  const selection = getSelection();
  for (const part of document.querySelectorAll("[data-live]")) {
    const fresh = page.getElementById(part.id);
    const selected = !selection.isCollapsed && part.contains(selection.anchorNode) && part.id === "found";
    if (!fresh || fresh.innerHTML === part.innerHTML || selected) continue;
    const focused = part.contains(document.activeElement) && document.activeElement.id;
    part.replaceChildren(...fresh.childNodes);
    if (focused) document.getElementById(focused)?.focus();
  }
}

async function refresh() {
  clearTimeout(timer);
  const request = ++latestRequest;
  const page = document.hidden ? undefined : await fetchPage().catch(() => null);
  if (request !== latestRequest) return;
  if (page && (!press || dragged)) swap(page);
  if (page) lastUpdate = new Date();
  if (page !== undefined) {
    document.body.classList.toggle("offline", !page);
    const status = page ? "Live" : `Not updated since ${lastUpdate.toLocaleTimeString()}`;
    const indicator = document.getElementById("connection");
    if (indicator.textContent !== status) indicator.textContent = status;
  }
  timer = setTimeout(refresh, REFRESH_MS);
}

function go(changes) {
  const url = address();
  for (const [name, value] of Object.entries(changes)) {
    if (value === null) url.searchParams.delete(name);
    else url.searchParams.set(name, value);
  }
  history.replaceState(null, "", url.search || url.pathname);
  refresh();
}

function chartAt(target) {
  const plot = target.closest("#schedule .plot");
  if (!plot) return null;
  const { from, span } = plot.parentElement.dataset;
  return { from: Number(from), span: Number(span), box: plot.getBoundingClientRect() };
}

function start() {
  addEventListener("click", (event) => {
    const link = event.target.closest("a[href^='?']");
    if (!link || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    if (dragged) return;
    history.pushState(null, "", link.getAttribute("href"));
    refresh();
  });
  addEventListener("submit", (event) => {
    event.preventDefault();
    go({ job: event.target.elements.job.value.trim() || null, batch: null });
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
    go({ from: Math.max(0, from + moved), span });
  });
  for (const name of ["pointerup", "pointercancel", "contextmenu"]) {
    addEventListener(name, () => {
      press = null;
      setTimeout(() => (dragged = false));
    });
  }
  addEventListener("dragstart", (event) => chartAt(event.target) && event.preventDefault());
  const zoom = (event) => {
    const chart = event.ctrlKey && chartAt(event.target);
    if (!chart) return;
    event.preventDefault();
    const share = (event.clientX - chart.box.left) / chart.box.width;
    const span = Math.max(4, Math.round(chart.span * (event.deltaY > 0 ? 1.5 : 1 / 1.5)));
    go({ from: Math.max(0, Math.round(chart.from + share * (chart.span - span))), span });
  };
  addEventListener("wheel", zoom, { passive: false });
  addEventListener("popstate", refresh);
  addEventListener("visibilitychange", refresh);
  refresh();
}

start();
