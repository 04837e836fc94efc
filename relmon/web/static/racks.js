// The dialog that assigns a rack.
import { post, showError } from "./post.js";

const dialog = document.getElementById("assign");
const form = dialog.querySelector("form");
const { rack, campaign, cancel } = form.elements;
const submit = form.querySelector(".primary");
let hasChanged;

function showChoice() {
  submit.textContent = campaign.selectedOptions[0]?.dataset.release ? "Release" : "Assign";
  submit.disabled = !campaign.value && !campaign.selectedOptions[0]?.dataset.release;
}

document.addEventListener("click", (event) => {
  const offered = event.target.closest("[data-assign]")?.dataset;
  if (!offered) return;
  const ids = JSON.parse(offered.offers);
  const { current } = offered; // The page keeps the button up to date.
  hasChanged = () => offered.current !== current;
  rack.value = offered.assign;
  rack.readOnly = Boolean(offered.assign);
  campaign.replaceChildren(new Option(ids.length ? "Choose…" : "No open campaign can take it", ""));
  for (const id of ids) campaign.add(new Option(id, id));
  if (current) {
    const release = new Option(`None: release it from ${current}`, "");
    release.dataset.release = "yes";
    campaign.add(release);
  }
  showError(form, "");
  showChoice();
  dialog.showModal();
  (offered.assign ? campaign : rack).focus();
});

campaign.addEventListener("change", showChoice);
cancel.addEventListener("click", () => dialog.close());
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (hasChanged()) return showError(form, "The rack's campaign has changed since you opened this. Cancel, and look at it again.");
  const url = `/api/v1/racks/${encodeURIComponent(rack.value.trim())}/assignment`;
  if ((await post(form, url, { campaign: campaign.value || null }, "PUT")) === null) return;
  dialog.close();
  document.dispatchEvent(new Event("relmon:changed"));
});
