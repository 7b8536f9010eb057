// One piece of work at a time, with its sign in the header. New work cancels the old.

import { byId } from "./dom.js";
import { clearErrors, showError } from "./errors.js";
import { Refusal } from "./server.js";

let current = null;
let lastTask;

function show(state, words) {
  document.body.dataset.state = state;
  byId("status").textContent = words;
  byId("cancel").hidden = state !== "working";
  byId("resume").hidden = state !== "cancelled";
}

export const sayDoing = (words) => show("working", `${words}…`);

export const sayCompiling = () => sayDoing("Compiling, this once");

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
