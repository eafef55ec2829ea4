// The page asks and the daemon answers, so a page that hangs costs the daemon nothing.
import { showStale } from "./display.js";

const POLL_MS = 200;
const UNANSWERED_MS = 1500;

let show = null;
let state = null;
let earlierTrace = null;
let answeredMs = performance.now();
let liveMs = null;

const isReachable = () => performance.now() - answeredMs < UNANSWERED_MS;

function render() {
  const reachable = isReachable();
  const stale = reachable ? state?.stale : "This page gets no answer from the controller";
  if (!state && reachable) return;
  showStale(stale, liveMs == null ? null : (performance.now() - liveMs) / 1000);
  show(state, earlierTrace, stale != null, reachable);
}

function take(news, askedMs) {
  // After an upgrade, a panel that is never touched gets the new page too.
  if (state && news.version !== state.version) location.reload();
  // The monitor has a page of its own, which must not outlive it.
  if (state && (news.strategy === "monitor") !== (state.strategy === "monitor")) return location.reload();
  if (state && news.trace?.part_number !== state.trace?.part_number) earlierTrace = state.trace;
  if (state && news.part !== state.part) earlierTrace = null;
  state = news;
  answeredMs = askedMs; // an answer that was slow is already old
  if (news.stale == null) liveMs = answeredMs;
}

async function poll() {
  const askedMs = performance.now();
  try {
    const response = await fetch("api/v1/state", { signal: AbortSignal.timeout(2 * UNANSWERED_MS) });
    if (response.ok) take(await response.json(), askedMs);
  } catch {
    // The silence is shown as stale data.
  }
  setTimeout(poll, POLL_MS);
  render();
}

export function keepPolling(showNews) {
  show = showNews;
  setInterval(() => isReachable() || render(), POLL_MS); // also while a request hangs
  addEventListener("resize", render);
  poll();
}
