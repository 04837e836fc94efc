// Posts a form's JSON, once at a time. Gives the answer, or shows the refusal and gives null.
export async function post(form, url, body, method = "POST") {
  const message = form.querySelector(".error");
  if (form.ariaBusy === "true") return null;
  message.hidden = true;
  form.ariaBusy = "true";
  try {
    const headers = { "Content-Type": "application/json" };
    const response = await fetch(location.origin + url, { method, headers, body: JSON.stringify(body) });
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
