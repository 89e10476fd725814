// Keeps a page live by fetching it again and swapping the parts that changed. Without scripts every
// link and form still works, with a reload.
"use strict";

const REFRESH_MS = 1000;
const TIMEOUT_MS = 8000;
const OPERATION_REM = 6;

// What the server last sent for each part. The page itself may differ, as when a button is disabled.
const sent = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part, part.innerHTML]));
let latestRequest = 0;
let timer;
let lastUpdate = new Date();
// Whether a press is in progress, whose element must not be swapped out from under it.
let isHeld = () => false;

// A request may not name a user, though the address bar can.
function address(link = "") {
  const url = new URL(link, location.href);
  url.username = url.password = "";
  return url;
}

async function pageOf(response) {
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

async function fetchPage() {
  const url = address();
  if (document.getElementById("schedule") && !url.searchParams.has("span")) {
    const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
    url.searchParams.set("fit", Math.round(innerWidth / rem / OPERATION_REM) + 1);
  }
  const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw new Error(response.statusText);
  return pageOf(response);
}

function swap(page) {
  const selection = getSelection();
  for (const [part, html] of sent) {
    const fresh = page.getElementById(part.id);
    const selected = !selection.isCollapsed && part.contains(selection.anchorNode) && part.id === "found";
    if (!fresh || fresh.innerHTML === html || selected) continue;
    const links = () => [...part.querySelectorAll("a")];
    const focused = links().indexOf(document.activeElement);
    sent.set(part, fresh.innerHTML);
    part.replaceChildren(...fresh.childNodes);
    links()[focused]?.focus({ preventScroll: true });
  }
}

async function refresh() {
  clearTimeout(timer);
  if (sent.size === 0) return;
  const request = ++latestRequest;
  const page = document.hidden ? undefined : await fetchPage().catch(() => null);
  if (request !== latestRequest) return;
  if (page && !isHeld()) swap(page);
  if (page) lastUpdate = new Date();
  if (page !== undefined) {
    document.body.classList.toggle("offline", !page);
    const status = page ? "Live" : `Not updated since ${lastUpdate.toLocaleTimeString()}`;
    const indicator = document.getElementById("connection");
    if (indicator.textContent !== status) indicator.textContent = status;
  }
  timer = setTimeout(refresh, REFRESH_MS);
}

// Changes some of the address's parameters; null removes one.
function go(changes) {
  const url = address();
  for (const [name, value] of Object.entries(changes)) {
    if (value === null) url.searchParams.delete(name);
    else url.searchParams.set(name, value);
  }
  history.replaceState(null, "", url.search || url.pathname);
  refresh();
}

addEventListener("popstate", refresh);
addEventListener("visibilitychange", refresh);
// A notice is not to come again with a reload.
go({ said: null });
