// One piece of work at a time, with its sign in the header. New work cancels the old.

import { byId } from "./dom.js";
import { clearErrors, showError } from "./errors.js";
import { Refusal } from "./server.js";

let current = null;
let lastTask;
let doing = "";

function show(state, words) {
  document.body.dataset.state = state;
  byId("status").textContent = words;
  byId("cancel").hidden = state !== "working";
  byId("resume").hidden = state !== "cancelled";
}

export const sayDoing = (words) => show("working", `${(doing = words)}…`);

/** Listeners for what any job may say. */
export const SIGNS = {
  compiling: () => sayDoing("Compiling, this once"),
  waiting: (waits) =>
    show("working", `${waits ? "Waiting for an earlier job, perhaps of another tab" : doing}…`),
};

export async function work(task) {
  current?.abort();
  const own = (current = new AbortController());
  lastTask = task;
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
