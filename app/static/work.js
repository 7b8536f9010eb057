// One piece of work at a time, with its sign in the header. New work cancels the old.

import { byId } from "./dom.js";
import { clearErrors, showError } from "./errors.js";
import { Refusal } from "./server.js";

let current = null;
let lastTask;
let notice = "";

function show(state, words) {
  document.body.dataset.state = state;
  byId("status").textContent = words;
  byId("cancel").hidden = state !== "working";
  byId("resume").hidden = state !== "cancelled";
}

export const sayDoing = (words) => show("working", `${notice || words}…`);

/** For the kernels' word that they are compiling, which stands until that work ends. */
export function sayNotice(words) {
  notice = words.replace(/\.$/, "");
  sayDoing(notice);
}

export async function work(task) {
  current?.abort();
  const own = (current = new AbortController());
  [lastTask, notice] = [task, ""];
  clearErrors();
  try {
    await task(own.signal);
    if (!own.signal.aborted) show("ready", "Ready");
  } catch (error) {
    if (own.signal.aborted) return;
    show("refused", "Stopped: see the message in red");
    showError(error);
    if (!(error instanceof Refusal)) throw error;
  }
}

export const resume = () => work(lastTask);

export function cancel() {
  current?.abort();
  show("cancelled", "Cancelled");
}
