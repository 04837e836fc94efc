// Keeps all that is on the planning page in its address, and puts it back from there.
import { addRack, all, arrange, byId, fieldsIn, isChanged, openForm, ownFields, showKind, showTab, showWay, usual } from "./plan-forms.js";

const LONGEST_QUERY = 4000; // Beyond it the serials go after the #, which no server has to take.
const PREFIXES = { ask: "", watch: "", compare: "compare.", state: "state.", accelerate: "accelerate." };
let recent = 0;

// `asked` says that the open form was sent, and `plan` which answer was chosen. `start` outlives a change of plan.
export const progress = { asked: false, plan: null, start: new URLSearchParams() };

function gather(params, fields, prefix = "") {
  for (const field of fields.filter(isChanged)) params.set(prefix + field.name, field.type === "checkbox" ? field.checked : field.value);
}

function fill(params, fields, prefix = "") {
  for (const field of fields) {
    const text = params.get(prefix + field.name);
    if (field.type === "checkbox") field.checked = text === null ? field.defaultChecked : text === "true";
    else if (field.type === "radio") field.checked = field.value === text || field.defaultChecked;
    else field.value = text ?? usual(field);
    if (field.matches("select") && field.selectedIndex < 0) field.value = usual(field);
  }
}

export function keepStart() {
  progress.start = new URLSearchParams();
  gather(progress.start, ownFields(byId("start")));
  const racks = all(document, ".rack");
  racks.forEach((rack, place) => gather(progress.start, fieldsIn(rack), `${place + 1}.`));
  if (racks.length > 1) progress.start.set("racks", racks.length);
}

export function fillStart() {
  const wanted = Math.min(Number(progress.start.get("racks")), 1000);
  while (all(document, ".rack").length < wanted) addRack();
  fill(progress.start, ownFields(byId("start")));
  all(document, ".rack").forEach((rack, place) => fill(progress.start, fieldsIn(rack), `${place + 1}.`));
  arrange();
}

function address() {
  const params = new URLSearchParams();
  if (openForm() !== byId("ask")) params.set("tab", openForm().getAttribute("id"));
  for (const [id, prefix] of Object.entries(PREFIXES)) gather(params, ownFields(byId(id)), prefix);
  if (progress.asked) params.set("asked", "1");
  if (progress.plan !== null) params.set("plan", progress.plan);
  for (const [name, text] of progress.start) params.set(name === "id" ? name : `start.${name}`, text);
  const long = new URLSearchParams(`${params}`.length > LONGEST_QUERY ? [...params].filter(([name]) => name.endsWith(".serials")) : []);
  for (const name of long.keys()) params.delete(name);
  return location.pathname + (params.size ? `?${params}` : "") + (long.size ? `#${long}` : "");
}

// A step is one that Back undoes. Browsers ration changes of address, so a scanner's keystrokes wait for a pause.
export function save({ step = false, keystroke = false } = {}) {
  const url = address();
  if (url === location.pathname + location.search + location.hash || (keystroke && recent > 40)) return;
  recent += 1;
  setTimeout(() => (recent -= 1), 30000);
  history[step ? "pushState" : "replaceState"](null, "", url);
}

export function load() {
  const params = new URLSearchParams(`${location.search}&${location.hash.slice(1)}`);
  // The overview links here with only the id of a campaign that a rack already reports to.
  if (params.size === 1 && params.has("id")) params.set("watch", "polls");
  fill(params, [byId("kind")], "state.");
  showKind();
  fill(params, [byId("way")], "state.");
  showWay();
  for (const [id, prefix] of Object.entries(PREFIXES)) {
    fill(params, ownFields(byId(id)), prefix);
  }
  arrange();
  // Fields of one name take turns, and only the one in sight is meant.
  for (const field of all(document, ":is([data-goals], [data-watch], [data-model]) input:disabled:not([type=checkbox])")) field.value = "";
  showTab(all(document, "[data-tab]").find((tab) => tab.dataset.tab === params.get("tab"))?.dataset.tab ?? "ask");
  const start = [...params].filter(([name]) => name === "id" || name.startsWith("start."));
  progress.start = new URLSearchParams(start.map(([name, text]) => [name.replace("start.", ""), text]));
  progress.asked = params.has("asked");
  progress.plan = params.get("plan");
}
