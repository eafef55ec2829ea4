import { showControls, startControls } from "./controls.js";
import { showState } from "./display.js";
import { keepPolling } from "./polling.js";

startControls();
keepPolling((state, earlierTrace, stale, reachable) => {
  if (state) showState(state, earlierTrace, stale);
  showControls(state, reachable);
});
