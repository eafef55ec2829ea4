import { byId, dropCutOffRows, fixed, setText, shownUm, sizeOf, sizeText, sizeUnit } from "./dom.js";
import { drawForce, drawSizes } from "./plots.js";

const STAGES = {
  idle: "Running",
  load: "Loading",
  gap: "Approaching",
  rough: "Roughing",
  finish: "Finishing",
  spark_out: "Sparking out",
  dress: "Dressing",
  unload: "Unloading",
};
const VERDICTS = { good: ["Good", ""], reject: ["Reject", "alarm"], unknown: ["Inspect", "warning"] };
const OWN_PROGRAM = "machine";
// A good ring may see this much more than its stage's force.
const FORCE_MARGIN = 1.1;
const SKIPPED_SHARE_LIMIT = 0.1;

const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1).replaceAll("`", "");

/** The machine goes on whatever the controller's mode, so this tells what the machine does. */
function assistedHeadline({ controller, live }) {
  if (live.state === "tripped") return ["Machine tripped", "Reset at the machine’s panel"];
  if (live.state === "manual") return ["Manual", "Put the machine in automatic to grind"];
  const ring = `Ring ${live.part_number}`;
  if (live.state !== "ready") return [STAGES[controller.stage], controller.stage === "load" ? ring : ""];
  if (live.lead === "machine") return ["Own program", `${ring} · not assisted`];
  const last = controller.mode === "stopping" ? " · the next is left to the machine" : "";
  return [STAGES[controller.stage], `${ring} · assisted${last}`];
}

function headline({ controller, live, fault, recipes }) {
  if (controller.mode === "halted") return ["Halted", "Put the fault right, then press Acknowledge"];
  if (live.state === "tripped") {
    return ["Machine tripped", `${sentence(live.trip.replace("_", " "))}: reset at the machine’s panel`];
  }
  if (live.state === "manual") return ["Manual", "Put the machine in automatic to grind"];
  if (controller.mode === "paused") return ["Paused", "Press Resume to go on"];
  if (controller.mode === "inhibited") {
    if (recipes?.waiting) return ["Waiting", "for the part’s recipe"];
    return ["Waiting", fault ? "for the fault to clear" : "for sound signals from an empty machine"];
  }
  const ring = ["idle", "dress"].includes(controller.stage) ? "" : `Ring ${live.part_number}`;
  const stopping = controller.mode === "stopping" ? "Stopping after this ring" : "";
  return [STAGES[controller.stage], [ring, stopping].filter(Boolean).join(" · ")];
}

function setBar(name, share, markShare) {
  const percent = (value) => `${100 * Math.min(1, Math.max(0, value))}%`;
  byId(`${name}-bar`).style.width = percent(share);
  byId(`${name}-mark`).style.left = percent(markShare);
}

const flag = (id, abnormal) => byId(id).classList.toggle("warning", Boolean(abnormal));

/** The controller's own messages are radial, whatever the page shows. */
const radialNote = (text, state) => (state.show_sizes_on === "diameter" && text.includes("µm") ? `${text} (radial)` : text);

function showFault(state) {
  const { fault, controller } = state;
  byId("fault").hidden = !fault;
  if (!fault) return;
  byId("fault").className = `banner ${controller.mode === "halted" ? "alarm" : "warning"}`;
  setText("fault-cause", sentence(fault.cause));
  setText("fault-remedy", sentence(fault.remedy));
  setText("fault-detail", radialNote([fault.code, fault.detail].filter(Boolean).join(": "), state));
}

function whyNoOffer({ assist, controller, fault }) {
  if (assist.dry_run) return "This is a dry run: nothing is written to the machine";
  if (controller.mode === "halted") return "Put the fault right, then press Acknowledge";
  if (controller.mode === "paused") return "Press Assist again to go on";
  if (!assist.no_offer.startsWith(`${fault?.code}:`)) return sentence(assist.no_offer);
  return `Because of the fault below, until ${assist.no_offer.split("; until ")[1] ?? "it clears"}`;
}

function showAssist(state) {
  const { assist, controller, counts } = state;
  byId("own-count").hidden = !assist;
  byId("no-offer").hidden = !assist?.no_offer || Boolean(state.recipes?.waiting);
  if (!assist) return;
  setText("own", String(counts.own_program));
  if (!assist.no_offer) return;
  flag("no-offer", !assist.dry_run && controller.mode !== "paused");
  setText("no-offer-reason", whyNoOffer(state));
}

function showSaving({ saving }) {
  byId("saving").hidden = byId("saving-note").hidden = !saving;
  if (!saving) return;
  setText("saved-title", saving.share < 0 ? "Time lost" : "Time saved");
  setText("saved", `${fixed(100 * Math.abs(saving.share), 0)} %`);
  const rings = saving.own_rings;
  const basis = rings ? `timed on ${rings} ${rings === 1 ? "ring" : "rings"}` : "from the recipe";
  setText("saving-note", `${fixed(saving.cycle_s, 2)} s against the machine’s own ${fixed(saving.own_cycle_s, 2)}\u00a0s, ${basis}`);
}

function showChangeover({ recipes, assist }) {
  byId("changeover").hidden = !recipes?.waiting;
  if (!recipes?.waiting) return;
  setText("changeover-title", `Changeover: no further ring is ${assist ? "assisted" : "loaded"}`);
  setText("changeover-reason", sentence(recipes.waiting));
}

function showDoubt({ doubt }) {
  byId("doubt").hidden = !doubt;
  if (!doubt) return;
  const count = doubt.part_numbers.length;
  setText("doubt-title", `${count} passed ${count === 1 ? "ring is" : "rings are"} in doubt: ${doubt.ranges}`);
}

function showSlide({ slide }) {
  const found = slide && [
    `lag ${fixed(Math.max(0, slide.lag_ms), 0)} ms`,
    slide.acceleration_mm_s2 && `≥ ${fixed(slide.acceleration_mm_s2, 0)} mm/s²`,
    slide.backlash_um != null && `backlash ${fixed(slide.backlash_um, 1)} µm`,
    slide.backlash_um != null && slide.forward_only && "forward only",
  ];
  const unbroken = found?.filter(Boolean).map((text) => text.replaceAll(" ", "\u00a0"));
  setText("slide", unbroken?.join(", ") ?? "not measured yet");
}

/** With no `live`, dashes: a number that has stopped moving looks just like a steady one. */
function showReadouts(live, state) {
  const { limits, trace } = state;
  const stockUm = trace.cutting ? live?.stock_left_um : null;
  const powerW = live?.cutting_power_w;
  setText("force", fixed(live?.force_n == null ? null : Math.max(0, live.force_n), 0));
  flag("force", live?.force_n > FORCE_MARGIN * limits.rough_force_n);
  const shown = shownUm(stockUm, state);
  setText("stock", fixed(shown, Math.abs(shown) < 9.95 ? 1 : 0));
  setBar("stock", stockUm / limits.max_stock_um || 0, limits.finish_stock_um / limits.max_stock_um);
  setText("power", fixed(powerW == null ? null : Math.max(0, powerW) / 1000, 1));
  flag("power", powerW > FORCE_MARGIN * limits.max_cutting_power_w);
}

function verdictOf(ring) {
  if (ring.strategy === OWN_PROGRAM) return ["Own", "predicted"];
  return ring.in_doubt ? ["Doubt", "alarm"] : VERDICTS[ring.verdict];
}

function ringRow(ring, state) {
  const row = document.createElement("tr");
  const { um, measured, out } = sizeOf(ring, state.limits);
  const size = (um == null || measured ? "" : "≈") + sizeText(um, state);
  const wild = ring.measurement_believed === false && ring.strategy !== OWN_PROGRAM;
  for (const [text, kind] of [
    [ring.part_number, ""],
    [fixed(ring.cycle_s || null, 2), ""],
    [wild ? `${size}?` : size, measured ? (wild ? "warning" : out ? "alarm" : "") : "predicted"],
    verdictOf(ring),
  ]) {
    Object.assign(row.insertCell(), { textContent: text, className: kind });
  }
  return row;
}

function showRoughness({ rings, limits }) {
  const ring = rings.findLast((each) => each.roughness_ra_um != null);
  byId("roughness").hidden = !ring;
  if (!ring) return;
  const measured = ring.measured_ra_um != null;
  const um = measured ? ring.measured_ra_um : ring.roughness_ra_um;
  const limit = limits.roughness_ra_um ? `, limit ${limits.roughness_ra_um}` : "";
  setText("roughness", `Ra ${measured ? "" : "≈"}${fixed(um, 2)} µm, ${measured ? "measured" : ring.roughness_basis}${limit}`);
  flag("roughness", limits.roughness_ra_um && um > limits.roughness_ra_um);
}

function showRings(state) {
  const { rings } = state;
  const shown = rings.slice(-14).reverse();
  const body = byId("rings");
  body.replaceChildren(...shown.map((ring) => ringRow(ring, state)));
  const spoiled = shown.find((ring) => ring.verdict !== "good" && ring.strategy !== OWN_PROGRAM && ring.reason);
  const legend = rings.length ? "≈ predicted, not yet measured" : "No ring yet";
  setText("ring-note", spoiled ? radialNote(`${spoiled.part_number}: ${spoiled.reason}`, state) : legend);
  dropCutOffRows(body);
}

function showHealth({ wheel, loop, limits }) {
  setText("bite", fixed(wheel.bite == null ? null : 100 * wheel.bite, 0));
  setBar("bite", wheel.bite, limits.min_bite);
  const used = `${wheel.parts_since_dress} of ${limits.max_parts_per_dress} ${limits.max_parts_per_dress === 1 ? "ring" : "rings"}`;
  setText("wheel-note", wheel.dress_pending ? `${used}, dress next` : used);
  setText("loop", fixed(loop.response_p99_ms, 1));
  flag("loop", loop.response_p99_ms > limits.watchdog_ms / 4);
  setText("period", `Period ${fixed(loop.period_ms, 1)} ms`);
  const skipped = loop.skipped_ticks / Math.max(1, loop.ticks + loop.skipped_ticks);
  setText("skipped", `${fixed(100 * skipped, 1)} % skipped`);
  flag("skipped", skipped > SKIPPED_SHARE_LIMIT);
}

export function showStale(reason, forS) {
  document.body.classList.toggle("stale", reason != null);
  byId("stale").hidden = reason == null;
  if (reason == null) return;
  const age = forS < 120 ? `${Math.round(forS)} s` : `${Math.round(forS / 60)} min`;
  setText("status", "No live data");
  setText("substatus", "The machine may still be moving");
  setText("stale-title", forS == null ? "Stale: nothing below is live" : `Stale for ${age}: nothing below is live`);
  setText("stale-reason", reason);
}

export function showState(state, earlierTrace, stale) {
  document.title = `${state.machine} · sparkout`;
  setText("machine", state.machine);
  setText("part", state.recipes ? `${state.recipes.recipe} · ${state.part}` : state.part);
  for (const id of ["stock-unit", "rings-unit"]) setText(id, sizeUnit(state));
  setText("trend-unit", `µm on the ${state.show_sizes_on}`);
  setText("good", String(state.counts.good));
  setText("not-good", String(state.counts.reject + state.counts.unknown));
  if (!stale) {
    const [status, substatus] = (state.assist ? assistedHeadline : headline)(state);
    setText("status", status);
    setText("substatus", substatus);
  }
  showAssist(state);
  showSaving(state);
  showChangeover(state);
  showFault(state);
  showDoubt(state);
  showSlide(state);
  showReadouts(stale ? null : state.live, state);
  if (state.controller) showHealth(state);
  showRoughness(state);
  showRings(state);
  drawForce(state, earlierTrace);
  drawSizes(state);
}
