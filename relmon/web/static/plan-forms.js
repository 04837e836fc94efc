// The planning page's forms: which fields are in sight, what they hold, and how the daemon reads them.
export const byId = (id) => document.getElementById(id);
export const all = (root, selector) => [...root.querySelectorAll(selector)];
export const openForm = () => byId(document.querySelector("[data-tab][aria-pressed=true]").dataset.tab);

export const fieldsIn = (root) => all(root, "input[name], select[name], textarea[name]");
// A form's own fields: the question of watching and the racks are groups of their own.
export const ownFields = (root) => fieldsIn(root).filter((field) => field.closest("#watch, .rack, form") === root);

export function valuesOf(fields) {
  const values = {};
  for (const field of fields) {
    if (field.disabled || field.name === "way") continue;
    if (field.type === "checkbox") {
      if (field.checked !== field.defaultChecked) values[field.name] = field.checked;
    } else if (field.type === "radio" ? field.checked : field.value.trim()) values[field.name] = field.value.trim();
  }
  return values;
}

export const watchValues = () => valuesOf(fieldsIn(byId("watch")));
export const checked = (name) => document.querySelector(`[name=${name}]:checked`).value;

function reveal(part, isShown) {
  part.hidden = !isShown;
  for (const field of fieldsIn(part)) field.disabled = !isShown;
}

export function showTab(name) {
  for (const tab of all(document, "[data-tab]")) {
    tab.ariaPressed = String(tab.dataset.tab === name);
    byId(tab.dataset.tab).hidden = tab.dataset.tab !== name;
  }
  if (name !== "accelerate") byId(name).querySelector(".error").before(byId("watch"));
}

export function showKind() {
  const kind = byId("kind").selectedOptions[0];
  const ways = [...byId("ways").content.children].filter((way) => way.dataset.kind === kind.value);
  byId("way").replaceChildren(...ways.map((way) => way.cloneNode(true)));
  byId("way").selectedIndex = 0;
  byId("kind-meaning").textContent = kind.dataset.meaning;
  showWay();
}

export function showWay() {
  const way = byId("way").selectedOptions[0].dataset;
  const example = new Map(JSON.parse(way.example));
  const more = way.more.split(" ");
  if (/sequential|terminated|boundary|781/.test(way.kind)) example.set("replacement", "");
  const labels = new Map([...byId("state").querySelectorAll("[data-key]")].map((label) => [label.dataset.key, label]));
  for (const [key, label] of labels) {
    const field = label.querySelector("input, select");
    label.hidden = field.disabled = !example.has(key) && !more.includes(key);
    field.dataset.example = example.get(key) ?? "";
    field.placeholder = example.get(key) ? `e.g. ${example.get(key)}` : example.has(key) ? "solved for if empty" : "";
    // A key that was in sight and now is not must not go on to shape the plan unseen.
    if (!example.has(key) && label.parentNode.id === "main-keys") {
      if (field.type === "checkbox") field.checked = field.defaultChecked;
      else field.value = "";
    }
    if (field.matches("select") && example.get(key)) field.value = example.get(key);
    byId("more-keys").append(label);
  }
  byId("more-keys").prepend(...more.map((key) => labels.get(key)));
  byId("main-keys").prepend(...[...example.keys()].map((key) => labels.get(key)));
}

// Shows the fields that go with the choices made.
export function arrange() {
  for (const part of all(document, "[data-goals]")) reveal(part, part.dataset.goals.split(" ").includes(checked("goal")));
  for (const part of all(document, "[data-watch]")) reveal(part, part.dataset.watch === checked("watch"));
  for (const part of all(document, "[data-model]")) reveal(part, part.dataset.model === byId("accelerate").elements.model.value);
  for (const part of all(document, "[data-wall]")) reveal(part, byId("start").elements.clock.value === "wall");
  const compare = byId("compare").elements;
  for (const name of ["theta0", "alpha", "beta"]) compare[name].disabled = Boolean(compare.code.value.trim());
}

// A value in a closed part must not shape the plan unseen.
export function unfold() {
  for (const part of all(document, ".planner form details")) part.open ||= fieldsIn(part).some(isChanged);
}

export function usual(field) {
  if (field.matches("select")) return ([...field.options].find((each) => each.defaultSelected) ?? field.options[0]).value;
  return field.defaultValue;
}

export function isChanged(field) {
  if (field.disabled) return false;
  if (field.type === "checkbox") return field.checked !== field.defaultChecked;
  return field.type === "radio" ? field.checked && !field.defaultChecked : field.value !== usual(field);
}

export function addRack() {
  const rack = all(document, ".rack").at(-1).cloneNode(true);
  byId("add-rack").before(rack);
  for (const field of fieldsIn(rack)) field.value = field.defaultValue = "";
  return rack;
}

export async function ask(url, body) {
  const headers = { "Content-Type": "application/json" };
  const response = await fetch(url, { method: "POST", headers, body: JSON.stringify(body) }).catch(() => null);
  return (await response?.json().catch(() => null)) ?? null;
}

export function showNote(field, note) {
  const old = field.parentNode.querySelector(".reading");
  const key = JSON.stringify(note ?? null);
  if (old?.dataset.note === key) return;
  old?.remove();
  field.ariaInvalid = note?.doubt ? "true" : null;
  if (!note) return;
  const line = Object.assign(document.createElement("span"), { className: note.doubt ? "reading doubt" : "reading", role: "status" });
  line.dataset.note = key;
  line.append(note.text);
  for (const choice of note.choices ?? []) {
    const button = Object.assign(document.createElement("button"), { type: "button", className: "small", textContent: choice });
    button.addEventListener("click", () => {
      field.value = choice;
      field.dispatchEvent(new Event("input", { bubbles: true }));
      field.focus();
    });
    line.append(button);
  }
  field.after(line);
}

let latest = 0;

export async function showReadings() {
  const turn = ++latest;
  const racks = all(document, ".rack");
  const groups = [fieldsIn(openForm()), ...(byId("start") ? [ownFields(byId("start")), ...racks.map(fieldsIn)] : [])];
  const values = groups.map(valuesOf);
  values.slice(2).forEach((rack, _, every) => {
    rack.other_serials = every.map((other) => (other === rack ? "" : (other.serials ?? ""))).join("\n");
  });
  const answers = await ask("/plan/readings", values);
  if (turn !== latest || !Array.isArray(answers)) return;
  groups.forEach((fields, place) => {
    for (const field of fields) {
      if (field.name !== "words") showNote(field, field.disabled ? null : answers[place].notes[field.name]);
    }
  });
  byId("pace").hidden = answers[0].is_time;
  byId("pace-unit").textContent = answers[0].unit;
}
