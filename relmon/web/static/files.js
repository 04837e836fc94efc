// The page to drop a file on: it keeps the file, and sends it again with every change to how it is read.
import { post, showError } from "./post.js";

const form = document.getElementById("reader");
const element = (id) => document.getElementById(id);
const meanings = new Map();
let content = null;
let queue = Promise.resolve();
let changes = 0;
const refuse = (text) => showError(form, text);

function encoded(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split("base64,")[1] ?? "");
    reader.onerror = reject;
    reader.readAsDataURL(file);
  });
}

async function take(files) {
  const isCampaign = (file) => /\.toml(\.txt)?$/i.test(file.name);
  const tables = files.filter((file) => !isCampaign(file));
  if (tables.length > 1 || files.length > tables.length + 1) return refuse("drop one table and one campaign at a time");
  if (files.some((file) => file.size > form.dataset.mostBytes)) {
    return refuse(`the page takes files of up to ${form.dataset.mostBytes >> 20} MiB; use relmon evaluate, fit or import`);
  }
  try {
    for (const file of tables) {
      content = await encoded(file);
      element("file-name").textContent = file.name;
      // What was said of the last file is not true of this one.
      meanings.clear();
      for (const field of form.querySelectorAll("[data-flag], [name=until], [name=date]")) {
        field[field.type === "checkbox" ? "checked" : "value"] = "";
      }
    }
    for (const file of files.filter(isCampaign)) form.elements.campaign.value = await file.text();
  } catch {
    return refuse("the file cannot be read; close it in Excel, and choose it again");
  }
  element("controls").hidden = false;
  send("read");
}

function request() {
  const flags = { column: [], ignore: [] };
  for (const [column, key] of meanings) key === "ignore" ? flags.ignore.push(column) : flags.column.push(`${key}=${column}`);
  for (const field of form.querySelectorAll("[data-flag]")) {
    if (field.type === "checkbox" ? field.checked : field.value.trim()) flags[field.name] = field.checked || field.value.trim();
  }
  const { campaign, until, date, stress_model, use_stress, confidence, by_mode } = form.elements;
  return {
    content, flags, campaign: campaign.value, until: until.value, date: date.value || null,
    stress_model: stress_model.value, use_stress: use_stress.value,
    confidence: confidence.value, by_mode: by_mode.checked,
  };
}

function show(html, action) {
  const answer = document.createElement("template");
  answer.innerHTML = html;
  const focused = document.activeElement?.dataset.column;
  for (const part of ["reading", "result"]) element(part).replaceChildren(...answer.content.querySelectorAll(`[data-part=${part}]`));
  for (const select of form.querySelectorAll("[data-column]")) {
    select.value = meanings.get(select.dataset.column) ?? "";
    if (select.dataset.column === focused) select.focus();
  }
  const question = form.querySelector(".question");
  const named = [...form.querySelectorAll("#more code")].some((flag) => question?.textContent.includes(flag.textContent));
  element("more").open ||= named;
  if (action !== "read") (question ?? element("result")).scrollIntoView({ block: "nearest" });
}

// One request at a time. An answer about settings that have changed since is never shown.
function send(action) {
  if (content === null) return action === "read" || refuse("drop the table too");
  const change = action === "read" ? ++changes : changes;
  const body = request();
  element("result").replaceChildren();
  queue = queue.then(async () => {
    if (action === "read" && change !== changes) return;
    const html = await post(form, `/files/${action}`, body);
    if (html !== null && (change === changes || action === "import")) show(html, action);
  });
}

form.addEventListener("submit", (event) => event.preventDefault());
form.addEventListener("click", ({ target }) => target.dataset.action && send(target.dataset.action));
form.addEventListener("change", ({ target }) => {
  if (target.type === "file") {
    take([...target.files]);
    target.value = "";
    return;
  }
  if (target.dataset.column) {
    for (const [column, key] of meanings) if (key === target.value && key !== "ignore") meanings.delete(column);
    target.value ? meanings.set(target.dataset.column, target.value) : meanings.delete(target.dataset.column);
  }
  send("read");
});
for (const name of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(name, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    form.classList.toggle("dragging", name === "dragover");
    if (name === "drop") take([...event.dataTransfer.files]);
  });
}
