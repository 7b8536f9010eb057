// What happens after each change: the plant is read if need be, then sketched, then tuned exactly.

import { byId } from "./dom.js";
import { showError } from "./errors.js";
import { forgetLog, logOptions, takeFit, takeLog } from "./log_view.js";
import { addPin, focusOnPins, forgetPins, hasRoomForPin, pinnedDesigns } from "./pins.js";
import { plantSettings, showPlant, showSource, showSourceField } from "./plant_panel.js";
import { job, Refusal, upload } from "./server.js";
import * as stage from "./stage.js";
import { forgetPeriod, offer, save, withhold } from "./take_away.js";
import { design, mode, startTuning, suggestGains, suggestOptions } from "./tune_panel.js";
import { sayDoing, SIGNS, work } from "./work.js";

let source = null;
let mistyped = null; // a text in the field that is no plant; no design is offered beside it
let isRead = false; // whether the page shows the source as its options now have it
let isStarted = false; // whether the tuning panel has been set for this source
let exactGains = null;
// While a sketch is under way, a slider's moves wait for it, and only the last is then answered.
let sketching = null;
let hasMoved = false;

const sourceWithOptions = () => ({ ...source, log: logOptions(), settings: plantSettings() });

function request(name) {
  const view = { chart: stage.chartInView(), seconds: stage.secondsShown() };
  return {
    job: name,
    source: sourceWithOptions(),
    design: design(),
    pins: pinnedDesigns(),
    ...view,
  };
}

function withdraw() {
  exactGains = null;
  byId("pin").disabled = true;
  withhold();
}

/** A file or a text that cannot be read at all leaves the plant before it in place. */
function adopt(next) {
  if (next === source) return;
  mistyped = null;
  const isEdit = next.kind === "expression" && source?.kind === "expression";
  source = next;
  isRead = false;
  isStarted &&= isEdit;
  showSource(source, isEdit);
  forgetLog();
  forgetPeriod();
  stage.forgetDesign();
  for (const chart of ["log", "convergence"]) stage.offerChart(chart, false);
  withdraw();
  if (!isEdit) forgetPins();
  byId("settings").disabled = byId("design").disabled = !isStarted;
}

async function read(next, signal) {
  const listeners = {
    ...SIGNS,
    log(log) {
      adopt(next);
      takeLog(log);
      stage.offerChart("log", true);
      stage.showChart("log");
      sayDoing("Fitting a model");
    },
    fit(fit) {
      takeFit(fit);
      stage.redraw();
    },
    plant(plant) {
      const isNew = next !== source;
      adopt(next);
      showPlant(plant);
      if (!isStarted) startTuning(plant);
      suggestOptions(plant.target_options);
      if (!isStarted && plant.saved) addPin(plant.saved, null, "saved");
      if (isNew) stage.showChart("response");
      isRead = isStarted = true;
    },
  };
  sayDoing("Reading the plant");
  const asked = next === source ? sourceWithOptions() : { ...next, settings: plantSettings() };
  try {
    await job({ job: "plant", source: asked }, listeners, signal);
  } catch (error) {
    if (error.field === "sample_time") {
      adopt(next); // a plant in z, which waits for its period
      byId("settings").disabled = false;
      stage.showChart("response");
    } else if (error.field === "expression" && next !== source) {
      mistyped = next;
      withdraw();
      document.body.classList.add("outdated");
    }
    throw error;
  }
}

const designListeners = {
  ...SIGNS,
  charts: stage.takeCharts,
  summary: stage.takeSummary,
  no_sketch: () => document.body.classList.add("outdated"),
  left_out: (message) => showError({ field: "pins", message }),
  progress(progress) {
    sayDoing(`Tuning: ${progress.spent} of ${progress.budget} evaluations`);
    stage.takeProgress(progress);
  },
  take_away(goods) {
    if (hasMoved) return;
    exactGains = goods.as_typed;
    byId("pin").disabled = !hasRoomForPin();
    suggestGains(exactGains);
    offer(goods);
  },
};

async function tune(signal) {
  withdraw();
  stage.offerChart("convergence", mode() === "optimizer");
  stage.beginSearch(JSON.stringify([sourceWithOptions(), design().cost]));
  sayDoing(mode() === "typed" ? "Simulating" : "Tuning");
  hasMoved = false;
  try {
    if (mode() === "sliders") await sketch(signal);
    if (!exactGains) await job(request("tune"), designListeners, signal);
  } catch (error) {
    if (!signal.aborted) document.body.classList.add("outdated");
    throw error;
  }
}

async function sketch(signal) {
  sketching = signal;
  try {
    do {
      hasMoved = false;
      await job(request("sketch"), designListeners, signal);
    } while (hasMoved);
  } finally {
    if (sketching === signal) sketching = null;
  }
}

function update() {
  return work(async (signal) => {
    withdraw();
    if (mistyped || !isRead) await read(mistyped ?? source, signal);
    await tune(signal);
  });
}

export function refresh() {
  if (!source) return;
  document.body.classList.add("outdated");
  update();
}

/** To the plant before a text that has been taken out again. */
export function goBack() {
  mistyped = null;
  if (source) showSourceField(source);
  return source ? update() : work(() => {});
}

export function slide() {
  if (stage.chartInView() === "log") stage.showChart("response");
  withdraw();
  if (sketching && !sketching.aborted) hasMoved = true;
  else update();
}

export function refit() {
  isRead = false;
  refresh();
}

async function begin(next, signal) {
  await read(next, signal);
  await tune(signal);
}

export const openSource = (next) => work((signal) => begin(next, signal));

export function openFile(file, maxMegabytes) {
  return work(async (signal) => {
    if (file.size > maxMegabytes * 1e6) {
      throw new Refusal({
        field: "file",
        words: `${file.name} is past the limit of ${maxMegabytes} MB. Cut it down.`,
      });
    }
    sayDoing("Reading the file");
    await begin({ kind: "upload", value: await upload(file, signal), name: file.name }, signal);
  });
}

export function pin() {
  addPin(
    mode() === "typed" ? design() : exactGains,
    mode() === "optimizer" ? stage.currentSearch() : null,
  );
  focusOnPins();
  update();
}

export function download(file) {
  return work((signal) => {
    sayDoing("Making the file");
    return job({ ...request("download"), file }, { ...SIGNS, file: save }, signal);
  });
}
