import { logIn, needsLogin } from "./login.js";

export function showError(form, text, { isRefusal = true } = {}) {
  const message = Object.assign(form.querySelector(".error"), { textContent: text, hidden: !text });
  message.classList.toggle("plain", !isRefusal);
  if (text) message.scrollIntoView({ block: "nearest" });
}

// The name that was last given in this browser, where there are no logins.
export function rememberedAuthor(author) {
  try {
    if (author) localStorage.setItem("relmon-author", author);
    return localStorage.getItem("relmon-author") ?? "";
  } catch {
    return ""; // Storage may be switched off.
  }
}

// Posts a form's JSON, once at a time. Gives the answer, or shows the refusal and gives null.
export async function post(form, url, body, method = "POST") {
  if (form.ariaBusy === "true") return null;
  showError(form, "");
  form.ariaBusy = "true";
  try {
    const headers = { "Content-Type": "application/json" };
    const send = () => fetch(location.origin + url, { method, headers, body: JSON.stringify(body) });
    let response = await send();
    if (needsLogin(response)) {
      const typist = document.body.dataset.login;
      const login = await logIn();
      // What one person typed is not sent in another's name unasked.
      if (login !== typist) {
        showError(form, login ? `Nothing was sent yet. You are now logged in as ${login}; send it again.` : "Nothing was sent, since you are not logged in. Send it again to log in.");
        return null;
      }
      response = await send();
    }
    if (response.ok) return await response.text();
    const refusal = await response.json().catch(() => ({}));
    showError(form, refusal.error ?? `The daemon answered with HTTP ${response.status}; see its log.`);
  } catch {
    showError(form, "The daemon did not answer, so this may not have gone through. Look, then try again.", { isRefusal: false });
  } finally {
    form.ariaBusy = "false";
  }
  return null;
}
