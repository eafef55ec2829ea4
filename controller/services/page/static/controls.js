import { byId, setText, shownUm, sizeText, sizeUnit } from "./dom.js";

const TOKEN_KEY = "sparkout-token";
const TIMEOUT_MS = 3000;
const SENT = {
  stop_after_ring: "Stopping after this ring",
  resume: "Resuming",
  dress_next: "The wheel will be dressed next",
  acknowledge: "Acknowledged",
  abort: "Aborting",
  size_offset: "Size offset sent",
  roughness_measured: "Ra sent",
  change_part: "Changing the part",
};
// An assisted machine cannot be stopped from here, so these must not promise it.
const ASSISTED_LABELS = {
  stop_after_ring: "Leave rings to machine",
  resume: "Assist again",
  dress_next: "Ask for a dress",
  abort: "Abort assisted ring",
  "abort-title": "Abort the assisted ring?",
  "abort-effect":
    "An assisted ring is retracted, and is not good. The machine does not stop: it grinds on by its own program.",
};
const ASSISTED_SENT = {
  stop_after_ring: "After this ring the machine grinds by its own program",
  resume: "Assisting again",
  dress_next: "The machine will be asked to dress",
};

let token = null;
let state = null;
let newOffsetUm = 0;
let toastTimer;
let answeredAt; // of the last Ra entered; undefined until the first state

function keepToken(value) {
  token = value;
  try {
    value ? localStorage.setItem(TOKEN_KEY, value) : localStorage.removeItem(TOKEN_KEY);
  } catch {
    // A kiosk may forbid storage; the token then lasts until the page is reloaded.
  }
  setText("lock", value ? "Lock" : "Unlock");
}

function storedToken() {
  try {
    return localStorage.getItem(TOKEN_KEY);
  } catch {
    return null;
  }
}

function toast(text, failed) {
  Object.assign(byId("toast"), { textContent: text, hidden: false, className: failed ? "alarm" : "" });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (byId("toast").hidden = true), failed ? 8000 : 2500);
}

/** Resolves to whether the dialog was confirmed. */
function ask(id) {
  const dialog = byId(id);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true });
  });
}

function call(path, secret, options = {}) {
  const headers = { Authorization: `Bearer ${secret}`, "Content-Type": "application/json" };
  return fetch(`api/v1/${path}`, { ...options, headers, signal: AbortSignal.timeout(TIMEOUT_MS) });
}

async function tryToken(offered) {
  try {
    if (/^[!-~]+$/.test(offered) && (await call("token", offered)).ok) keepToken(offered);
    else toast("That is not the token", true);
  } catch {
    toast("No answer from the controller", true);
  }
}

async function unlock() {
  const confirmed = await ask("token-dialog");
  const offered = byId("token").value.trim();
  byId("token").value = "";
  if (confirmed) await tryToken(offered);
}

async function send(action, more) {
  const before = answeredAt;
  try {
    const body = JSON.stringify({ action, ...more });
    const response = await call("actions", token, { method: "POST", body });
    if (response.status === 401) keepToken(null);
    if (!response.ok) toast(`Not done: ${(await response.json()).error}`, true);
    // The controller's answer to an Ra may have come first.
    else if (answeredAt === before) toast((state?.assist && ASSISTED_SENT[action]) || SENT[action]);
  } catch {
    toast("No answer from the controller: use the machine’s panel", true);
  }
}

function setNewOffset(um) {
  const limitUm = state.limits.size_offset_um;
  newOffsetUm = Math.min(limitUm, Math.max(-limitUm, Number(um.toFixed(3))));
  setText("new-offset", sizeText(newOffsetUm, state));
  byId("smaller").disabled = newOffsetUm <= -limitUm;
  byId("larger").disabled = newOffsetUm >= limitUm;
}

function stepOffset(direction) {
  const toleranceUm = state.limits.size_tolerance_um;
  const stepUm = toleranceUm < 1 ? 0.05 : toleranceUm < 5 ? 0.1 : toleranceUm < 20 ? 0.5 : 1;
  setNewOffset(newOffsetUm + direction * stepUm);
}

async function press(action) {
  if (!token) await unlock();
  if (!token) return;
  if (action === "size_offset") {
    setNewOffset(state.controller.size_offset_um);
    const scope = state.assist ? " The machine’s own program does not use it." : "";
    const limitUm = shownUm(state.limits.size_offset_um, state);
    setText("offset-note", `At most ${limitUm} µm either way.${scope}`);
    setText("offset-title", `Size offset on the ${state.show_sizes_on}`);
    if (await ask("offset-dialog")) await send(action, { value_um: newOffsetUm });
  } else if (action === "roughness_measured") {
    const [ring, ra] = [byId("ra-ring"), byId("ra")];
    [ring.value, ra.value] = [state.rings.at(-1).part_number, ""];
    if (await ask("ra-dialog")) await send(action, { value_um: ra.valueAsNumber, part_number: ring.valueAsNumber });
  } else if (action === "change_part") {
    const { parts, recipe, refused } = state.recipes;
    const options = parts.map((part) => new Option(`${part.recipe} · ${part.name}`, part.recipe, false, part.recipe === recipe));
    byId("recipe").replaceChildren(...options);
    byId("refused").hidden = !refused.length;
    setText("refused", refused.map((reason) => `Refused: ${reason}`).join("\n"));
    if (await ask("part-dialog")) await send(action, { recipe: Number(byId("recipe").value) });
  } else if (action !== "abort" || (await ask("abort-dialog"))) {
    await send(action);
  }
}

function takeTokenFromAddress() {
  const offered = /^#token=(.+)/.exec(location.hash)?.[1];
  if (!offered) return;
  history.replaceState(null, "", location.pathname);
  tryToken(offered);
}

function tellOfRoughness({ entered }) {
  const time = entered?.time ?? null;
  if (entered && answeredAt !== undefined && time !== answeredAt) {
    const outcome = entered.accepted ? "has calibrated the model" : `was not used: ${entered.reason.replaceAll("`", "")}`;
    toast(`Ra ${entered.ra_um} µm on ring ${entered.part_number} ${outcome}`, !entered.accepted);
  }
  answeredAt = time;
}

/** Abort is always offered: it may get through even when the data does not. */
export function showControls(newState, reachable) {
  state = newState;
  const controller = reachable ? state?.controller : null;
  if (state?.assist) for (const [id, text] of Object.entries(ASSISTED_LABELS)) setText(id, text);
  const advising = !state?.assist?.dry_run;
  const held = ["stopping", "paused"].includes(controller?.mode);
  const enabled = {
    stop_after_ring: advising && !held,
    resume: held && !state.recipes?.waiting,
    dress_next: advising && !state?.wheel?.dress_pending,
    size_offset: true,
    change_part: true,
    roughness_measured: state?.rings.length,
    acknowledge: state?.fault || state?.doubt || controller?.mode === "halted",
  };
  for (const [action, sensible] of Object.entries(enabled)) {
    byId(action).disabled = !(controller && sensible);
  }
  byId("change_part").hidden = state?.recipes?.chosen_by !== "page";
  byId("acknowledge").classList.toggle("primary", controller?.mode === "halted" || Boolean(controller && state.doubt));
  byId("resume").classList.toggle("primary", controller?.mode === "paused");
  if (controller) {
    tellOfRoughness(state.roughness);
    setText("offset", sizeUnit(state).replace("µm", `${sizeText(controller.size_offset_um, state)} µm`));
  }
}

export function startControls() {
  keepToken(storedToken());
  takeTokenFromAddress();
  addEventListener("hashchange", takeTokenFromAddress);
  for (const action of Object.keys(SENT)) byId(action).onclick = () => press(action);
  byId("lock").onclick = () => (token ? keepToken(null) : unlock());
  byId("token-cancel").onclick = () => byId("token-dialog").close("");
  byId("ra-cancel").onclick = () => byId("ra-dialog").close("");
  byId("smaller").onclick = () => stepOffset(-1);
  byId("larger").onclick = () => stepOffset(1);
  showControls(null, false);
}
