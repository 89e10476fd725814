// Sends forms so that a refusal leaves the page as it is, and keeps a form true to what its page shows.
"use strict";

// Planning with a large list takes a while.
const FORM_TIMEOUT_MS = 600000;

// Older Safari does not say which button has sent a form.
let lastButton = null;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function say(text, className) {
  document.getElementById("notice").replaceChildren(element("p", { className }, text));
}

// The form as it is now, since a live page may replace it before it is sent. A request that gets no
// answer gives null.
function requestOf(form, button) {
  const body = new URLSearchParams(new FormData(form));
  if (button?.name) body.set(button.name, button.value);
  const url = address(form.getAttribute("action"));
  return (ms, options) => fetchWithin(ms, url, { method: "POST", body, ...options }).catch(() => null);
}

function sayProblem({ response, page }) {
  const problem = page.getElementById("problem")?.textContent;
  const otherwise = response.status === 401 ? "Nothing was changed. Sign in again." : `The request was refused (${response.status}).`;
  say(problem ?? otherwise, "problem");
}

async function send(form, button) {
  const request = requestOf(form, button);
  const buttons = form.querySelectorAll("button");
  buttons.forEach((it) => (it.disabled = true));
  say(form.dataset.wait ?? "Working…", "wait");
  const answer = await request(FORM_TIMEOUT_MS);
  if (answer?.response.ok) return location.assign(answer.response.url);
  buttons.forEach((it) => (it.disabled = false));
  if (answer) sayProblem(answer);
  else say("The daemon did not answer. Reload to see whether the change was made.", "problem");
}

addEventListener("click", (event) => (lastButton = event.target.closest("button")), { capture: true });
addEventListener("submit", (event) => {
  const form = event.target;
  const button = event.submitter ?? (lastButton?.form === form ? lastButton : null);
  if ((button?.getAttribute("formmethod") ?? form.method) !== "post" || "plain" in form.dataset) return;
  const chooser = form.querySelector("[type=file]");
  if (chooser && chooser.files[0]?.size <= chooser.dataset.mostBytes) return say(form.dataset.wait, "wait");
  event.preventDefault();
  if (chooser) say(`The file is over the limit of ${chooser.dataset.mostBytes >> 20} MiB.`, "problem");
  else if (form.dataset.undo) sendUnlessUndone(form);
  else send(form, button);
});

// Another way to read a list is shown at once. Typed choices wait for their button, as there may be several.
document.getElementById("choices")?.addEventListener("change", (event) => {
  if (event.target.matches("select, [type=radio]")) document.getElementById("again").click();
});

// Going back brings a page as it was left: its fields filled in, and its buttons still waiting.
addEventListener("pageshow", (event) => {
  const isBack = event.persisted || performance.getEntriesByType("navigation")[0]?.type === "back_forward";
  if (!isBack) return;
  // Some browsers put the old values back only after this event.
  setTimeout(() => [...document.forms].forEach((form) => form.reset()));
  document.querySelectorAll("button:disabled").forEach((button) => (button.disabled = false));
  document.getElementById("notice").replaceChildren();
  refresh();
});

const browserZone = Intl.DateTimeFormat().resolvedOptions().timeZone;
for (const option of document.querySelectorAll("select[data-guess-zone] option")) {
  if (option.value === browserZone) {
    [...option.parentElement.options].forEach((other) => (other.defaultSelected = other === option));
  }
}

const printButton = document.getElementById("print");
if (printButton) Object.assign(printButton, { hidden: false, onclick: () => print() });
