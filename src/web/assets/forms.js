// Sends forms so that a refusal leaves the page as it is, and lets an operator take a tap back.
"use strict";

const UNDO_SECONDS = 4;
const RETRY_MS = 2000;
const REPORT_TIMEOUT_MS = 30000;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function say(text, className) {
  document.getElementById("notice").replaceChildren(element("p", { className }, text));
}

// The form as it is now, since a live page may replace it before it is sent.
function requestOf(form, button) {
  const body = new URLSearchParams(new FormData(form));
  if (button?.name) body.set(button.name, button.value);
  const url = address(form.getAttribute("action"));
  return (options) => fetch(url, { method: "POST", body, ...options });
}

async function sayProblem(response) {
  const problem = (await pageOf(response)).getElementById("problem");
  say(problem?.textContent ?? `The request was refused (${response.status}).`, "problem");
}

async function send(form, button) {
  const request = requestOf(form, button);
  const buttons = form.querySelectorAll("button");
  buttons.forEach((it) => (it.disabled = true));
  say(form.dataset.wait ?? "Working…", "wait");
  const response = await request().catch(() => null);
  if (response?.ok) return location.assign(response.url);
  buttons.forEach((it) => (it.disabled = false));
  if (response) await sayProblem(response);
  else say("The daemon did not answer. Reload to see whether the change was made.", "problem");
}

// A tap names what the page showed, so sending it again is safe. Gives null once `quit` is pressed.
async function deliver(request, status, quit) {
  let isWanted = true;
  quit.addEventListener("click", () => (isWanted = false));
  while (isWanted) {
    const options = { keepalive: true, signal: AbortSignal.timeout(REPORT_TIMEOUT_MS) };
    const response = await request(options).catch(() => null);
    if (response && ![502, 503, 504].includes(response.status)) return response;
    const problem = response && (await pageOf(response)).getElementById("problem");
    status.textContent = `${problem?.textContent ?? "The daemon does not answer"}. Trying again…`;
    quit.style.visibility = "visible";
    await new Promise((resume) => setTimeout(resume, RETRY_MS));
  }
  return null;
}

function sendUnlessUndone(form) {
  if (document.getElementById("pending")) return;
  const request = requestOf(form);
  const status = element("span", { role: "status" });
  const undo = element("button", { type: "button" }, "Undo");
  const cover = element("div", { id: "pending" }, element("p", {}, form.dataset.undo), status, undo);
  const waiting = new AbortController();
  let left = UNDO_SECONDS;

  const stopWaiting = () => {
    waiting.abort();
    clearInterval(countdown);
  };
  const commit = async () => {
    stopWaiting();
    const quit = element("button", { type: "button", style: "visibility: hidden" }, "Stop trying");
    undo.replaceWith(quit);
    status.textContent = "Sending…";
    try {
      const response = await deliver(request, status, quit);
      if (!response) return say("The tap may not have arrived. Check the operation on this page.", "problem");
      if (!response.ok) return await sayProblem(response);
      const page = await pageOf(response);
      // A search has done its job once the order that it found is tapped.
      history.replaceState(null, "", address(location.pathname));
      swap(page);
      document.getElementById("notice").replaceChildren(...page.getElementById("notice").childNodes);
    } catch {
      say("The answer was cut off. Check the operation on this page.", "problem");
    } finally {
      uncover();
    }
  };
  const uncover = () => {
    cover.remove();
    // Put back in, the buttons are deaf for a moment again, though they may have changed under the cover.
    const buttons = document.getElementById("buttons");
    buttons.replaceChildren(...buttons.childNodes);
    refresh();
  };
  const tick = () => (left > 0 ? (status.textContent = `Sending in ${left--} s`) : commit());
  const countdown = setInterval(tick, 1000);

  undo.addEventListener("click", () => {
    stopWaiting();
    uncover();
    say("Undone. Nothing was sent.");
  });
  // An operator who taps and walks off, or locks the screen, meant it.
  addEventListener("pagehide", commit, { signal: waiting.signal });
  addEventListener("visibilitychange", () => document.hidden && commit(), { signal: waiting.signal });
  document.activeElement.blur();
  document.getElementById("notice").replaceChildren();
  document.body.append(cover);
  tick();
}

addEventListener("submit", (event) => {
  const form = event.target;
  if (form.method !== "post") return;
  const chooser = form.querySelector("[type=file]");
  if (chooser && chooser.files[0]?.size <= chooser.dataset.mostBytes) return say(form.dataset.wait, "wait");
  event.preventDefault();
  if (chooser) say(`The file is over the limit of ${chooser.dataset.mostBytes >> 20} MiB.`, "problem");
  else if (form.dataset.undo) sendUnlessUndone(form);
  else send(form, event.submitter);
});

const printButton = document.getElementById("print");
if (printButton) Object.assign(printButton, { hidden: false, onclick: () => print() });
