/** `serve` with a file, a pipe or a serial port as a source. */
import { plural } from "../../check/wording.js";
import type { Consumer } from "../../hosts/file/input.js";
import { playInput } from "../../hosts/server/play-input.js";
import { tell } from "../terminal.js";
import type { Feed } from "./broker-feed.js";
import { type InputFlags, inputReports } from "./input-flags.js";

export interface ReplayFlags {
  speed?: number;
  loop?: boolean;
}

export function inputFeed(consumer: Consumer, path: string, flags: InputFlags & ReplayFlags): Feed {
  return {
    async run(hub, _state, onReady, stop) {
      const stopping = new AbortController();
      void stop.then(() => stopping.abort());
      const { signal } = stopping;
      const frames = await playInput(hub, path, consumer, { ...flags, ...inputReports(), signal, onReady });
      if (!signal.aborted)
        tell(
          `The input has ended, after ${plural(frames, "frame")}. The dashboard keeps the last of it. Ctrl-C stops.`,
        );
      await stop;
    },
  };
}
