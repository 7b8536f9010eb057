// Wires the panels to the session.

import { all, byId } from "./dom.js";
import { setUpLog } from "./log_view.js";
import { setUpPins } from "./pins.js";
import { setUpPlant } from "./plant_panel.js";
import { howToStart, job } from "./server.js";
import * as session from "./session.js";
import { redraw, showChart } from "./stage.js";
import { setUpTakeAway } from "./take_away.js";
import { setUpTuning } from "./tune_panel.js";
import { cancel, resume, sayDoing, SIGNS, work } from "./work.js";

function search() {
  showChart("convergence");
  session.refresh();
}

function setUp(choices, maxMegabytes) {
  const onFile = (file) => session.openFile(file, maxMegabytes);
  setUpPlant(choices, {
    onFile,
    onSource: session.openSource,
    onEmptied: session.goBack,
    onSettings: session.refresh,
  });
  setUpLog(choices, session.refit);
  setUpTuning(choices, { onSlide: session.slide, onSearch: search, onChange: session.refresh });
  setUpPins(session.refresh);
  setUpTakeAway(choices, session.download);
  for (const tab of all("[name=chart]")) tab.addEventListener("change", redraw);
  byId("to-response").addEventListener("click", () => showChart("response"));
  byId("pin").addEventListener("click", session.pin);
  byId("file-limit").textContent = `Files may have up to ${maxMegabytes} MB.`;
  byId("controls").disabled = false;
}

byId("cancel").addEventListener("click", cancel);
byId("resume").addEventListener("click", resume);

work(async (signal) => {
  sayDoing("Starting");
  const { source, max_megabytes: maxMegabytes } = await howToStart();
  const listeners = { ...SIGNS, choices: (choices) => setUp(choices, maxMegabytes) };
  await job({ job: "choices" }, listeners, signal);
  if (source) session.openSource(source);
});
