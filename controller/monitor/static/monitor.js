import { byId, dropCutOffRows, fixed, setText, shownUm, sizeUnit } from "./dom.js";
import { drawForce } from "./plots.js";
import { keepPolling } from "./polling.js";

function showCycles(state) {
  const body = byId("rings");
  body.replaceChildren();
  for (const ring of state.rings) {
    const row = body.insertRow(0);
    const stock = fixed(shownUm(ring.stock_um, state), 0);
    for (const text of [ring.part_number, fixed(ring.cycle_s, 2), fixed(ring.peak_force_n, 0), stock]) {
      row.insertCell().textContent = text;
    }
  }
  dropCutOffRows(body);
}

function show(state, earlierTrace, stale) {
  if (!state) return;
  document.title = `${state.machine} · sparkout`;
  setText("machine", state.machine);
  setText("part", state.part);
  setText("cycles", String(state.cycles_seen));
  for (const id of ["slide-unit", "stock-unit"]) setText(id, sizeUnit(state));
  if (!stale) {
    setText("status", "Monitoring");
    setText("substatus", state.loss ?? "The machine runs its own cycle; nothing is written to it");
  }
  const live = stale ? null : state.live;
  setText("force", fixed(live?.force_n == null ? null : Math.max(0, live.force_n), 0));
  setText("position", fixed(shownUm(live?.position_um, state), 0));
  setText("power", fixed(live?.power_w == null ? null : live.power_w / 1000, 1));
  const lines = state.savings.length ? state.savings : ["Known once a whole cycle has been fitted."];
  byId("savings").replaceChildren(...lines.map((textContent) => Object.assign(document.createElement("p"), { textContent })));
  showCycles(state);
  const against = state.limits ? ", against the recipe’s forces" : "";
  setText("plot-title", state.trace ? `Cycle ${state.trace.part_number}${against}` : "Waiting for a whole cycle");
  if (state.trace) drawForce(state, earlierTrace);
}

keepPolling(show);
