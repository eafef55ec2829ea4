// Text only ever enters the page as text, so a part's name cannot become markup.

export const byId = (id) => document.getElementById(id);

export function setText(id, text) {
  const element = byId(id);
  if (element.textContent !== text) element.textContent = text;
}

export function dropCutOffRows(body) {
  const bottom = body.closest(".rows").getBoundingClientRect().bottom;
  const cutOff = [...body.rows].filter((row) => row.getBoundingClientRect().bottom > bottom + 1);
  cutOff.forEach((row) => row.remove());
}

export function fixed(value, digits) {
  if (value == null) return "–";
  const rounded = Number(value.toFixed(digits));
  return (rounded < 0 ? "−" : "") + Math.abs(rounded).toFixed(digits);
}

const signed = (value, digits) =>
  (value != null && Number(value.toFixed(digits)) > 0 ? "+" : "") + fixed(value, digits);

/** The state is radial throughout, and so is what is sent back: only what is shown is doubled. */
export const shownUm = (um, state) => (um != null && state.show_sizes_on === "diameter" ? 2 * um : um);

export const sizeText = (um, state) => signed(shownUm(um, state), state.limits.size_tolerance_um < 1 ? 2 : 1);

/** As on a drawing, for where the word has no room. */
export const sizeUnit = (state) => (state.show_sizes_on === "diameter" ? "Ø\u00a0µm" : "R\u00a0µm");

/** The gauge's reading once there is one, and the controller's prediction until then. */
export function sizeOf(ring, limits) {
  const measured = ring.measured_error_um != null;
  const um = measured ? ring.measured_error_um : ring.predicted_error_um;
  return { um, measured, out: um != null && Math.abs(um) > limits.size_tolerance_um };
}
