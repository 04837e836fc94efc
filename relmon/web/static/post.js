import { logIn, needsLogin } from "./login.js";

// Posts a form's JSON, once at a time. Gives the answer, or shows the refusal and gives null.
export async function post(form, url, body, method = "POST") {
  const message = form.querySelector(".error");
  if (form.ariaBusy === "true") return null;
  message.hidden = true;
  form.ariaBusy = "true";
  try {
    const headers = { "Content-Type": "application/json" };
    const send = () => fetch(location.origin + url, { method, headers, body: JSON.stringify(body) });
    let response = await send();
    if (needsLogin(response)) {
      const typist = document.body.dataset.login;
      const login = await logIn();
      // What one person typed is not sent in another's name unasked.
      if (login === typist) response = await send();
      else {
        const error = login ? `Nothing was sent yet. You are now logged in as ${login}; send it again.` : "Nothing was sent, since you are not logged in. Send it again to log in.";
        response = new Response(JSON.stringify({ error }), { status: 401 });
      }
    }
    if (response.ok) return await response.text();
    const refusal = await response.json().catch(() => ({}));
    message.textContent = refusal.error ?? `The daemon answered with HTTP ${response.status}; see its log.`;
  } catch {
    message.textContent = "The daemon did not answer, so this may not have gone through. Look, then try again.";
  } finally {
    form.ariaBusy = "false";
  }
  message.hidden = false;
  message.scrollIntoView({ block: "nearest" });
  return null;
}
