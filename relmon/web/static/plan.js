// The planning page. The daemon designs and draws; this gathers the keys and shows its answers.
import { post } from "./post.js";

const byId = (id) => document.getElementById(id);
const LISTS = ["accept_at", "reject_at", "shape_range"];
const NUMBERS = ["grace", "heartbeat_timeout"];
const LABELS = ["id", "lot", "product", "notes"];
const typed = new Map([["id", new URLSearchParams(location.search).get("id") ?? ""]]); // Outlives a change of plan.

function planKeys(form) {
  const keys = {};
  for (const field of form.elements) {
    if (!field.name || field.disabled) continue;
    const text = field.value.trim();
    if (field.type === "checkbox") {
      if (field.checked !== field.defaultChecked) keys[field.name] = field.checked;
    } else if (text) {
      keys[field.name] = LISTS.includes(field.name) ? text.split(/[\s,;]+/).filter(Boolean) : text;
    }
  }
  return keys;
}

// What was shown for other keys must not be taken for the plan of these.
function forget(...ids) {
  for (const id of ids) byId(id).replaceChildren();
}

async function showAnswer(form, url, keys, id) {
  const asked = JSON.stringify(planKeys(form));
  const html = await post(form, url, keys);
  if (html === null || form.hidden || !form.isConnected || asked !== JSON.stringify(planKeys(form))) return;
  byId(id).innerHTML = html; // The daemon's own template, in which all text is escaped.
  const start = byId("start");
  for (const [name, text] of start ? typed : []) start.elements[name].value = text;
  byId(id).querySelector("h2").focus({ preventScroll: true });
  byId(id).scrollIntoView();
}

function showKind() {
  const kind = byId("kind").selectedOptions[0];
  const ways = [...byId("ways").content.children].filter((way) => way.dataset.kind === kind.value);
  byId("way").replaceChildren(...ways.map((way) => way.cloneNode(true)));
  byId("way").selectedIndex = 0;
  byId("kind-meaning").textContent = kind.dataset.meaning;
  showWay();
}

function showWay() {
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

function showModel() {
  const form = byId("accelerate");
  for (const part of form.querySelectorAll("[data-model]")) {
    part.hidden = part.dataset.model !== form.elements.model.value;
    for (const field of part.querySelectorAll("input")) field.disabled = part.hidden;
  }
}

function useFactor(factor) {
  for (const field of document.querySelectorAll("[name=acceleration]")) field.value = factor;
  // Where the factor is not among a plan's main keys, it must not shape the plan unseen.
  byId("more-keys").closest("details").open = true;
  document.querySelector("[data-tab=compare]").click();
}

function definition(form) {
  const made = JSON.parse(form.dataset.definition);
  for (const field of form.querySelectorAll(".fields label:not([hidden]) [name]")) {
    const text = field.value.trim();
    if (text) made[field.name] = NUMBERS.includes(field.name) ? Number(text) : text;
  }
  if (Number(made.pace)) made.pace = Number(made.pace);
  if (made.began) made.began = new Date(made.began).toISOString();
  const rows = [...form.querySelectorAll(".rack-row")].map((row) => [...row.querySelectorAll("input")]);
  const racks = rows.map(([name, units, stress]) => [
    name.value.trim(),
    { units: Number(units.value), ...(stress && { stress: Number(stress.value) }) },
  ]);
  const unnamed = racks.length === 1 && !racks[0][0];
  return unnamed ? made : { ...made, racks: Object.fromEntries(racks) };
}

function addRack(button) {
  const row = button.previousElementSibling.cloneNode(true);
  button.before(row);
  for (const field of row.querySelectorAll("input")) field.value = "";
  for (const field of byId("racks").querySelectorAll("input")) field.required = true;
  row.querySelector("input").focus();
}

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (button?.dataset.tab) {
    for (const tab of document.querySelectorAll("[data-tab]")) {
      tab.ariaPressed = String(tab === button);
      byId(tab.dataset.tab).hidden = tab !== button;
    }
    forget("comparison", "chosen", "factor");
  } else if (button?.dataset.factor) {
    useFactor(button.dataset.factor);
  } else if (button?.matches("[data-fill]")) {
    for (const field of button.form.querySelectorAll(":is(input, select)[data-example]:not([type=checkbox])")) {
      if (field.dataset.example || field.closest("#main-keys")) field.value = field.dataset.example;
    }
    forget("comparison", "chosen", "factor");
  } else if (button?.id === "add-rack") {
    addRack(button);
  } else if (button?.matches("[data-remove-rack]") && document.querySelectorAll(".rack-row").length > 1) {
    button.parentNode.remove();
    byId("add-rack").focus();
  }
});

document.addEventListener("input", ({ target }) => {
  if (target.closest("#compare, #state, #accelerate")) forget("comparison", "chosen", "factor");
  if (target.name === "model") showModel();
  if (LABELS.includes(target.name)) typed.set(target.name, target.value);
  if (target.name === "code" && target.form === byId("compare")) {
    for (const name of ["theta0", "alpha", "beta"]) target.form.elements[name].disabled = Boolean(target.value.trim());
  }
  if (target.id === "kind") showKind();
  if (target.id === "way") showWay();
  if (target.name === "clock") {
    for (const label of target.form.querySelectorAll("[data-wall]")) label.hidden = target.value !== "wall";
  }
});

document.addEventListener("submit", async (submit) => {
  submit.preventDefault();
  const form = submit.target;
  // A form's own id is hidden by a field of that name.
  if (form === byId("start")) {
    const answer = await post(form, "/api/v1/campaigns", definition(form));
    if (answer !== null) location.assign(`/campaigns/${JSON.parse(answer).campaign}`);
  } else if (form === byId("compare")) {
    forget("chosen");
    await showAnswer(form, "/plan/comparison", planKeys(form), "comparison");
  } else if (form === byId("accelerate")) {
    await showAnswer(form, "/plan/acceleration", planKeys(form), "factor");
  } else if (form === byId("state")) {
    await showAnswer(form, "/plan/design", { kind: byId("kind").value, ...planKeys(form) }, "chosen");
  } else {
    await showAnswer(form, "/plan/design", JSON.parse(submit.submitter.dataset.plan), "chosen");
  }
});

showKind();
showModel();
