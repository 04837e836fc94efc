// The dialog for corrections. A button's data-amend says what it is about; the operator adds who and why.
import { post, rememberedAuthor, showError } from "./post.js";
import { serialsIn } from "./serial-list.js";

const dialog = document.getElementById("amend");
const form = dialog.querySelector("form");
const eventFields = [...document.getElementById("amend-event").elements];
const labelFields = [...document.getElementById("amend-labels").elements];
const effect = document.getElementById("amend-effect");
const ABOUT_THE_VERDICT = ["sign", "acknowledge"];
const DONE = { accept: "accepted", reject: "rejected" };
const shownVerdict = () => document.getElementById("verdict").dataset;
let request;
let address; // It names the last entry on the page when the dialog was opened, so that no later one is covered unseen.

function showEffect(headline = "", reason = "") {
  [effect.children[0].textContent, effect.children[1].textContent] = [headline, reason];
  effect.hidden = document.getElementById("amend-anyway").hidden = !headline;
  if (headline) effect.scrollIntoView({ block: "nearest" });
}

// Tries the correction without storing it. One that changes the outcome is saved only once that has been shown.
async function mayBeSaved(body) {
  const asked = request;
  const answer = await post(form, `${address}&dry_run=true`, body);
  if (answer === null || !dialog.open || asked !== request) return false;
  const [before, after] = [shownVerdict().outcome, JSON.parse(answer)];
  const now = after.outcome in DONE ? `the lot is ${DONE[after.outcome]}` : "the lot has no verdict";
  const headline = `With this, ${now}${before in DONE ? `, and is no longer ${DONE[before]}` : ""}.`;
  if (after.outcome === before || headline === effect.children[0].textContent) return true;
  showEffect(headline, after.reason);
  // The second half of a double click is no answer.
  const button = Object.assign(form.querySelector(".primary"), { disabled: true });
  setTimeout(() => (button.disabled = false), 600);
  return false;
}

function typed(field) {
  const text = field.value.trim();
  if (field.name === "serials" && text) return serialsIn(field);
  // A phone's keypad may have only the comma. Before three digits it could group thousands, which the daemon refuses.
  return field.inputMode === "decimal" ? text.replace(/^(\d+),(\d{1,2})$/, "$1.$2") : text;
}

const changedIn = (fields) => fields.filter((field) => field.value !== field.dataset.was);

function open(asked) {
  const { subject = "", ...keys } = asked;
  [request, address] = [keys, `${form.dataset.post}?seen=${shownVerdict().seen}`];
  form.reset();
  showError(form, "");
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
  form.elements.reason.required = !ABOUT_THE_VERDICT.includes(request.action);
  const racks = document.getElementById("rack-names").options;
  form.elements.rack.value = request.rack ?? (racks.length === 1 ? racks[0].value : "");
  form.elements.author.value = form.elements.author.dataset.login || rememberedAuthor();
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
    body.event = Object.fromEntries(changedIn(eventFields).map((field) => [field.name, typed(field) || null]));
    if (form.elements.type.value === "readout" && !form.elements.failed.value.trim()) body.event.failed = [];
  }
  if (request.action === "add") body.rack = rack.value;
  if (request.action === "replace_rack") body.by = form.elements.by.value.trim();
  if (request.action === "relabel") body.fields = Object.fromEntries(changedIn(labelFields).map((field) => [field.name, typed(field)]));
  if (!(await mayBeSaved(body)) || (await post(form, address, body)) === null) return;
  rememberedAuthor(author.value);
  dialog.close();
  document.dispatchEvent(new Event("relmon:changed"));
});
