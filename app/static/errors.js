// Errors, each beside its field.

import { all, byId } from "./dom.js";

export function clearErrors() {
  for (const place of all(".error")) place.textContent = "";
  for (const field of all("[aria-invalid]")) field.removeAttribute("aria-invalid");
}

export function showError({ field, message }) {
  const placeOf = (name) => all(".error").find((one) => one.dataset.for.split(" ").includes(name));
  const place = placeOf(field) ?? placeOf("page");
  place.role = "alert";
  place.textContent = message;
  const isNamed = (one) => new RegExp(`\\b${one.name}=`).test(message);
  const input =
    (message.includes("the target's option") && all("#target-options [name]").find(isNamed)) ||
    all("input, select, textarea").find((one) => field && (one.name || one.id) === field);
  input?.setAttribute("aria-invalid", "true");
  for (const folded of [input, place].map((one) => one?.closest("details")))
    if (folded) folded.open = true;
  if (byId("log-view").contains(place))
    byId("more-log-options").open ||= message.includes("“Row interval”");
  place.scrollIntoView({ block: "nearest" });
}
