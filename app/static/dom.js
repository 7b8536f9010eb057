// Making and finding elements. Text only ever becomes a text node, never markup.

export const byId = (id) => document.getElementById(id);

export const all = (selector, within = document) => [...within.querySelectorAll(selector)];

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function fillWithLines(parent, lines, tag = "li") {
  parent.replaceChildren(...lines.map((line) => element(tag, {}, line)));
}

/** `choices` are [value, label] pairs, or values that are their own labels. */
export function options(choices) {
  return choices.map((choice) => {
    const [value, label] = Array.isArray(choice) ? choice : [choice, choice];
    return element("option", { value }, label);
  });
}

/** Keeps what was chosen, if it is still there. */
export function fillSelect(select, choices) {
  const chosen = select.value;
  select.replaceChildren(...options(choices));
  select.value = chosen;
  select.selectedIndex = Math.max(select.selectedIndex, 0);
}

export function valuesIn(parent) {
  return Object.fromEntries(all("[name]", parent).map((field) => [field.name, field.value]));
}

export function emptyFieldsIn(parent) {
  for (const field of all("[name]", parent)) field.value = "";
}

export const radio = (name, value) => all(`[name=${name}]`).find((one) => one.value === value);

export const chosen = (name) => document.querySelector(`[name=${name}]:checked`).value;

export function table({ title, headings, rows }) {
  const head = element("tr", {}, ...headings.map((text) => element("th", { scope: "col" }, text)));
  const body = rows.map(([label, ...cells]) =>
    element(
      "tr",
      {},
      element("th", { scope: "row" }, label),
      ...cells.map((cell) => element("td", {}, cell)),
    ),
  );
  const caption = title ? [element("caption", {}, title)] : [];
  return element(
    "table",
    {},
    ...caption,
    element("thead", {}, head),
    element("tbody", {}, ...body),
  );
}
