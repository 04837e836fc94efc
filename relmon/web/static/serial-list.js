// A text area of serials, pasted from a column or a row of a spreadsheet, or scanned. Commas part them only on a single line.
export function serialsIn(field) {
  return field.value.split(/[\n\t]/.test(field.value.trim()) ? /[\n\t]/ : /[,;]/).map((each) => each.trim()).filter(Boolean);
}

document.addEventListener("input", ({ target }) => {
  const count = target.closest("label")?.querySelector("[data-count-of]");
  if (!count) return;
  const serials = serialsIn(target);
  const twice = serials.find((each, place) => serials.indexOf(each) !== place);
  count.textContent = serials.length ? `${serials.length} of ${count.dataset.countOf}${twice ? `; ${twice} twice` : ""}` : "";
});
