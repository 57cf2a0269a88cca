/** How a command that has no end of its own is asked to finish. */
import { once } from "node:events";
import { abandonUnfinished } from "../../hosts/file/sink.js";

/** npx passes on a Ctrl-C that the terminal has sent us too, so a signal this soon after the first is the same one. */
const SAME_SIGNAL_MS = 1000;

/** Aborts at Ctrl-C, SIGTERM or the closing of the terminal. A second signal ends the process at once. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController();
  let firstAt = Infinity;
  const onSignal = (name: NodeJS.Signals): void => {
    firstAt = Math.min(firstAt, performance.now());
    controller.abort();
    if (performance.now() - firstAt < SAME_SIGNAL_MS) return;
    abandonUnfinished();
    process.off(name, onSignal).kill(process.pid, name);
  };
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, onSignal);
  return controller.signal;
}

export async function stopRequested(): Promise<void> {
  await once(stopSignal(), "abort");
}
