// The settings to copy, the files to download, and the command. They are only ever of an exact design.

import { all, byId, element, fillSelect, fillWithLines } from "./dom.js";

let download;

export function setUpTakeAway({ formats }, onDownload) {
  download = onDownload;
  fillSelect(byId("format"), formats);
}

async function copy(button, block) {
  try {
    await navigator.clipboard.writeText(block.textContent);
    button.textContent = "Copied";
  } catch {
    getSelection().selectAllChildren(block);
    button.textContent = "Ctrl-C";
  }
  setTimeout(() => (button.textContent = "Copy"), 1500);
}

function copyable({ title, text }, className = "") {
  const block = element("pre", {}, text);
  const button = element(
    "button",
    { className, ariaLabel: `Copy: ${title}`, onclick: () => copy(button, block) },
    "Copy",
  );
  return element("div", { className: "block" }, element("h3", {}, title), button, block);
}

function downloadButton([what, label]) {
  const onclick = () =>
    download({ what, format: byId("format").value, code_period: byId("code_period").value });
  return element("button", { onclick }, label);
}

export function offer({
  settings,
  stable,
  remarks,
  command,
  what_it_reads: reads,
  problem,
  downloads,
  code_period: period,
}) {
  byId("unstable-goods").hidden = stable;
  byId("settings-blocks").replaceChildren(
    ...settings.map((one) => copyable(one, stable ? "primary" : "")),
  );
  byId("command-block").replaceChildren(
    copyable({ title: `The same from the command line. ${reads}`, text: command }),
  );
  fillWithLines(byId("remarks"), remarks);
  fillWithLines(byId("problem"), problem);
  for (const group of all("[data-group]")) {
    group.replaceChildren(...Object.entries(downloads[group.dataset.group]).map(downloadButton));
  }
  for (const part of all(".of-code")) part.hidden = !Object.keys(downloads.code).length;
  byId("code_period").placeholder = period ?? "";
  byId("goods").disabled = false;
  byId("take-away-hint").textContent = "";
}

export function forgetPeriod() {
  byId("code_period").value = "";
}

export function withhold() {
  byId("goods").disabled = true;
  byId("take-away-hint").textContent = "waits for the exact design";
  fillWithLines(byId("download-warnings"), []);
}

export function save({ name, content, warnings }) {
  const href = URL.createObjectURL(
    new Blob([Uint8Array.from(atob(content), (letter) => letter.charCodeAt(0))]),
  );
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  fillWithLines(byId("download-warnings"), warnings);
}
