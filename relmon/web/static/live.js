// Keeps a page up to date: it asks for the page again, and changes only what differs in its data-live parts.
import { logIn, needsLogin } from "./login.js";

const PATIENCE_MS = 8000;
const DUTY = 20; // A page that is slow to make is asked for less often, to spare the daemon.
const byId = (id) => document.getElementById(id);
const LOGGED_OUT = "You are not logged in.";
const interval = 1000 * Number(document.body.dataset.pollSeconds);
let etag = document.body.dataset.etag;
let heardAt = new Date();
let skew = 0; // The daemon's clock less this browser's.
let failures = 0;
let timer;
let latest = 0;

function relative(instant) {
  const seconds = (instant - Date.now() - skew) / 1000;
  const size = Math.abs(seconds);
  if (size < 2) return "now";
  const [per, unit] = size < 90 ? [1, "s"] : size < 5400 ? [60, "min"] : size < 172800 ? [3600, "h"] : [86400, "days"];
  return seconds < 0 ? `${Math.round(size / per)} ${unit} ago` : `in ${Math.round(size / per)} ${unit}`;
}

function showTimes(root, selector = "time[datetime]") {
  for (const time of root.querySelectorAll(selector)) {
    const instant = new Date(time.dateTime);
    const local = new Date(instant - 60000 * instant.getTimezoneOffset()).toISOString().replace("T", " ");
    const style = time.dataset.style;
    const text = style === "relative" ? relative(instant) : local.slice(0, style === "minute" ? 16 : 19);
    if (time.textContent !== text) time.textContent = text;
    time.title = time.dateTime;
  }
}

// Nodes that stay are kept, so focus, typing, selection, scrolling and open details all survive.
function morph(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (name !== "open" && old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  const wanted = [...fresh.childNodes];
  const ids = new Set(wanted.map((node) => node.id));
  const named = new Map();
  const spare = [];
  for (const node of [...old.childNodes]) {
    if (!node.id) spare.push(node);
    else if (ids.has(node.id)) named.set(node.id, node);
    else node.remove();
  }
  const kept = wanted.map((node) => {
    const place = node.id ? -1 : spare.findIndex((each) => each.nodeName === node.nodeName);
    const match = node.id ? named.get(node.id) : place < 0 ? undefined : spare.splice(place, 1)[0];
    if (match) morph(match, node);
    return match ?? node;
  });
  spare.forEach((node) => node.remove());
  // Moving an element would take the focus from it, so the others move around the one that holds it.
  let next = old.firstChild;
  for (const node of kept) {
    if (node === next || (node.parentNode === old && node.contains(document.activeElement))) next = node.nextSibling;
    else old.insertBefore(node, next);
  }
}

function show(html, isError) {
  const fresh = new DOMParser().parseFromString(html, "text/html");
  if (!fresh.getElementById("problems")) throw new Error("Something else answers in its place.");
  const styles = (page) => [...page.querySelectorAll("link")].map((link) => link.getAttribute("href")).join();
  const upgraded = styles(fresh) !== styles(document) && !document.querySelector("dialog[open], :focus");
  if (!isError && (upgraded || byId("error"))) return location.reload();
  showTimes(fresh);
  for (const old of document.querySelectorAll("[data-live]")) {
    const counterpart = fresh.getElementById(old.id);
    if (counterpart) morph(old, counterpart);
  }
  if (isError && !byId("error")) throw new Error(fresh.querySelector("#error p").textContent);
  document.title = fresh.title;
  etag = fresh.body.dataset.etag;
  document.body.dataset.login = fresh.body.dataset.login;
}

function showLink(lost, cause = "") {
  byId("lost").hidden = !lost;
  byId("lost-what").textContent = cause ? "This page cannot be updated." : "This page has lost the daemon.";
  byId("lost-cause").textContent = cause;
  byId("lost-login").hidden = cause !== LOGGED_OUT;
  byId("lost-retry").hidden = cause === LOGGED_OUT;
  byId("problems").hidden = lost && !cause; // They are as stale as the rest.
  byId("lost-since").dateTime = heardAt.toISOString();
  showTimes(byId("lost"));
  const trouble = lost ? "Offline" : byId("problems").children.length ? "Not ready" : "";
  const word = trouble || (document.querySelector("main [data-live]") ? "Live" : "Connected");
  Object.assign(byId("link"), { hidden: false, textContent: word, className: trouble ? "link down" : "link" });
  document.body.classList.toggle("stale", lost);
}

async function refresh() {
  clearTimeout(timer);
  const turn = ++latest;
  const began = performance.now();
  let wait = interval;
  try {
    const response = await fetch(location.origin + location.pathname + location.search, {
      headers: { "If-None-Match": etag },
      cache: "no-store",
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    const html = await response.text();
    if (turn !== latest) return;
    if (needsLogin(response)) throw new Error(LOGGED_OUT);
    if (response.status === 401) throw new Error("Its token has changed; reload this page.");
    wait = Math.min(Math.max(interval, DUTY * (performance.now() - began)), 5000);
    if (response.status !== 304) show(html, !response.ok);
    heardAt = new Date();
    const offset = new Date(response.headers.get("Date") ?? heardAt) - heardAt;
    skew = Math.abs(offset) > 3000 ? offset : 0;
    failures = 0;
    showLink(false);
  } catch (error) {
    if (turn !== latest) return;
    // One dropped connection is no news.
    if (++failures > 1 || error.name === "TimeoutError") showLink(true, error.name === "Error" ? error.message : "");
    wait = Math.min(interval, 1000);
  }
  if (!document.hidden) timer = setTimeout(refresh, wait);
}

showTimes(document);
byId("lost-login").addEventListener("click", logIn);
byId("zone").textContent = ` · Times are in ${Intl.DateTimeFormat().resolvedOptions().timeZone}`;
setInterval(() => showTimes(document, 'time[data-style="relative"]'), 1000);
if (interval) {
  showLink(false);
  timer = setTimeout(refresh, interval);
  document.addEventListener("visibilitychange", () => document.hidden || refresh());
  document.addEventListener("relmon:changed", refresh);
}
