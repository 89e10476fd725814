// An operator's tap: it can be taken back for a moment, and is then sent until the daemon has it.
"use strict";

const UNDO_SECONDS = 4;
const RETRY_MS = 2000;
const TAP_TIMEOUT_MS = 30000;

// A tap names what the page showed, so sending it again is safe. Gives null once `quit` is pressed.
async function deliver(request, status, quit) {
  let isWanted = true;
  quit.addEventListener("click", () => (isWanted = false));
  while (isWanted) {
    const answer = await request(TAP_TIMEOUT_MS, { keepalive: true });
    if (answer && ![502, 503, 504].includes(answer.response.status)) return answer;
    const problem = answer?.page.getElementById("problem")?.textContent ?? "The daemon does not answer";
    status.textContent = `Not confirmed yet. ${problem}. Trying again…`;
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
  const cover = element("div", { id: "pending" }, element("p", {}, `${form.dataset.undo}…`), status, undo);
  let left = UNDO_SECONDS;

  // An operator who taps and walks off, or locks the screen, meant it.
  const commitIfGone = (event) => (event.type === "pagehide" || document.hidden) && commit();
  const stopWaiting = () => {
    removeEventListener("pagehide", commitIfGone);
    document.removeEventListener("visibilitychange", commitIfGone);
    clearInterval(countdown);
  };
  const commit = async () => {
    stopWaiting();
    const quit = element("button", { type: "button" }, "Stop trying");
    quit.style.visibility = "hidden";
    undo.replaceWith(quit);
    status.textContent = "Sending…";
    try {
      const answer = await deliver(request, status, quit);
      if (!answer) return say("The tap may not have arrived. Check the operation on this page.", "problem");
      if (!answer.response.ok) return sayProblem(answer);
      // A search has done its job once the order that it found is tapped.
      setAddress(address(location.pathname));
      swap(answer.page);
      document.getElementById("notice").replaceChildren(...answer.page.getElementById("notice").childNodes);
    } catch {
      say("The answer was not understood. Check the operation on this page.", "problem");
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
  addEventListener("pagehide", commitIfGone);
  document.addEventListener("visibilitychange", commitIfGone);
  document.activeElement.blur();
  document.getElementById("notice").replaceChildren();
  document.body.append(cover);
  tick();
}
