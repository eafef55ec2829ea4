// Text only ever enters the page as text, so a part's name cannot become markup.

export const byId = (id) => document.getElementById(id);

export function setText(id, text) {
  const element = byId(id);
  if (element.textContent !== text) element.textContent = text;
}

export function fixed(value, digits) {
  if (value == null) return "–";
  const rounded = Number(value.toFixed(digits));
  return (rounded < 0 ? "−" : "") + Math.abs(rounded).toFixed(digits);
}

export const signed = (value, digits) =>
  (value != null && Number(value.toFixed(digits)) > 0 ? "+" : "") + fixed(value, digits);

export const sizeDigits = (limits) => (limits.size_tolerance_um < 1 ? 2 : 1);

/** The gauge's reading once there is one, and the controller's prediction until then. */
export function sizeOf(ring, limits) {
  const measured = ring.measured_error_um != null;
  const um = measured ? ring.measured_error_um : ring.predicted_error_um;
  return { um, measured, out: um != null && Math.abs(um) > limits.size_tolerance_um };
}
