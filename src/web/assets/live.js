// Keeps a page live by fetching it again and swapping the parts that changed. Without scripts every
// link and form still works, with a reload.
"use strict";

const REFRESH_MS = 1000;
const TIMEOUT_MS = 8000;
const OPERATION_REM = 6;
// Safari throws once a page has written its address 100 times in half a minute.
const ADDRESS_WRITE_MS = 400;

// What the server last sent for each part. The page itself may differ, as when a button is disabled.
const sent = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part, part.innerHTML]));
const indicator = document.getElementById("connection");
let latestRequest = 0;
let timer;
// In the cell's zone, which may not be the browser's.
let lastUpdate = indicator.dataset.time;
// An address that the page shows and the address bar does not have yet.
let unwritten = null;
let addressPause = null;
// Whether a press is in progress, whose element must not be swapped out from under it.
let isHeld = () => false;

// A request may not name a user, though the address bar can.
function address(link = "") {
  const url = new URL(link, unwritten?.url ?? location.href);
  url.username = url.password = "";
  return url;
}

// With `isNewEntry`, the browser's Back button leads to the address before it.
function setAddress(url, isNewEntry = false) {
  unwritten = { url, isNewEntry: isNewEntry || unwritten?.isNewEntry };
  if (addressPause === null) writeAddress();
}

function writeAddress() {
  addressPause = null;
  if (!unwritten) return;
  const { url, isNewEntry } = unwritten;
  unwritten = null;
  history[isNewEntry ? "pushState" : "replaceState"](null, "", url.pathname + url.search + url.hash);
  addressPause = setTimeout(writeAddress, ADDRESS_WRITE_MS);
}

// The answer, and its page. Older Safari has no AbortSignal.timeout.
async function fetchWithin(ms, url, options) {
  const request = new AbortController();
  const deadline = setTimeout(() => request.abort(), ms);
  try {
    const response = await fetch(url, { ...options, signal: request.signal });
    return { response, page: new DOMParser().parseFromString(await response.text(), "text/html") };
  } finally {
    clearTimeout(deadline);
  }
}

async function fetchPage() {
  const url = address();
  if (document.getElementById("schedule") && !url.searchParams.has("span")) {
    const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
    url.searchParams.set("fit", Math.round(innerWidth / rem / OPERATION_REM) + 1);
  }
  const { response, page } = await fetchWithin(TIMEOUT_MS, url);
  noteOtherBoards(response);
  // The token has been withdrawn, and the same address now asks for another.
  if (response.status === 401) location.reload();
  if (!response.ok) throw new Error(response.statusText);
  return page;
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
  if (page === null) followLeader();
  if (page && !isHeld()) swap(page);
  if (page) lastUpdate = page.getElementById("connection")?.dataset.time;
  if (page !== undefined) {
    document.body.classList.toggle("offline", !page);
    const status = page ? "Live" : `Not updated${lastUpdate ? ` since ${lastUpdate}` : ""}`;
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
  setAddress(url);
  refresh();
}

addEventListener("popstate", () => {
  unwritten = null;
  refresh();
});
document.addEventListener("visibilitychange", refresh);
// A notice is not to come again with a reload.
go({ said: null });
