// The readout page: picking the dead units, and saving. Whatever would bring a verdict or a doubt is shown first.
import { post, rememberedAuthor, showError } from "./post.js";

const byId = (id) => document.getElementById(id);
const form = byId("entry");
const STEPS = { start: ["Start the test", "started"], pause: ["Pause", "paused"], resume: ["Resume", "resumed"] };
const DONE = { accept: "accepted", reject: "rejected", continue: "undecided" };
const SETTLE_MS = 700; // The second half of a double tap must not press what has taken the button's place.
const fact = (name) => byId("facts").dataset[name];
const boxes = () => [...form.querySelectorAll("[name=failed]")];
const picked = () => boxes().filter((box) => box.checked && !box.disabled);
const when = () => form.elements.when?.value ?? "t";
const rows = new Map(); // By a dead unit's box, the row that asks for its replacement.
let ageIsTyped = false;
let unanswered = null; // The latest entry that was sent and may have arrived. Sent again, it keeps its id.
let restsUntil = 0;
let isSaving = false;

function say(element, text) {
  Object.assign(element, { textContent: text, hidden: !text });
}

function refuse(text, field) {
  showError(form, text);
  field?.focus();
  return null;
}

// The same for SN-03, sn 3 and SN03, as in the daemon.
const spelled = (unit) => unit.toLowerCase().match(/\p{L}+|[1-9]\d*|0(?!\d)/gu)?.join(" ") ?? unit;

function find(text) {
  const all = boxes();
  const alike = all.filter((box) => spelled(box.value) === spelled(text));
  // Where serials are numbers too, a bare number may be another rack's unit.
  const needsTheWord = fact("serials") === "true" && all.some((box) => /^\d+$/.test(box.value));
  const slot = spelled(text).match(needsTheWord ? /^slot (\d+)$/ : /^(?:slot )?(\d+)$/)?.[1];
  const inSlot = slot && !alike.length ? all.find((box) => box.dataset.slot === slot) : undefined;
  return all.find((box) => box.value === text) ?? (alike.length === 1 ? alike[0] : inSlot);
}

// Gives false if what was typed is no unit here. A second scan of a unit leaves it marked.
function takeScan() {
  const scan = byId("scan");
  const unknown = [];
  const told = [];
  for (const text of find(scan.value.trim()) ? [scan.value.trim()] : scan.value.split(/[,;]/).map((each) => each.trim())) {
    if (!text) continue;
    let box = find(text);
    if (!box && fact("serials") === "true" && byId("tiles").dataset.whole === "true") {
      unknown.push(text);
      continue;
    }
    if (!box) {
      const tile = byId("typed-tile").content.cloneNode(true);
      box = tile.querySelector("input");
      box.value = tile.querySelector("b").textContent = text;
      byId("typed").append(tile);
    }
    box.checked = !box.disabled;
    told.push(`${box.value} ${box.disabled ? `is ${box.dataset.state} already` : "is marked dead"}.`);
  }
  if (unknown.length) told.push(`${unknown.join(", ")} is not on this rack. Check its label, or tap its slot.`);
  if (told.length) say(byId("scanned"), told.join(" "));
  byId("scanned").className = unknown.length ? "notice is-reject" : "soft";
  scan.value = unknown.join(", ");
  if (unknown.length) scan.select(); // The next scan takes its place.
  draw();
  return !unknown.length;
}

function drawReplacements() {
  const dead = fact("replacement") === "true" ? picked() : [];
  for (const [box, row] of rows) {
    if (!dead.includes(box)) rows.delete(box), row.remove();
  }
  for (const box of dead) {
    if (!rows.has(box)) {
      const row = byId("replacement").content.firstElementChild.cloneNode(true);
      row.querySelector("b").textContent = box.value;
      row.elements[0].checked = box.dataset.state === "good";
      row.elements[1].ariaLabel = `The new unit in place of ${box.value}`;
      rows.set(box, byId("replacements").appendChild(row));
    }
    rows.get(box).elements[1].hidden = !rows.get(box).elements[0].checked;
  }
}

function timeInWords() {
  const { t, at } = form.elements;
  if (when() !== "t") return when() === "now" ? " now" : at.value && ` at ${at.value.replace("T", " ")}`;
  const age = t.value.trim();
  return age && ` at ${age}${/[\d.,]$/.test(age) ? ` ${form.dataset.unit}` : ""}`;
}

function draw() {
  const step = fact("step");
  const wall = Boolean(form.elements.when);
  const onlyStart = wall && step === "start";
  if (!ageIsTyped && !unanswered && !isSaving) form.elements.t.value = fact("suggested");
  if (byId("naming") && fact("named") === "true") byId("naming").remove();
  if (wall) {
    byId("by-time").hidden = when() !== "at";
    byId("by-age").hidden = when() !== "t";
    byId("when-t").hidden = onlyStart;
  } else byId("starting").hidden = step !== "start";
  byId("units").hidden = byId("save").hidden = onlyStart;
  byId("step").hidden = !wall && step === "start";
  byId("step").textContent = STEPS[step][0];
  byId("step").classList.toggle("primary", onlyStart);
  drawReplacements();
  const count = picked().length;
  // Their rows may be off the screen.
  const replaced = [...rows.values()].filter((row) => row.elements[0].checked).length;
  byId("save").textContent = `${count ? `Save ${count} dead` : "All good"}${timeInWords()}${replaced ? `, ${replaced} replaced` : ""}`;
  byId("save").classList.toggle("danger", count > 0);
}

// Gives the entry's route, body and wording; or says what is missing, and gives null.
function gather(type) {
  const { t, at, author, rack, note } = form.elements;
  const body = { rack: rack?.value.trim() ?? fact("rack"), author: author?.value.trim(), note: note.value.trim() || undefined };
  let time = timeInWords();
  if (!body.rack) return refuse("Give the rack a name.", rack);
  if (body.author === "") return refuse("Give your name.", author);
  if (type === "start" && !form.elements.when) [body.t, time] = [Number(fact("firstAge")), ""];
  else if (when() === "at") {
    if (!at.value) return refuse("Give the date and the time.", at);
    body.at = new Date(at.value).toISOString();
  } else if (when() === "t") {
    if (form.elements.when && type !== "readout") return refuse("Choose Now or Earlier: this needs a time of day.");
    if (!t.value.trim()) return refuse("Give the test age.", t);
    body.t = ageIsTyped ? t.value.trim() : Number(t.value);
  }
  if (!takeScan()) return refuse("One unit is not on this rack. Mend it, or clear the field.", byId("scan"));
  if (type !== "readout") {
    const isNew = picked().some((box) => box.dataset.state === "good");
    if (isNew) return refuse("Save the dead units first, or untap them.");
    return { route: "events", body: { ...body, type }, words: `The test is ${STEPS[type][1]}${time}.` };
  }
  const replaced = [];
  for (const [box, row] of rows) {
    const [isReplaced, serial] = row.elements;
    if (!isReplaced.checked) continue;
    if (!serial.value.trim() && fact("serials") === "true") {
      return refuse(`Give the serial of the unit that replaces ${box.value}, or untick it.`, serial);
    }
    replaced.push([box.value, serial.value.trim() || box.value]);
  }
  const failed = picked().map((box) => box.value);
  const words = `${failed.length ? `${failed.join(", ")} dead` : "All good"}${time}${replaced.length ? `, ${replaced.length} replaced` : ""}.`;
  return { route: "readouts", body: { ...body, failed, replaced: Object.fromEntries(replaced) }, words };
}

// What a person should know before the entry is stored, the gravest first.
function consequences(before, after, body) {
  const found = [];
  if (after.revision !== before.revision) {
    const change = before.outcome === after.outcome ? "the verdict's figures" : `the verdict from ${DONE[before.outcome]} to ${DONE[after.outcome]}`;
    const title = before.outcome === "continue" ? `This ${after.outcome}s the lot` : `This changes ${change}`;
    found.push({ tone: after.outcome, title, text: after.reason });
  }
  if (after.disputed && !before.disputed) {
    found.push({ tone: "held", title: "This disputes the signed verdict", text: "It would change the outcome, so an approver must look at it." });
  }
  const doubts = (status) => [...status.holds, ...status.doubts, status.review].filter((hold) => hold?.doubt);
  const known = doubts(before).map((hold) => `${hold.doubt} ${hold.entries}`);
  for (const hold of doubts(after).filter((each) => !known.includes(`${each.doubt} ${each.entries}`))) {
    found.push({ tone: "held", title: "This raises a doubt", text: `${hold.message.split(" Either ")[0]} If you save it, an engineer must settle that.` });
  }
  const [was, is] = [before, after].map((status) => status.racks.find((rack) => rack.name === body.rack)?.t);
  // The verdict then comes with another rack's entry, when a slip in this one is out of sight.
  if (!found.length && after.projected_t !== null && (was ?? 0) < after.projected_t && after.projected_t <= is) {
    found.push({ tone: "running", title: "This rack reaches the end of the test", text: "The verdict follows when the rest is in." });
  }
  const stated = Number.parseFloat(String(body.t).replace(",", ".")) - Number(fact("zero"));
  if (!found.length && was === is && stated < was - 1e-6 && !/\d[, ]\d{3}|\p{L}/u.test(body.t)) {
    found.push({ tone: "held", title: "This age is in the past", text: `The rack has reached ${+was.toPrecision(7)} ${form.dataset.unit} already.` });
  }
  return found;
}

function ask(found, words) {
  const dialog = byId("ask");
  dialog.className = `is-${found[0].tone}`;
  byId("ask-title").textContent = found[0].title;
  byId("ask-entry").textContent = words;
  byId("ask-why").replaceChildren(...found.map(({ text }) => Object.assign(document.createElement("p"), { textContent: text })));
  dialog.returnValue = "";
  restsUntil = performance.now() + SETTLE_MS;
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue === "save"), { once: true }));
}

async function isConfirmed(campaign, { route, body, words }) {
  // The test may move on while the question is open, so it is tried again after each answer.
  for (let agreed = ""; ; ) {
    const before = await post(form, campaign, undefined, "GET");
    const after = before && (await post(form, `${campaign}/${route}?dry_run=true`, body));
    if (!after) return false;
    const found = consequences(JSON.parse(before), JSON.parse(after), body);
    const titles = found.map(({ title }) => title).join();
    if (!found.length || titles === agreed) return true;
    if (!(await ask(found, words))) return false;
    agreed = titles;
  }
}

async function save(type) {
  const entry = !isSaving && performance.now() > restsUntil && gather(type);
  if (!entry) return;
  const focused = document.activeElement;
  // What is tapped meanwhile would be cleared with the rest.
  isSaving = form.inert = true;
  say(byId("saved"), "");
  const campaign = `/api/v1/campaigns/${form.dataset.campaign}`;
  const content = JSON.stringify(entry.body);
  // randomUUID is missing over plain HTTP.
  entry.body.id = unanswered?.content === content ? unanswered.id : crypto.getRandomValues(new Uint32Array(3)).join("-");
  rememberedAuthor(entry.body.author);
  try {
    if (!(await isConfirmed(campaign, entry))) return;
    unanswered = { content, id: entry.body.id, words: entry.words };
    if (await post(form, `${campaign}/${entry.route}`, entry.body)) finish(entry.words);
  } finally {
    isSaving = form.inert = false;
    if (byId("saved").hidden) focused.focus({ preventScroll: true }); // An inert form loses the focus.
    catchUp();
  }
}

// The page keeps itself up to date, and so learns of an entry whose answer was lost.
function catchUp() {
  if (unanswered && !isSaving && fact("ids").split(" ").includes(unanswered.id)) finish(unanswered.words);
  else draw();
}

function finish(words) {
  const author = form.elements.author?.value;
  [unanswered, ageIsTyped, restsUntil] = [null, false, performance.now() + SETTLE_MS];
  byId("naming")?.remove();
  form.reset();
  if (author) form.elements.author.value = author;
  for (const id of ["typed", "replacements"]) byId(id).replaceChildren();
  rows.clear();
  say(byId("scanned"), "");
  showError(form, "");
  say(byId("saved"), `Saved. ${words}`);
  byId("saved").focus({ preventScroll: true });
  scrollTo(0, 0);
  draw();
  document.dispatchEvent(new Event("relmon:changed"));
}

function onKey(event) {
  const { target, key } = event;
  const isText = target.matches("textarea, input:not([type=checkbox], [type=radio])");
  // A scanner types wherever the focus is and ends with Enter, which must never save.
  if (key === "Enter" && target.matches("#entry input")) {
    event.preventDefault();
    if (target === byId("scan")) takeScan();
    else if (target.closest(".replacement")) byId("scan").focus({ preventScroll: true });
  } else if (!isText && /^\S$/.test(key) && !(event.ctrlKey || event.metaKey || event.altKey || byId("ask").open)) {
    byId("scan").focus();
  }
}

if (form) {
  // On a slow link a person may have begun to type before this script came.
  ageIsTyped = form.elements.t.value !== "";
  if (form.elements.author) form.elements.author.value ||= rememberedAuthor();
  // A test that was running when it was defined started then, and not now.
  if (form.dataset.began && form.elements.when && fact("step") === "start") {
    const began = new Date(form.dataset.began);
    form.elements.when.value = "at";
    form.elements.at.value = new Date(began - 60000 * began.getTimezoneOffset()).toISOString().slice(0, 19);
  }
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("input", ({ target }) => {
    ageIsTyped ||= target.name === "t";
    showError(form, "");
    draw();
  });
  form.addEventListener("click", ({ target }) => {
    if (target.id === "save") save("readout");
    else if (target.id === "scan-add") takeScan();
    else if (target.matches("button[data-step]")) save(fact("step"));
    else if (target.dataset.age) {
      [form.elements.t.value, ageIsTyped] = [target.dataset.age.replace(/\.\d{3}$/, "$&0"), true];
      draw();
    }
  });
  byId("ask").addEventListener("submit", (event) => performance.now() < restsUntil && event.preventDefault());
  document.addEventListener("keydown", onKey);
  const watcher = new MutationObserver(catchUp);
  for (const id of ["facts", "tiles"]) watcher.observe(byId(id), { attributes: true, childList: true });
  draw();
}
