import type { StateFolder } from "../node/state-folder.js";
import type { Address } from "./address.js";
import { credentialsFor } from "./credentials.js";
import { clientOf } from "./result-sink.js";
import type { Source, SourceOptions } from "./transport.js";

/** A failure in `onMessage` goes to `onFailure`. */
export async function subscribe(
  address: Address,
  state: StateFolder | undefined,
  { onMessage, onFailure, warn }: Pick<SourceOptions, "onMessage" | "onFailure" | "warn">,
): Promise<Source> {
  const credentials = credentialsFor(address, "TAPLINE_BROKER");
  const { openSource } = await clientOf(address);
  return openSource({
    address,
    credentials,
    session: state && { name: state.session, isResumed: state.saved !== undefined },
    warn,
    onFailure,
    onMessage(message) {
      try {
        onMessage(message);
      } catch (error) {
        onFailure(error);
      }
    },
  });
}
