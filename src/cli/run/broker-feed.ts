/** `serve` with a broker as a source. */
import { parseAddress } from "../../hosts/broker/address.js";
import { type Fleet, tryFleet } from "../../hosts/broker/fleet.js";
import { subscribe } from "../../hosts/broker/subscribe.js";
import { alarm } from "../../hosts/broker/transport.js";
import type { StateFolder } from "../../hosts/node/state-folder.js";
import type { Hub } from "../../streams/hub.js";
import { badMessageReporter, Counts, MessageRouter, measuresOf } from "../../streams/messages/router.js";
import type { Measures } from "../../streams/metrics.js";
import { warn } from "../terminal.js";

/** Where `serve -i` takes its streams from. */
export interface Feed {
  measures?: Measures;
  /** Feeds `hub` until `stop`. */
  run(hub: Hub, state: StateFolder | undefined, onReady: () => void, stop: Promise<void>): Promise<void>;
}

export function brokerFeed(fleet: Fleet, input: string): Feed {
  const address = parseAddress("-i", input);
  for (const warning of tryFleet(fleet)) warn(warning);
  const counts = new Counts();
  return {
    measures: measuresOf(counts),
    async run(hub, state, onReady, stop) {
      const router = new MessageRouter(hub, fleet.payload, counts, badMessageReporter(warn));
      const { failure, onFailure } = alarm();
      const source = await subscribe(address, state, {
        onMessage: (message) => router.take(message),
        onFailure,
        warn,
      });
      onReady();
      await Promise.race([stop, failure]).finally(() => source.close());
    },
  };
}
