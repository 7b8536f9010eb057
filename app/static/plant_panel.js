// The ways to name a plant, and its settings.

import { all, byId, element, emptyFieldsIn, fillWithLines, options, valuesIn } from "./dom.js";

const settings = byId("settings");

export const plantSettings = () => valuesIn(settings);

function pastedFile({ clipboardData, target }) {
  if (clipboardData.files.length) return clipboardData.files[0];
  const text = clipboardData.getData("text");
  const isForTheField = target.closest?.("textarea, input:not([type])");
  if (isForTheField || !text.trim()) return null;
  const isModel = /^\[(plant|equations)\]/m.test(text);
  return new File(
    [text],
    /^\s*\{/.test(text) ? "pasted.json" : isModel ? "pasted.toml" : "pasted.txt",
  );
}

function listenForFiles(onFile) {
  const picker = byId("file");
  byId("open").addEventListener("click", () => picker.click());
  picker.addEventListener("change", () => {
    if (picker.files.length) onFile(picker.files[0]);
    picker.value = "";
  });
  document.addEventListener("paste", (event) => {
    const file = pastedFile(event);
    if (file) onFile(file);
  });
  for (const name of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(name, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dragging", name === "dragover");
      if (name === "drop") onFile(event.dataTransfer.files[0]);
    });
  }
}

export function setUpPlant({ presets, examples }, { onFile, onSource, onEmptied, onSettings }) {
  const group = (label, choices) => element("optgroup", { label }, ...options(choices));
  byId("built-in").append(
    ...options([["", "choose…"]]),
    group("Examples", examples),
    group(
      "Presets",
      Object.entries(presets).map(([name, title]) => [name, `${name}: ${title}`]),
    ),
  );
  byId("built-in").addEventListener("change", ({ target: { value } }) => {
    if (value) onSource({ kind: value in presets ? "preset" : "example", value });
  });
  byId("expression").addEventListener("change", ({ target: { value } }) => {
    if (value.trim()) onSource({ kind: "expression", value });
    else onEmptied();
  });
  const value = examples.find((name) => name.endsWith(".csv"));
  byId("try-example").disabled = !value;
  byId("try-example").addEventListener("click", () => onSource({ kind: "example", value }));
  settings.addEventListener("change", onSettings);
  listenForFiles(onFile);
}

function showName(name, expression, notes) {
  byId("plant-name").textContent = name;
  byId("plant-expression").textContent = expression;
  fillWithLines(byId("plant-notes"), notes);
  byId("plant-summary").hidden = false;
}

/** Only the field that names the plant stays filled in. */
export function showSourceField({ kind, value }) {
  byId("expression").value = kind === "expression" ? value : "";
  byId("built-in").value = ["preset", "example"].includes(kind) ? value : "";
}

export function showSource(source, keepsSettings) {
  showSourceField(source);
  showName(source.name ?? source.value, "", []);
  if (keepsSettings) return;
  emptyFieldsIn(settings);
  for (const place of all("[data-unit]")) place.textContent = "";
  for (const field of all(".row input", settings)) field.placeholder = "";
}

export function showPlant({ name, expression, notes, units, settings: own }) {
  showName(name, expression, notes);
  settings.disabled = false;
  for (const place of all("[data-unit]")) {
    const unit = units[place.dataset.unit];
    place.textContent = unit && `(${unit})`;
  }
  for (const field of all(".row input", settings)) {
    const isOff =
      field.name !== "operating_input" && !field.name.startsWith("u_") && own[field.name] === "0";
    field.placeholder = isOff ? "none" : (own[field.name] ?? "no limit");
  }
}
