// The dialog for corrections. A button's data-amend says what it is about; the operator adds who and why.
import { post } from "./post.js";

const dialog = document.getElementById("amend");
const form = dialog.querySelector("form");
const eventFields = [...document.getElementById("amend-event").elements];
let request;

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
  Object.assign(document.getElementById("amend-subject"), { textContent: subject, hidden: !subject });
  for (const part of form.querySelectorAll("[data-for]")) {
    part.hidden = !part.dataset.for.split(" ").includes(request.action);
    for (const field of part.querySelectorAll("input, select")) field.disabled = part.hidden;
  }
  for (const field of eventFields) {
    field.value = request.event?.[field.name] ?? "";
    field.dataset.was = request.action === "correct" ? field.value : "";
    // A reading asks only for the keys that it needs.
    const unasked = request.action === "settle" && !(field.name in (request.event ?? {}));
    field.closest("label").hidden = unasked;
    field.disabled ||= unasked;
  }
  const racks = document.getElementById("rack-names").options;
  form.elements.rack.value = request.rack ?? (racks.length === 1 ? racks[0].value : "");
  form.elements.author.value = remembered();
  form.querySelector(".primary").classList.toggle("danger", request.action === "abort");
  dialog.showModal();
  [...form.elements].find((field) => field.name && !field.disabled && !field.value)?.focus();
}

document.addEventListener("click", (click) => {
  const button = click.target.closest("[data-amend]");
  if (button) open(JSON.parse(button.dataset.amend));
});
document.getElementById("amend-cancel").addEventListener("click", () => dialog.close());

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
  if ((await post(form, form.dataset.post, body)) === null) return;
  remembered(author.value);
  dialog.close();
  document.dispatchEvent(new Event("relmon:changed"));
});
