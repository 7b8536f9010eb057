// How the gains are found: the target, the controller, and the sliders, a cost or typed gains.

import { all, byId, chosen, element, fillSelect, options, radio, valuesIn } from "./dom.js";

const SLIDERS = ["speed", "aggression"];
const TYPED = ["gains", "formula", "controller_options"];
const SEARCH = ["cost", "budget", "seed", "bounds"];
const FIELDS = ["target", "controller", "optimizer", ...SLIDERS, ...TYPED, ...SEARCH];
let targets;
let hasOwnGains = false;
let suggested = {}; // for each target, the options that the log implies

export const mode = () => chosen("mode");

export function design() {
  const fields = Object.fromEntries(FIELDS.map((id) => [id, byId(id).value]));
  return { ...fields, mode: mode(), target_options: valuesIn(byId("target-options")) };
}

function optionField({ name, meaning, choices, default: usual }) {
  const field = choices.length
    ? element(
        "select",
        { name },
        ...options([["", usual ? `${usual} (default)` : "default"], ...choices]),
      )
    : element("input", { name, placeholder: usual });
  return element("label", {}, `${name}: ${meaning}`, field);
}

function fillInOptions(values = {}) {
  for (const field of all("[name]", byId("target-options")))
    field.value = values[field.name] ?? field.value;
  if (Object.values(values).some(Boolean)) byId("target-details").open = true;
}

/** What the log before implied is taken out again. */
export function suggestOptions(next) {
  const [before, now] = [suggested, next].map((one) => one[byId("target").value] ?? {});
  suggested = next;
  if (JSON.stringify(before) === JSON.stringify(now)) return;
  fillInOptions({ ...Object.fromEntries(Object.keys(before).map((name) => [name, ""])), ...now });
}

function showTarget() {
  const target = targets[byId("target").value];
  byId("target").title = target?.title ?? "";
  byId("target-details").hidden = !target;
  byId("target-options").replaceChildren(...(target?.options ?? []).map(optionField));
  fillInOptions(suggested[byId("target").value]);
  byId("gains-label").textContent = target
    ? "Its own settings, typed or pasted; then Enter"
    : "Gains; then Enter";
  byId("gains").placeholder =
    target?.settings.map((name) => `${name}=…`).join(", ") ??
    "kp=1.2, ki=0.3  or  Kp=2, Ti=10, Td=0.5";
}

function showMode() {
  for (const part of all("[data-modes]"))
    part.hidden = !part.dataset.modes.split(" ").includes(mode());
}

function centre() {
  for (const id of SLIDERS) byId(id).value = 0;
}

export function setUpTuning(choices, { onSlide, onSearch, onChange }) {
  targets = choices.targets;
  fillSelect(byId("target"), [
    ["", "none: plain gains"],
    ...Object.entries(targets).map(([name, { title }]) => [name, title]),
  ]);
  fillSelect(byId("controller"), [["", "default"], ...choices.controllers]);
  fillSelect(byId("cost"), [
    ["", "default"],
    ...Object.entries(choices.costs).map(([name, meaning]) => [name, `${name}: ${meaning}`]),
  ]);
  fillSelect(byId("optimizer"), choices.optimizers);
  showTarget();
  for (const id of SLIDERS) byId(id).addEventListener("input", onSlide);
  byId("centre").addEventListener("click", () => {
    centre();
    onSlide();
  });
  byId("gains").addEventListener("input", ({ target }) => (hasOwnGains = Boolean(target.value)));
  byId("gains").addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.shiftKey) return;
    event.preventDefault();
    event.target.blur(); // which commits it, as Enter does in a field of one line
    event.target.focus();
  });
  byId("design").addEventListener("change", ({ target }) => {
    if (SLIDERS.includes(target.id)) return;
    if (target.id === "target") showTarget();
    showMode();
    if (byId("search").contains(target)) onSearch();
    else onChange();
  });
}

/** So that typing starts from the design in view, unless the user has typed already. */
export function suggestGains(typed) {
  if (!hasOwnGains && mode() !== "typed") for (const id of TYPED) byId(id).value = typed[id] ?? "";
}

/** For a new plant. The user's controller stays, unless the plant comes with its own problem. */
export function startTuning({ is_preset: isPreset, saved }) {
  byId("design").disabled = hasOwnGains = false;
  radio("mode", saved ? "typed" : isPreset ? "optimizer" : "sliders").checked = true;
  centre();
  for (const id of [...TYPED, ...SEARCH]) byId(id).value = saved?.[id] ?? "";
  byId("optimizer").selectedIndex = 0;
  if (saved || isPreset) {
    byId("controller").value = "";
    byId("target").value = saved?.target ?? "";
    suggested = {};
    showTarget();
    fillInOptions(saved?.target_options);
  }
  showMode();
}
