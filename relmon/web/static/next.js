// The dialog for the next lot.
import { post } from "./post.js";
import { serialsIn } from "./serial-list.js";

const dialog = document.getElementById("next");
const form = dialog.querySelector("form");
const { lot, campaign, serials, assign } = form.elements;
let isNamed = false;

// lot-4711 for lot 4711 suggests lot-4712 for lot 4712.
lot.addEventListener("input", () => {
  if (isNamed) return;
  const [oldId, oldLot] = [campaign.dataset.was, slug(lot.dataset.was)];
  const stem = oldLot && oldId.endsWith(oldLot) ? oldId.slice(0, -oldLot.length) : "lot-";
  campaign.value = lot.value.trim() && (stem + slug(lot.value)).slice(0, 64);
});
campaign.addEventListener("input", () => (isNamed = campaign.value !== ""));

function slug(text) {
  return text.trim().replace(/[^A-Za-z0-9_-]+/g, "-");
}

document.addEventListener("click", (click) => {
  if (click.target.closest("#next-lot")) dialog.showModal();
});

form.addEventListener("submit", async (submit) => {
  submit.preventDefault();
  const body = { id: campaign.value, lot: lot.value, assign: assign?.checked ?? false, serials: serialsIn(serials) };
  if ((await post(form, form.dataset.post, body)) !== null) location.assign(`/campaigns/${campaign.value}`);
});
