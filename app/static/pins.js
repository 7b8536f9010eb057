// Designs that are kept for comparison. Each is held as typed gains, so it can meet another plant.

import { all, byId, chosen, element, radio } from "./dom.js";
import { strokeOf, swatch } from "./plot.js";

const MOST = 3;
let pins = [];
let count = 0;
let changed;

export function setUpPins(onChange) {
  changed = onChange;
}

export const pinnedDesigns = () => pins.map(({ name, design }) => ({ name, design }));

export const hasRoomForPin = () => pins.length < MOST;

export function pinnedSearch(name, problem) {
  const search = pins.find((pin) => pin.name === name)?.search;
  return search?.problem === problem ? search : null;
}

function list() {
  const item = (pin, k) => {
    const remove = () => {
      keep(pins.filter((other) => other !== pin));
      focusOnPins();
      changed();
    };
    const button = element(
      "button",
      { className: "link", ariaLabel: `Remove ${pin.name}`, onclick: remove },
      "Remove",
    );
    const gains = element("span", { className: "hint", title: pin.design.gains }, pin.design.gains);
    return element("li", {}, swatch(strokeOf(k + 1)), pin.name, gains, button);
  };
  byId("pins").replaceChildren(...pins.map(item));
  byId("pins-full").hidden = hasRoomForPin();
}

/** The button that was pressed is gone or disabled, which would leave a keyboard nowhere. */
export function focusOnPins() {
  (all("#pins button").at(-1) ?? radio("mode", chosen("mode"))).focus();
}

function keep(kept) {
  pins = kept;
  list();
}

export function addPin(design, search = null, name = `pin ${++count}`) {
  keep([...pins, { name, design, search }]);
}

export function forgetPins() {
  count = 0;
  keep([]);
}
