// The dialog for corrections. A button's data-amend says what it is about; the operator adds who and why.
import { post } from "./post.js";
import { serialsIn } from "./serial-list.js";

const dialog = document.getElementById("amend");
const form = dialog.querySelector("form");
const eventFields = [...document.getElementById("amend-event").elements];
const labelFields = [...document.getElementById("amend-labels").elements];
const effect = document.getElementById("amend-effect");
const NO_VERDICT_CHANGES = ["sign", "acknowledge"];
const DONE = { accept: "accepted", reject: "rejected" };
let request;

function showEffect(headline = "", reason = "") {
  [effect.children[0].textContent, effect.children[1].textContent] = [headline, reason];
  effect.hidden = document.getElementById("amend-anyway").hidden = !headline;
  if (headline) effect.scrollIntoView({ block: "nearest" });
}

// Whether the entry may be saved without asking: it leaves the verdict as it is. If not, says what it would do.
async function isHarmless(body) {
  const answer = await post(form, `${form.dataset.post}?dry_run=true`, body);
  if (answer === null) return false;
  const [before, after] = [document.getElementById("verdict").dataset.outcome, JSON.parse(answer)];
  if (after.outcome === before) return true;
  const now = after.outcome in DONE ? `the lot is ${DONE[after.outcome]}` : "the lot has no verdict";
  showEffect(`With this, ${now}${before in DONE ? `, and is no longer ${DONE[before]}` : ""}.`, after.reason);
  // The second half of a double click is no answer.
  const button = Object.assign(form.querySelector(".primary"), { disabled: true });
  setTimeout(() => (button.disabled = false), 600);
  return false;
}

function remembered(author) {
  try {
    if (author) localStorage.setItem("relmon-author", author);
    return localStorage.getItem("relmon-author") ?? "";
  } catch {
    return ""; // Storage may be switched off.
  }
}

function open(asked) {
  const { subject = "", ...keys } = asked;
  request = keys;
  form.reset();
  form.querySelector(".error").hidden = true;
  showEffect();
  Object.assign(document.getElementById("amend-subject"), { textContent: subject, hidden: !subject });
  for (const part of form.querySelectorAll("[data-for]")) {
    part.hidden = !part.dataset.for.split(" ").includes(request.action);
    for (const field of part.querySelectorAll("input, select, textarea")) field.disabled = part.hidden;
  }
  for (const field of eventFields) {
    field.value = request.event?.[field.name] ?? "";
    field.dataset.was = request.action === "correct" ? field.value : "";
    // A reading asks only for the keys that it needs.
    const unasked = request.action === "settle" && !(field.name in (request.event ?? {}));
    field.closest("label").hidden = unasked;
    field.disabled ||= unasked;
  }
  for (const field of labelFields) {
    field.value = request.fields?.[field.name] ?? "";
    field.dataset.was = field.value;
  }
  form.elements.reason.required = !NO_VERDICT_CHANGES.includes(request.action);
  const racks = document.getElementById("rack-names").options;
  form.elements.rack.value = request.rack ?? (racks.length === 1 ? racks[0].value : "");
  form.elements.author.value = form.elements.author.dataset.login || remembered();
  form.querySelector(".primary").classList.toggle("danger", request.action === "abort");
  dialog.showModal();
  [...form.elements].find((field) => field.name && !field.disabled && !field.value)?.focus();
}

document.addEventListener("click", (click) => {
  const button = click.target.closest("[data-amend]");
  if (button) open(JSON.parse(button.dataset.amend));
  click.target.closest("[data-cancel]")?.closest("dialog").close();
});
form.addEventListener("input", () => showEffect());

form.addEventListener("submit", async (submit) => {
  submit.preventDefault();
  const { author, reason, rack } = form.elements;
  const body = { ...request, author: author.value, reason: reason.value };
  if (request.event) {
    const changed = eventFields.filter((field) => field.value !== field.dataset.was);
    body.event = Object.fromEntries(changed.map((field) => [field.name, field.value.trim() || null]));
    if (form.elements.type.value === "readout" && !form.elements.failed.value.trim()) body.event.failed = [];
  }
  if (request.action === "add") body.rack = rack.value;
  if (request.action === "replace_rack") body.by = form.elements.by.value.trim();
  if (request.action === "relabel") {
    const changed = labelFields.filter((field) => field.value !== field.dataset.was);
    const valueOf = (field) => (field.name === "serials" && field.value.trim() ? serialsIn(field) : field.value.trim());
    body.fields = Object.fromEntries(changed.map((field) => [field.name, valueOf(field)]));
  }
  if (effect.hidden && !NO_VERDICT_CHANGES.includes(request.action) && !(await isHarmless(body))) return;
  if ((await post(form, form.dataset.post, body)) === null) return;
  remembered(author.value);
  dialog.close();
  document.dispatchEvent(new Event("relmon:changed"));
});
