// The planning page. The daemon reads, designs and draws; this gathers the fields and shows its answers.
import { fillStart, keepStart, load, progress, save } from "./plan-address.js";
import { addRack, all, arrange, ask, byId, fieldsIn, isChanged, openForm, ownFields, showKind, showNote, showReadings, showTab, showWay, unfold, valuesOf, watchValues } from "./plan-forms.js";
import { post } from "./post.js";

const ROUTES = { ask: "/plan/options", compare: "/plan/comparison", state: "/plan/design", accelerate: "/plan/acceleration" };
const PAUSE_MS = 200;
const words = byId("ask").elements.words;
let fromWords = {}; // The fields that the customer's words have filled.
let wordsRead = "";
let planning = byId("ask"); // The form that an acceleration factor goes back to.
let version = 0; // Of the fields. An answer to an earlier one is dropped.
let pause;
let requests = Promise.resolve();

// What was shown for other fields must not be taken for the plan of these.
function forget() {
  version += 1;
  Object.assign(progress, { asked: false, plan: null });
  for (const id of ["answer", "chosen"]) byId(id).replaceChildren();
  for (const error of all(document, ".planner .error[role=alert]")) error.hidden = true;
}

async function show(form, url, body, id) {
  const mine = ++version;
  // A form posts one request at a time, and the latest must not be the one that is dropped.
  const html = await (requests = requests.then(() => (mine === version ? post(form, url, body) : null)));
  if (html === null || mine !== version) return false;
  byId(id).innerHTML = html; // The daemon's own template, in which all text is escaped.
  if (byId("start")) {
    if (!("mayDefine" in document.querySelector(".planner").dataset)) {
      byId("start").querySelector(".actions").replaceWith(byId("cannot-start").content.cloneNode(true));
    }
    fillStart();
    unfold();
    showReadings();
  }
  byId(id).querySelector("h2").focus({ preventScroll: true });
  byId(id).scrollIntoView();
  return true;
}

function answer(form) {
  const name = form.getAttribute("id");
  const { words: _, ...values } = valuesOf(fieldsIn(form));
  for (const id of ["answer", "chosen"]) byId(id).replaceChildren();
  return show(form, ROUTES[name], values, name === "state" ? "chosen" : "answer");
}

function choose(button) {
  byId("chosen").replaceChildren();
  for (const each of all(byId("answer"), "[data-plan]")) each.ariaPressed = String(each === button);
  return show(button.form, "/plan/design", { ...JSON.parse(button.dataset.plan), ...watchValues() }, "chosen");
}

async function send(form) {
  if (form === byId("ask")) await readWords();
  Object.assign(progress, { asked: true, plan: null });
  save({ step: true });
  showReadings();
  await answer(form);
}

async function restore() {
  forget();
  load();
  unfold();
  wordsRead = words.value;
  fromWords = {};
  showNote(words, null);
  // An address may hold the words alone, and then they fill the fields.
  const isRestored = ownFields(byId("ask")).some((field) => field !== words && isChanged(field));
  if (!isRestored) wordsRead = "";
  if (words.value) await readWords({ isRestored });
  showReadings();
  if (!progress.asked || !(await answer(openForm()))) return;
  const chosen = all(byId("answer"), "[data-plan]").find((button) => button.value === progress.plan);
  if (chosen) await choose(chosen);
}

function put(form, name, text) {
  for (const field of fieldsIn(form).filter((each) => each.name === name && !each.disabled)) {
    if (field.type === "radio") field.checked ||= field.value === text;
    else field.value = text;
  }
  arrange();
}

async function readWords({ isRestored = false } = {}) {
  const text = words.value;
  if (text === wordsRead && !isRestored) return;
  const found = await ask("/plan/words", { words: text });
  if (!found || text !== words.value || (text === wordsRead && !isRestored)) return;
  if (found.parts) wordsRead = text;
  const { goal, ...parts } = found.parts ?? {};
  const unused = [found.rest];
  if (!isRestored) {
    for (const name of Object.keys(fromWords)) put(byId("ask"), name, "");
    if (goal) put(byId("ask"), "goal", goal);
    for (const [name, part] of Object.entries(parts)) put(byId("ask"), name, part);
  }
  fromWords = parts;
  for (const [name, part] of Object.entries(parts)) if (!byId("ask").querySelector(`[name=${name}]:enabled`)) unused.push(part);
  const left = unused.filter(Boolean).join(", ");
  const doubt = found.error ?? (left && `Not used: ${left}. Check the fields below.`);
  showNote(words, doubt ? { text: doubt, doubt: true } : null);
}

function changed() {
  save({ keystroke: true });
  clearTimeout(pause);
  pause = setTimeout(async () => {
    await readWords();
    save();
    showReadings();
  }, PAUSE_MS);
}

async function start(form) {
  const racks = all(form, ".rack").map((rack) => valuesOf(fieldsIn(rack)));
  const fields = { ...valuesOf(ownFields(form)), racks, n: Number(form.dataset.n), definition: JSON.parse(form.dataset.definition) };
  if (fields.began) fields.began = new Date(fields.began).toISOString();
  save();
  const definition = await post(form, "/plan/definition", fields);
  const status = definition && (await post(form, "/api/v1/campaigns", JSON.parse(definition)));
  if (status) location.assign(`/campaigns/${JSON.parse(status).campaign}`);
}

function openTab(name) {
  if (openForm() !== byId("accelerate")) planning = openForm();
  showTab(name);
  forget();
  unfold();
  save({ step: true });
  showReadings();
}

document.addEventListener("click", ({ target }) => {
  const button = target.closest(".planner button");
  if (button?.dataset.tab) {
    openTab(button.dataset.tab);
  } else if (button?.dataset.factor) {
    for (const field of all(document, "[name=acceleration]")) field.value = button.dataset.factor;
    openTab(planning.getAttribute("id"));
    planning.scrollIntoView();
  } else if (button?.dataset.set) {
    put(byId("ask"), button.dataset.set, button.value);
    outdateWords(button.dataset.set);
    unfold();
    send(byId("ask"));
  } else if (button?.matches("[data-fill]")) {
    for (const field of all(button.form, ":is(input, select)[data-example]:not([type=checkbox])")) {
      if (field.dataset.example || field.closest("#main-keys")) field.value = field.dataset.example;
    }
    forget();
    changed();
  } else if (button?.matches("#add-rack, [data-remove-rack]")) {
    if (button.id) addRack().querySelector("input").focus();
    else {
      button.closest(".rack").remove();
      byId("add-rack").focus();
      // The racks have moved up, so none of them stands for what the plan put in its place.
      for (const field of fieldsIn(byId("racks"))) Object.assign(field, { value: field.value, defaultValue: "" });
    }
    keepStart();
    changed();
  }
});

// Words that no longer say what the fields do would mislead.
function outdateWords(name) {
  if (!(name in fromWords) && name !== "goal") return;
  words.value = wordsRead = "";
  fromWords = {};
  showNote(words, null);
}

document.addEventListener("input", ({ target }) => {
  if (!target.closest(".planner")) return;
  if (target.id === "kind") showKind();
  if (target.id === "way") showWay();
  arrange();
  if (target.closest("#start")) keepStart();
  else {
    const wasAnswered = progress.asked;
    if (target.closest("#ask")) outdateWords(target.name);
    forget();
    if (wasAnswered) save({ step: true });
  }
  changed();
});

// A scanner ends each code with Enter, which must not start the campaign.
document.addEventListener("keydown", (key) => {
  if (key.key !== "Enter" || !key.target.matches("#start input")) return;
  key.preventDefault();
  const fields = fieldsIn(byId("start")).filter((field) => field.checkVisibility());
  fields[fields.indexOf(key.target) + 1]?.focus();
});

document.addEventListener("submit", (submit) => {
  const form = submit.target;
  if (!form.closest(".planner")) return;
  submit.preventDefault();
  if (form === byId("start")) start(form);
  else if (form === openForm()) send(form);
  else {
    progress.plan = submit.submitter.value;
    save({ step: true });
    choose(submit.submitter);
  }
});

// The link that skips to the content changes the address too.
addEventListener("popstate", () => (location.hash === "#main" ? save() : restore()));
restore();
