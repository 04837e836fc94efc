// Logs in again over the open page, so that nothing typed there is lost.
export const needsLogin = (response) => response.status === 401 && response.headers.get("WWW-Authenticate") === "Session";
let asking;

// Gives the name of who logged in, or null.
export function logIn() {
  asking ??= new Promise((resolve) => {
    const dialog = document.getElementById("login-again").content.firstElementChild.cloneNode(true);
    const form = dialog.querySelector("form");
    const message = form.querySelector(".error");
    let login = null;
    form.elements.cancel.addEventListener("click", () => dialog.close());
    form.addEventListener("submit", async (submit) => {
      submit.preventDefault();
      if (form.ariaBusy === "true") return;
      form.ariaBusy = "true";
      const body = JSON.stringify(Object.fromEntries(new FormData(form)));
      const answer = await fetch(`${location.origin}/login`, { method: "POST", headers: { "Content-Type": "application/json" }, body })
        .then((response) => response.json())
        .catch(() => ({ error: "The daemon did not answer; try again." }));
      form.ariaBusy = "false";
      if (answer.error) return void Object.assign(message, { textContent: answer.error, hidden: false });
      login = answer.login;
      document.body.dataset.login = login;
      document.querySelector("#who b")?.replaceChildren(login);
      document.dispatchEvent(new Event("relmon:changed"));
      dialog.close();
    });
    dialog.addEventListener("close", () => {
      dialog.remove();
      asking = undefined;
      resolve(login);
    });
    document.body.append(dialog);
    dialog.showModal();
  });
  return asking;
}
